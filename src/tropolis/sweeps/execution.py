"""Share a job's runs among threads, devices or machines."""

import concurrent.futures as futures
import functools
import pickle
import threading
import warnings
from collections.abc import Generator
from typing import Any, TypeAlias

import numpy as np

from tropolis.arrays import Ints
from tropolis.engine.batch import bytes_per_run
from tropolis.engine.devices import Device, Target
from tropolis.errors import TropolisError
from tropolis.sweeps.job import Job, Results, Tell

Executor: TypeAlias = Any  # a concurrent.futures.Executor or a dask.distributed.Client
Finished: TypeAlias = Generator[tuple[Ints, Results], None, None]

_ACCELERATOR_TASK = 4096


def execute(job: Job, runs: Ints, device: Device, executor: Executor, tell: Tell) -> Finished:
    """Yield batches of runs with their results, as they finish. Closing it stops the work."""
    if executor is None:
        return _locally(job, runs, Target.of(device), tell)
    if not hasattr(executor, "submit"):
        raise TropolisError("executor must be a Dask client or a concurrent.futures executor.")
    if not isinstance(device, str | None):
        raise TropolisError('With an executor, name the device by its platform, such as "gpu".')
    return _remotely(job, runs, device, executor, tell)


def _batching(job: Job, runs: Ints, target: Target) -> tuple[int, int]:
    return target.batching(len(runs), bytes_per_run(job.plan), np.dtype(job.dtype).itemsize)


def _split(runs: Ints, size: int) -> list[Ints]:
    return [runs[start : start + size] for start in range(0, len(runs), size)]


def _locally(job: Job, runs: Ints, target: Target, tell: Tell) -> Finished:
    width, threads = _batching(job, runs, target)
    stopped = threading.Event()

    def tell_or_stop(amount: float) -> None:
        if stopped.is_set():
            raise futures.CancelledError
        tell(amount)

    def work(batch: Ints) -> tuple[Ints, Results]:
        return batch, job.run(batch, width, target, tell_or_stop)[0]

    pool = futures.ThreadPoolExecutor(threads, thread_name_prefix="tropolis")
    try:
        for future in futures.as_completed([pool.submit(work, b) for b in _split(runs, width)]):
            yield future.result()
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _on_worker(job: Job, runs: Ints, device: Device) -> list[tuple[Ints, Results]]:
    target = Target.of(device)
    width, _ = _batching(job, runs, target)
    return [
        (batch, job.run(batch, width, target, lambda _: None)[0]) for batch in _split(runs, width)
    ]


def _remotely(job: Job, runs: Ints, device: str | None, executor: Executor, tell: Tell) -> Finished:
    size = (
        _batching(job, runs, Target.of("cpu"))[0] if device in (None, "cpu") else _ACCELERATOR_TASK
    )
    shared: Any = job
    as_completed: Any = futures.as_completed
    if not isinstance(executor, futures.Executor):
        import distributed
        from distributed.protocol.pickle import dumps

        as_completed = functools.partial(distributed.as_completed, loop=executor.loop)
        # As a task's result the job travels once, and the scheduler can remake it if workers die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = executor.submit(pickle.loads, dumps(job), pure=False)  # type: ignore[no-untyped-call]
    pending = [executor.submit(_on_worker, shared, batch, device) for batch in _split(runs, size)]
    try:
        for future in as_completed(pending):
            for batch, results in future.result():
                tell(len(batch))
                yield batch, results
    finally:
        for future in pending:
            future.cancel()
