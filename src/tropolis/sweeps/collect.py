"""Gather a job's results from its checkpoint, this machine or an executor's workers."""

import contextlib
import math

import numpy as np

from tropolis.arrays import Ints
from tropolis.engine.devices import Device, Target
from tropolis.runs.progress import progress_bar
from tropolis.sweeps.checkpoint import Checkpoint
from tropolis.sweeps.cohort import Results, Tell
from tropolis.sweeps.execution import Finished, execute
from tropolis.sweeps.job import Job
from tropolis.sweeps.recheck import recheck
from tropolis.sweeps.tasks import Executor, check_executor, distribute
from tropolis.version import VERSION


class _Columns:
    """A value of each result for each of a job's runs, filled in as the runs finish."""

    def __init__(self, job: Job) -> None:
        self.results: Results = {}
        self.missing = np.ones(math.prod(job.shape), dtype=bool)

    def keep(self, runs: Ints, found: Results) -> None:
        # A checkpoint of an earlier release comes first, and has only the columns of its time.
        if not self.results:
            for name, values in found.items():
                self.results[name] = np.empty(len(self.missing), values.dtype)
        for name, values in self.results.items():
            values[runs] = found[name]
        self.missing[runs] = False


def collect(
    job: Job, device: Device, executor: Executor, store: Checkpoint | None, progress: bool
) -> Results:
    """Flat columns for all the runs. Those that `store` lacks are run, and added to it."""

    def run_again(runs: Ints) -> Results:
        again = _Columns(job)
        with progress_bar("Checking saved runs", len(runs), progress) as tell:
            for batch in _execute(job, runs, device, executor, tell, saves=False):
                again.keep(*batch)
        return {name: values[runs] for name, values in again.results.items()}

    columns = _Columns(job)
    if store:
        saved = store.batches()
        foreign = [batch for batch in saved if batch.release != VERSION]
        recheck(store, foreign, job.dtype, run_again)
        for batch in saved:
            columns.keep(batch.runs, batch.results)
    runs = np.flatnonzero(columns.missing)
    with progress_bar("Sweeping", len(runs), progress) as tell:
        finished = _execute(job, runs, device, executor, tell, saves=store is not None)
        with contextlib.closing(finished):
            for ended, results in finished:
                if store:
                    store.add(ended, results)
                columns.keep(ended, results)
    return columns.results


def _execute(
    job: Job, runs: Ints, device: Device, executor: Executor, tell: Tell, *, saves: bool
) -> Finished:
    """If the caller `saves` results, those under way are worth waiting for after a failure."""
    if executor is not None:
        check_executor(executor, device)
        return distribute(job, runs, device, executor, tell, patient=saves)
    target = Target.of(device)
    batching = target.batching(max(len(runs), 1), job.workload)
    return execute(job, runs, target, batching, tell, patient=saves)
