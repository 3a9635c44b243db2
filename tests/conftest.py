import contextlib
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


@pytest.fixture
def maps():
    if not MAPS.is_dir():
        pytest.skip("the real street maps are not beside this checkout")
    return MAPS


@pytest.fixture
def compilations():
    """`with compilations() as count:` gives a function that counts XLA compilations since."""

    @contextlib.contextmanager
    def watch():
        before = len(_compiled)
        yield lambda: len(_compiled) - before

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
