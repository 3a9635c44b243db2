"""Share a job's runs among the threads and devices of this process."""

import concurrent.futures as futures
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from tropolis.arrays import Ints
from tropolis.engine.devices import Batching, Target
from tropolis.sweeps.cohort import Cohort, Finished, Tell
from tropolis.sweeps.job import Job

Keep: TypeAlias = Callable[[Finished], None]


def run_tasks(
    begin: Callable[[int], Iterator[Any]],
    receive: Callable[[Any], Finished],
    keep: Keep,
    patient: bool,
) -> None:
    """Go on until no task is left, and `keep` the runs that `receive` finds in each one's result.

    `begin` is told how many tasks are under way, and yields a future for each that it adds. After
    a failure none is added. If `patient`, those under way still give their results.
    """
    pending: set[Any] = set()
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    failure: Exception | None = None
    try:
        while True:
            finished = None
            try:
                if pending:
                    future = done.get()
                    pending.remove(future)
                    finished = receive(future.result())
                    del future  # a cohort that was regrouped must not stay in memory
                # New tasks come first, so that no thread is idle while runs are saved.
                for future in begin(len(pending)) if failure is None else ():
                    future.add_done_callback(done.put)
                    pending.add(future)
            except Exception as error:
                if not patient:
                    raise
                failure = failure or error
                for future in pending:
                    # Dask's futures are left alone, since cancelling one throws away its result.
                    if isinstance(future, futures.Future):
                        future.cancel()
            finally:  # even after Ctrl-C
                if finished and len(finished.runs):
                    keep(finished)
            if not pending:
                break
    finally:
        for future in pending:
            future.cancel()
    if failure is not None:
        raise failure


def execute(
    job: Job, runs: Ints, target: Target, batching: Batching, tell: Tell, keep: Keep, patient: bool
) -> None:
    """Each task takes one cohort through one window. `keep` and `patient` are `run_tasks`'s."""
    stopped = threading.Event()
    waiting = _Queue(job, runs, batching)
    pool = futures.ThreadPoolExecutor(batching.threads, thread_name_prefix="tropolis")

    def tell_or_stop(amount: float) -> None:
        if stopped.is_set():
            raise futures.CancelledError
        tell(amount)

    def work(item: Cohort | Ints) -> tuple[Cohort | None, Finished]:
        if not isinstance(item, Cohort):
            item = Cohort.start(job, item, batching.width, target)
        finished = item.advance(tell_or_stop)
        return item if item.unfinished.any() else None, finished

    def begin(under_way: int) -> Iterator[Any]:
        for _ in range(batching.threads - under_way):
            if (item := waiting.take()) is not None:
                yield pool.submit(work, item)

    def receive(outcome: tuple[Cohort | None, Finished]) -> Finished:
        cohort, finished = outcome
        if cohort:
            waiting.put(cohort)
        return finished

    try:
        run_tasks(begin, receive, keep, patient)
    finally:
        stopped.set()
        pool.shutdown(wait=False)


class _Queue:
    """The runs that wait to start, and the cohorts that wait for their next window.

    A cohort in which some runs have settled waits for others to fill it up, but only as long as
    its thread has other work to do.
    """

    def __init__(self, job: Job, runs: Ints, batching: Batching) -> None:
        width = batching.width
        self._new = deque(runs[start : start + width] for start in range(0, len(runs), width))
        self._ready: list[Cohort] = []
        self._thinned: dict[int, Cohort] = {}
        """At most one for each window."""
        self._has_room = batching.room > batching.threads + len(job.windows)

    def put(self, cohort: Cohort) -> None:
        cohorts = [cohort]
        if not cohort.unfinished.all() and cohort.window in self._thinned:
            cohorts = Cohort.regrouped([self._thinned.pop(cohort.window), cohort])
        for each in cohorts:
            if each.unfinished.all() or not self._has_room:
                self._ready.append(each)
            else:
                self._thinned[each.window] = each

    def take(self) -> Cohort | Ints | None:
        if self._ready:
            return self._ready.pop()
        if self._new:
            return self._new.popleft()
        # The one that is furthest behind may yet catch up with the others, and join them.
        return self._thinned.pop(min(self._thinned)) if self._thinned else None
