"""Gather a job's results from its checkpoint, this machine or an executor's workers."""

import contextlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Ints
from tropolis.engine.devices import Device, Target
from tropolis.runs.progress import progress_bar
from tropolis.sweeps.checkpoint import Checkpoint
from tropolis.sweeps.cohort import Results, Tell
from tropolis.sweeps.execution import Finished, execute
from tropolis.sweeps.job import Job
from tropolis.sweeps.tasks import Executor, check_executor, distribute


def collect(
    job: Job, device: Device, executor: Executor, store: Checkpoint | None, progress: bool
) -> Results:
    """Flat columns for all the runs. Those that `store` lacks are run, and added to it."""
    count = math.prod(job.shape)
    results: Results = {}
    missing = np.ones(count, dtype=bool)

    def keep(runs: NDArray[Any], found: Results) -> None:
        if missing.all():
            results.update({name: np.empty(count, x.dtype) for name, x in found.items()})
        missing[runs] = False
        # A checkpoint of an earlier release comes first, and has only the columns of its time.
        for name, values in results.items():
            values[runs] = found[name]

    for batch in store.batches() if store else ():
        keep(*batch)
    runs = np.flatnonzero(missing)
    with (
        progress_bar("Sweeping", len(runs), progress) as tell,
        contextlib.closing(_execute(job, runs, device, executor, tell)) as finished,
    ):
        for batch in finished:
            if store:
                store.add(*batch)
            keep(*batch)
    return results


def _execute(job: Job, runs: Ints, device: Device, executor: Executor, tell: Tell) -> Finished:
    if executor is not None:
        check_executor(executor, device)
        return distribute(job, runs, device, executor, tell)
    target = Target.of(device)
    return execute(job, runs, target, target.batching(max(len(runs), 1), job.workload), tell)
