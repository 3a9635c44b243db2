"""Share a job's runs among the threads and devices of this process."""

import concurrent.futures as futures
import threading
from collections import deque
from collections.abc import Generator
from typing import TypeAlias

from tropolis.arrays import Ints
from tropolis.engine.devices import Batching, Target
from tropolis.sweeps.cohort import Cohort, Results, Tell
from tropolis.sweeps.job import Job

Finished: TypeAlias = Generator[tuple[Ints, Results], None, None]


def execute(
    job: Job, runs: Ints, target: Target, batching: Batching, tell: Tell, *, patient: bool = False
) -> Finished:
    """Yield runs with their results, as they finish. Closing it stops the work.

    After a failure no batch is begun. If `patient`, those under way still give their results.
    """
    stopped, queue = threading.Event(), _Queue(job, runs, batching)

    def tell_or_stop(amount: float) -> None:
        if stopped.is_set():
            raise futures.CancelledError
        tell(amount)

    def work(item: Cohort | Ints) -> tuple[Cohort | None, Ints, Results]:
        cohort = (
            item if isinstance(item, Cohort) else Cohort.start(job, item, batching.width, target)
        )
        ended, results = cohort.advance(tell_or_stop)
        return cohort if cohort.unfinished.any() else None, ended, results

    pool = futures.ThreadPoolExecutor(batching.threads, thread_name_prefix="tropolis")
    running: set[futures.Future[tuple[Cohort | None, Ints, Results]]] = set()
    failure: Exception | None = None

    def keep_busy() -> None:
        if failure is not None:
            return
        while len(running) < batching.threads and (item := queue.take()) is not None:
            running.add(pool.submit(work, item))

    try:
        keep_busy()
        while running:
            done = futures.wait(running, return_when=futures.FIRST_COMPLETED).done.pop()
            running.remove(done)
            try:
                cohort, ended, results = done.result()
            except Exception as error:
                if not patient:
                    raise
                failure = failure or error
                continue
            if cohort:
                queue.put(cohort)
            del done, cohort  # a cohort that was regrouped must not stay in memory
            keep_busy()
            if len(ended):
                yield ended, results
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
    if failure is not None:
        raise failure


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
        self._has_room = batching.room > batching.threads + len(job.timing.windows)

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
