"""Share a job's runs among an executor's workers, in tasks that suit the workers' hardware."""

import concurrent.futures as futures
import queue
import warnings
from typing import Any, TypeAlias

from tropolis.arrays import Ints
from tropolis.engine.devices import Device, Workload
from tropolis.errors import TropolisError
from tropolis.sweeps.cohort import Tell
from tropolis.sweeps.execution import Finished
from tropolis.sweeps.job import Job
from tropolis.sweeps.worker import Report, on_worker, pack

Executor: TypeAlias = Any  # a concurrent.futures.Executor or a dask.distributed.Client

_TASK_SECONDS = 30
_FEWEST_TASKS = 4  # more workers may join
_USUAL_WORKERS = 32  # of an executor that does not say


def check_executor(executor: Executor, device: Device) -> None:
    if not isinstance(executor, futures.Executor) and not hasattr(executor, "nthreads"):
        raise TropolisError("executor must be a Dask client or a concurrent.futures executor.")
    if not isinstance(device, str | None):
        raise TropolisError('With an executor, name the device by its platform, such as "gpu".')


def distribute(
    job: Job, runs: Ints, device: Device, executor: Executor, tell: Tell, *, patient: bool = False
) -> Finished:
    """Yield runs with their results, as tasks finish. Closing it cancels the other tasks.

    After a failure no task is added. If `patient`, those under way still give their results.
    """
    parcel = _parcel(job, executor)
    sizes = TaskSizes(job.workload, len(runs), tiled=device in (None, "cpu"))
    sharers = _workers(executor) if isinstance(executor, futures.ThreadPoolExecutor) else 1
    pending: set[Any] = set()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    failure: Exception | None = None

    def keep_busy() -> None:
        """Each worker has a task in hand and one waiting. The rest are sized when more is known."""
        nonlocal runs
        workers = _workers(executor)
        while len(runs) and len(pending) < 2 * workers:
            size = sizes.next(len(runs), workers)
            future = _submit(executor, parcel, runs[:size], device, sharers)
            future.add_done_callback(finished.put)
            pending.add(future)
            runs = runs[size:]

    try:
        while pending or (len(runs) and failure is None):
            try:
                if failure is None:
                    keep_busy()
                future = finished.get()
                pending.remove(future)
                report: Report = future.result()
            except Exception as error:
                if not patient:
                    raise
                failure = failure or error
                _cancel_unstarted(pending)
                continue
            sizes.learn(report)
            for ended, results in report.finished:
                tell(len(ended))
                yield ended, results
    finally:
        for future in pending:
            future.cancel()
    if failure is not None:
        raise failure


def _cancel_unstarted(pending: set[Any]) -> None:
    """Dask's futures are left alone, since cancelling one throws away its result too."""
    for future in pending:
        if isinstance(future, futures.Future):
            future.cancel()


class TaskSizes:
    """A task is one batch at first, and then as many as take a worker about half a minute."""

    def __init__(self, work: Workload, runs: int, *, tiled: bool) -> None:
        self._work, self._runs, self._tiled = work, runs, tiled
        self._runs_a_second = 0.0

    def next(self, left: int, workers: int) -> int:
        batch = self._work.tile_width
        if not self._tiled:
            batch = min(self._work.wide_width, -(-self._runs // max(workers, _FEWEST_TASKS)))
        # Tasks shrink towards the end, so that the workers finish together.
        most = min(_TASK_SECONDS * self._runs_a_second, left / (2 * workers))
        return batch * max(1, int(most / batch))

    def learn(self, report: Report) -> None:
        self._tiled = report.tiled
        # The next runs may not settle as early as these did.
        ticks = sum(int(results["steps"].sum()) for _, results in report.finished)
        self._runs_a_second = ticks / self._work.ticks / report.seconds


def _workers(executor: Executor) -> int:
    if isinstance(executor, futures.Executor):
        return int(getattr(executor, "_max_workers", _USUAL_WORKERS))
    return max(1, sum(executor.nthreads().values()))


def _parcel(job: Job, executor: Executor) -> Any:
    """The job, in the form in which it reaches the workers."""
    if isinstance(executor, futures.ThreadPoolExecutor):
        return job
    try:
        packed = pack(job)
    except Exception as error:
        raise TropolisError(
            f"The town cannot be sent to other processes: {error}. "
            "A controller must refer only to values that can be pickled."
        ) from error
    if isinstance(executor, futures.Executor):
        return packed
    # As a task's result the job travels once, and the scheduler can remake it if workers die.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return executor.submit(bytes, packed, pure=False)


def _submit(executor: Executor, *arguments: Any) -> Any:
    with warnings.catch_warnings():
        # JAX warns that it hangs in a forked process, where `on_worker` never calls it.
        warnings.filterwarnings("ignore", r"os\.fork\(\) was called", RuntimeWarning)
        return executor.submit(on_worker, *arguments)
