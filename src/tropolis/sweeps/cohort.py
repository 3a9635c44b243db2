"""The runs of one batch on their way through a sweep's windows, until each has settled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Bools, Floats, Ints, ints
from tropolis.engine.devices import Target
from tropolis.measure.sweep_sums import Load, Reading, flow_between, queues_drift
from tropolis.sweeps.job import AnyBatch, Job, padded
from tropolis.sweeps.windows import Window
from tropolis.trees import mapped

Results: TypeAlias = dict[str, NDArray[Any]]
Tell: TypeAlias = Callable[[float], None]
"""It hears of progress, in runs, and may raise to stop the work."""


class Finished(NamedTuple):
    """Some runs, by their numbers, with a value of each result for each."""

    runs: Ints
    results: Results

    @classmethod
    def joined(cls, parts: Sequence["Finished"]) -> Self:
        """In the order of the runs. A checkpoint may hold one twice, and the first then counts."""
        runs, first = np.unique(np.concatenate([part.runs for part in parts]), return_index=True)
        results = {}
        # A checkpoint of an earlier release comes first, and has only the results of its time.
        for name in parts[0].results:
            results[name] = np.concatenate([part.results[name] for part in parts])[first]
        return cls(runs, results)

    def only(self, chosen: Ints | Bools) -> "Finished":
        return Finished(self.runs[chosen], {name: x[chosen] for name, x in self.results.items()})


@dataclass(eq=False)
class Cohort:
    """The arrays have one entry for each column of the batch, along their last axis."""

    job: Job
    batch: AnyBatch
    runs: Ints
    unfinished: Bools
    """False for a run that has given its results, and for a column that only fills the batch."""
    load: Load
    reading: Reading
    """At the batch's present tick."""
    flow: Floats | None = None
    """In the window before."""
    window: int = 0
    """The next one to go through."""

    @classmethod
    def start(cls, job: Job, runs: Ints, width: int, target: Target) -> Self:
        batch, load = job.start(runs, width, target)
        unfinished = np.arange(width) < len(runs)
        return cls(job, batch, padded(runs, width), unfinished, load, job.sums.zero(width))

    @classmethod
    def regrouped(cls, cohorts: Sequence["Cohort"]) -> list["Cohort"]:
        """The unfinished runs of cohorts that wait for one window, in as few as will hold them."""
        first = cohorts[0]
        width = len(first.runs)
        parts = ((c.runs, c.load, c.reading, c.flow) for c in cohorts)
        joined = mapped(lambda *arrays: np.concatenate(arrays, axis=-1), *parts)
        waiting = np.flatnonzero(np.concatenate([cohort.unfinished for cohort in cohorts]))

        def of(chosen: Ints) -> Cohort:
            columns = padded(chosen, width)
            unfinished = np.arange(width) < len(chosen)
            batches: list[Any] = [cohort.batch for cohort in cohorts]
            batch = first.batch.gathered(batches, columns)
            runs, load, reading, flow = mapped(lambda x: x.take(columns, axis=-1), joined)
            return cls(first.job, batch, runs, unfinished, load, reading, flow, first.window)

        return [of(waiting[start : start + width]) for start in range(0, len(waiting), width)]

    def advance(self, tell: Tell) -> Finished:
        """Go through the next window. Returns the runs that end with it."""
        windows = self.job.windows
        longest = windows[-1].end
        going = int(self.unfinished.sum())
        results = self._results(lambda ticks: tell(going * ticks / longest))
        self.window += 1
        ended = self.unfinished & (results["settled"] | (self.window == len(windows)))
        self.unfinished = self.unfinished & ~ended
        tell(int(ended.sum()) * (1 - self.batch.tick / longest))
        return Finished(self.runs, results).only(ended)

    def _results(self, tell: Tell) -> Results:
        job = self.job
        window = job.windows[self.window]
        ticks = window.end - window.start
        first, middle, last, gained = self._measure(window, tell)
        present = self.load._replace(vehicles=self.load.vehicles + gained)
        results: Results = job.sums.results(first, last, ticks, present)

        early = flow_between(first, middle, window.middle - window.start, self.load)
        late = flow_between(middle, last, window.end - window.middle, self.load)
        error = np.abs(late - early)
        if self.flow is not None:
            error = np.maximum(error, np.abs(results["flow"] - self.flow))
        self.flow = results["flow"]
        # The tolerance is a flow, so in vehicles it scales with the sections' capacity.
        section = self.load.counter_capacity / len(job.sums.counters)
        drifting = queues_drift(first, middle, last, job.tolerance * ticks * section)
        settled = (error <= job.tolerance) & ~drifting
        steps = np.full(len(error), window.end)
        return results | {"error": error, "settled": settled, "steps": steps}

    def _measure(self, window: Window, tell: Tell) -> tuple[Reading, Reading, Reading, Floats]:
        """The readings at the window's start, middle and end, and the roads' mean gain of vehicles.

        That mean is 0 for a whole closed town, which needs no samples.
        """
        sums = self.job.sums
        samples = ints(window.samples() if sums.by_section else [])
        kept = {}
        gained = np.zeros(len(self.runs))
        for tick in window.ticks(sampled=False):
            if tick > self.batch.tick:
                for ticks, sampled in self.batch.run_until(tick, samples, sums.sampled):
                    tell(ticks)
                    for at_one_tick in sums.gained(sampled):
                        gained += at_one_tick / len(samples)
                self.reading = sums.read(self.batch.read())
            kept[tick] = self.reading
        return kept[window.start], kept[window.middle], kept[window.end], gained
