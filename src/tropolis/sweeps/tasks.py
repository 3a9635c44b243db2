"""Share a job's runs among an executor's workers, in tasks that suit the workers' hardware."""

import concurrent.futures as futures
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

from tropolis.arrays import Ints
from tropolis.engine.devices import Device, Workload
from tropolis.errors import TropolisError
from tropolis.sweeps.cohort import Finished, Tell
from tropolis.sweeps.execution import Keep, run_tasks
from tropolis.sweeps.job import Job
from tropolis.sweeps.worker import TaskOutcome, on_worker, pack

Executor: TypeAlias = Any  # a concurrent.futures.Executor or a dask.distributed.Client

_TASK_SECONDS = 30
_FEWEST_TASKS = 4  # more workers may join
_USUAL_WORKERS = 32  # of an executor that does not say


def distribute(
    job: Job, runs: Ints, device: Device, executor: Executor, tell: Tell, keep: Keep, patient: bool
) -> None:
    """Each task takes some runs to their end. `keep` and `patient` are `run_tasks`'s."""
    if not isinstance(executor, futures.Executor) and not hasattr(executor, "nthreads"):
        raise TropolisError("executor must be a Dask client or a concurrent.futures executor.")
    if not isinstance(device, str | None):
        raise TropolisError('With an executor, name the device by its platform, such as "gpu".')
    parcel = _parcel(job, executor)
    sizes = TaskSizes(job.workload, len(runs), is_one_cpu=device in (None, "cpu"))
    sharers = _workers(executor) if isinstance(executor, futures.ThreadPoolExecutor) else 1

    def begin(under_way: int) -> Iterator[Any]:
        """Each worker has a task in hand and one waiting. The rest are sized when more is known."""
        nonlocal runs
        workers = _workers(executor)
        for _ in range(2 * workers - under_way):
            if len(runs):
                size = sizes.next(len(runs), workers)
                yield _submit(executor, parcel, runs[:size], device, sharers)
                runs = runs[size:]

    def receive(outcome: TaskOutcome) -> Finished:
        sizes.learn(outcome)
        tell(len(outcome.finished.runs))
        return outcome.finished

    run_tasks(begin, receive, keep, patient)


class TaskSizes:
    """A task is one batch at first, and then as many as take a worker about half a minute."""

    def __init__(self, work: Workload, runs: int, *, is_one_cpu: bool) -> None:
        self._work = work
        self._runs = runs
        self._is_one_cpu = is_one_cpu
        self._runs_a_second = 0.0

    def next(self, left: int, workers: int) -> int:
        batch = self._work.cpu_width
        if not self._is_one_cpu:
            batch = min(self._work.wide_width, -(-self._runs // max(workers, _FEWEST_TASKS)))
        # Tasks shrink towards the end, so that the workers finish together.
        most = min(_TASK_SECONDS * self._runs_a_second, left / (2 * workers))
        return batch * max(1, int(most / batch))

    def learn(self, outcome: TaskOutcome) -> None:
        self._is_one_cpu = outcome.is_one_cpu
        # The next runs may not settle as early as these did.
        ticks = int(outcome.finished.results["steps"].sum())
        self._runs_a_second = ticks / self._work.ticks / outcome.seconds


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
            "A controller or a Function must refer only to values that can be pickled."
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
