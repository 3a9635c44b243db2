"""One task of a sweep, on an executor's worker."""

import contextlib
import copy
import functools
import multiprocessing
import os
import pickle
import subprocess
import sys
import time
from typing import Any, NamedTuple

import cloudpickle

from tropolis.arrays import Ints
from tropolis.errors import TropolisError
from tropolis.sweeps.cohort import Finished
from tropolis.sweeps.execution import execute
from tropolis.sweeps.job import Job

# The new interpreter must find this package, and a controller's module, where its parent does.
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as worker; worker.serve()"


class TaskOutcome(NamedTuple):
    finished: Finished
    seconds: float
    is_one_cpu: bool
    """Whether the worker's device is a CPU."""


def on_worker(parcel: Job | bytes, runs: Ints, device: str | None, sharers: int) -> TaskOutcome:
    """`sharers` is the number of threads with such tasks in this process, unless Dask knows it."""
    if isinstance(parcel, bytes) and _is_forked():
        return _in_new_interpreter(parcel, runs, device, sharers)
    job = _unpacked(parcel) if isinstance(parcel, bytes) else parcel
    start = time.perf_counter()
    job, target = job.placed(device)
    batching = target.batching(len(runs), job.workload, _dask_threads() or sharers)
    batching = batching._replace(threads=1)  # the executor's own workers fill the cores
    parts: list[Finished] = []
    execute(job, runs, target, batching, lambda _: None, parts.append, patient=False)
    return TaskOutcome(Finished.joined(parts), time.perf_counter() - start, target.is_one_cpu)


def pack(job: Job) -> bytes:
    """The plan is packed by itself, as it stays the same when only the values change."""
    rest = copy.copy(job)
    del rest.plans
    return pickle.dumps((cloudpickle.dumps(job.plans), rest))


def _unpacked(parcel: bytes) -> Any:
    plan, job = pickle.loads(parcel)
    job.plans = _plan_in(plan)
    return job


@functools.lru_cache(maxsize=1)
def _plan_in(packed: bytes) -> Any:
    """Unpickling a controller makes a new function each time, which JAX would compile anew."""
    return pickle.loads(packed)


def _dask_threads() -> int | None:
    with contextlib.suppress(KeyError, ValueError):  # no Dask here, or not in one of its tasks
        return int(sys.modules["distributed"].get_worker().state.nthreads)
    return None


def _is_forked() -> bool:
    """A forked process has JAX's locks but not its threads, so JAX would wait there for ever."""
    is_child = multiprocessing.parent_process() is not None
    return is_child and multiprocessing.get_start_method(allow_none=True) == "fork"


@functools.cache
def _interpreter(_process: int) -> "subprocess.Popen[bytes]":
    """One for each process. It ends when that does, since its input then closes."""
    command = [sys.executable, "-c", _SERVE, *sys.path]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _in_new_interpreter(*arguments: Any) -> TaskOutcome:
    process = _interpreter(os.getpid())
    assert process.stdin
    assert process.stdout
    try:
        pickle.dump(arguments, process.stdin)
        process.stdin.flush()
        answer: TaskOutcome | Exception = pickle.load(process.stdout)
    except BaseException as error:
        # Its next answer would be that of this task.
        process.kill()
        _interpreter.cache_clear()
        if isinstance(error, EOFError | OSError):
            raise TropolisError(
                f"A worker of the sweep ended with code {process.wait()}, perhaps for lack of "
                "memory. Use fewer workers."
            ) from None
        raise
    if isinstance(answer, Exception):
        raise answer
    return answer


def serve() -> None:
    """Answer the tasks that come on standard input, until it closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a controller prints must not mix with the answers
    with contextlib.suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        while True:
            arguments = pickle.load(sys.stdin.buffer)
            try:
                answer: TaskOutcome | Exception = on_worker(*arguments)
            except Exception as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
