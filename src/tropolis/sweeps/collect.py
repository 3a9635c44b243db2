"""Gather a job's results from its checkpoint, this machine or an executor's workers."""

import math

import numpy as np

from tropolis.arrays import Ints
from tropolis.engine.devices import Device
from tropolis.runs.progress import progress_bar
from tropolis.sweeps.checkpoint import Checkpoint
from tropolis.sweeps.cohort import Finished, Results
from tropolis.sweeps.execution import execute
from tropolis.sweeps.job import Job
from tropolis.sweeps.recheck import recheck
from tropolis.sweeps.tasks import Executor, distribute


def collect(
    job: Job, device: Device, executor: Executor, store: Checkpoint | None, progress: bool
) -> Results:
    """Flat columns for all the runs. Those that `store` lacks are run, and added to it."""

    def run(title: str, runs: Ints, into: Checkpoint | None = None) -> list[Finished]:
        parts = []

        def keep(finished: Finished) -> None:
            if into:
                into.add(*finished)
            parts.append(finished)

        # After a failure, the runs under way are worth waiting for only if they are saved.
        patient = into is not None
        with progress_bar(title, len(runs), progress) as tell:
            if executor is not None:
                distribute(job, runs, device, executor, tell, keep, patient)
            else:
                placed, target = job.placed(device)
                batching = target.batching(max(len(runs), 1), placed.workload)
                execute(placed, runs, target, batching, tell, keep, patient)
        return parts

    saved = []
    if store:
        saved = store.batches()
        recheck(store, job.dtype, lambda runs: run("Checking saved runs", runs))
    missing = np.ones(math.prod(job.shape), dtype=bool)
    for part in saved:
        missing[part.runs] = False
    return Finished.joined(saved + run("Sweeping", np.flatnonzero(missing), store)).results
