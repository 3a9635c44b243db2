"""How runs are grouped into batches and tasks."""

import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import tropolis as tp
from tropolis.engine import devices
from tropolis.sweeps.cohort import Cohort, Finished
from tropolis.sweeps.tasks import TaskSizes
from tropolis.sweeps.worker import TaskOutcome


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_unsettled_runs_close_ranks_and_keep_their_digits(dtype, monkeypatch):
    monkeypatch.setattr(devices, "usable_cores", lambda: 1)
    # Each batch has a few runs in recession, which never settle, among many that do at once.
    densities = np.tile(np.linspace(0.05, 0.2, 16), 6)
    densities[3::16] = np.linspace(0.505, 0.515, 6)
    town, options = tp.grid(4, 4, 20), {"max_steps": 8192, "tolerance": 1e-5, "dtype": dtype}
    batches, advance = [], Cohort.advance

    def watched(cohort, tell):
        batches.append((cohort.window, len(cohort.runs)))
        return advance(cohort, tell)

    monkeypatch.setattr(Cohort, "advance", watched)
    together = tp.sweep(town, densities, **options)
    assert np.count_nonzero(together.steps == 8192) >= 4
    width = batches[0][1]  # which depends on the processor
    assert batches.count((0, width)) == 96 / width
    assert 0 < batches.count((2, width)) <= np.ceil(6 / width)

    alone = tp.sweep(town, densities[3::16], **options)
    for name, values in alone.columns.items():
        assert np.array_equal(together[name][3::16], values), name


# No guard for __main__, a controller that plain pickle cannot send, and JAX already at work.
PLAIN_POOL = """
from concurrent.futures import ProcessPoolExecutor
import numpy as np, tropolis as tp
control = tp.Controller(function=lambda view: print("traced") or 1 - view.phase, green=3)
town, densities = tp.figure_eight(3, 4, control=control), np.linspace(0, 1, 40)
here = tp.sweep(town, densities, steps=200).flow
with ProcessPoolExecutor(1) as pool:
    assert np.array_equal(tp.sweep(town, densities, steps=200, executor=pool).flow, here)
    for part in (2, 3):  # only the scan traces the controller there, and only once
        tp.sweep(town, densities / part, steps=200, executor=pool, engine="scan")
    try:
        tp.sweep(town, densities, steps=200, executor=pool, device="tpu")
    except tp.TropolisError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a script needs its guard")
def test_a_plain_process_pool_works():
    done = subprocess.run(
        [sys.executable, "-c", PLAIN_POOL], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert "no 'tpu' device" in done.stdout
    assert done.stderr.split() == ["traced"]


def test_a_town_that_cannot_travel_is_refused():
    lock = threading.Lock()
    town = tp.figure_eight(2, 2, control=tp.Controller(function=lambda view: lock and 0))
    with ProcessPoolExecutor(1) as pool, pytest.raises(tp.TropolisError, match="cannot be sent"):
        tp.sweep(town, [0.1], steps=10, executor=pool)


def test_runs_for_accelerators_are_shared_among_the_workers(monkeypatch, tmp_path):
    monkeypatch.setattr(devices.Target, "of", lambda _, of=devices.Target.of: of("cpu"))
    monkeypatch.setattr(devices.Target, "is_one_cpu", False)
    tasks = []

    class Pool(ThreadPoolExecutor):
        def submit(self, function, job, runs, *rest):
            tasks.append(len(runs))
            return super().submit(function, job, runs, *rest)

    densities = np.linspace(0, 1, 320)
    with Pool(5) as pool:
        diagram = tp.sweep(tp.ring(4), densities, steps=16, executor=pool, device="gpu")
    assert tasks == [64] * 5
    np.testing.assert_allclose(diagram.flow, np.minimum(densities, 1 - densities), atol=1e-12)


def test_tasks_grow_to_half_a_minute_on_the_workers_own_hardware():
    def report(runs, seconds, is_one_cpu):
        return TaskOutcome(
            Finished(np.arange(runs), {"steps": np.full(runs, 4000)}), seconds, is_one_cpu
        )

    sizes = TaskSizes(devices.Workload(10**6, 8, reads=2**13, ticks=4000), 10**7, is_one_cpu=True)
    assert sizes.next(10**7, workers=8) == 16
    sizes.learn(report(16, 2.0, is_one_cpu=True))
    assert (sizes.next(10**7, workers=8), sizes.next(1000, workers=8)) == (240, 48)
    sizes.learn(report(16, 500.0, is_one_cpu=True))
    assert sizes.next(10**7, workers=8) == 16
    sizes.learn(report(16, 1.0, is_one_cpu=False))
    assert sizes.next(10**7, workers=8) == 4096
