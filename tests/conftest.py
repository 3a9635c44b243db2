import contextlib
import os
from pathlib import Path

import jax
import matplotlib
import pytest

matplotlib.use("Agg")
jax.config.update("jax_numpy_rank_promotion", "raise")

MAPS = Path(__file__).parents[2] / "shared" / "maps"
_compiled = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: _compiled.append(event) if "backend_compile" in event else None
)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory, worker_id):
    """The tests share one among their processes, and leave the user's alone."""
    folder = tmp_path_factory.getbasetemp()
    os.environ["TROPOLIS_CACHE"] = str(
        (folder if worker_id == "master" else folder.parent) / "cache"
    )


@pytest.fixture
def scan_by_default(monkeypatch):
    """As on a machine that cannot run native code."""
    from tropolis.native.formula import NotNativeError

    def refuse():
        raise NotNativeError("the test has switched it off")

    monkeypatch.setattr("tropolis.native.compiler._host", refuse)


@pytest.fixture(params=["native", "scan"])
def either_engine(request):
    if request.param == "scan":
        request.getfixturevalue("scan_by_default")


@pytest.fixture
def maps():
    if not MAPS.is_dir():
        pytest.skip("the real street maps are not beside this checkout")
    return MAPS


@pytest.fixture
def compilations():
    """`with compilations() as count:` gives a function that counts the compilations since."""
    from tropolis.native import compiler

    @contextlib.contextmanager
    def watch(xla_only=False):
        def total():
            return len(_compiled) + (0 if xla_only else len(compiler._addresses))

        before = total()
        yield lambda: total() - before

    return watch


@pytest.fixture
def saved_runs(monkeypatch):
    """A list that gains the number of each run that goes into a checkpoint."""
    from tropolis.sweeps.checkpoint import Checkpoint

    saved, add = [], Checkpoint.add

    def noting(store, runs, results):
        saved.extend(runs.tolist())
        add(store, runs, results)

    monkeypatch.setattr(Checkpoint, "add", noting)
    return saved


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
