"""The runs of one batch on their way through a sweep's windows, until each has settled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Bools, Floats, Ints
from tropolis.engine.batch import Batch
from tropolis.engine.devices import Target
from tropolis.measure.sweep_sums import Load, Reading, flow_between, queues_drift
from tropolis.sweeps.job import Job, padded
from tropolis.sweeps.windows import sample_ticks

Results: TypeAlias = dict[str, NDArray[Any]]
Tell: TypeAlias = Callable[[float], None]
"""It hears of progress, in runs, and may raise to stop the work."""


@dataclass(eq=False)
class Cohort:
    """The arrays have one entry for each column of the batch, along their last axis."""

    job: Job
    batch: Batch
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
        first, width = cohorts[0], len(cohorts[0].runs)
        parts = ((c.runs, c.load, c.reading, c.flow) for c in cohorts)
        joined = jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1), *parts)
        waiting = np.flatnonzero(np.concatenate([cohort.unfinished for cohort in cohorts]))

        def of(chosen: Ints) -> Cohort:
            columns, unfinished = padded(chosen, width), np.arange(width) < len(chosen)
            batch = Batch.gathered([cohort.batch for cohort in cohorts], columns)
            runs, load, reading, flow = jax.tree.map(lambda x: x.take(columns, axis=-1), joined)
            return cls(first.job, batch, runs, unfinished, load, reading, flow, first.window)

        return [of(waiting[start : start + width]) for start in range(0, len(waiting), width)]

    def advance(self, tell: Tell) -> tuple[Ints, Results]:
        """Go through the next window. Returns the runs that end with it, and their results."""
        windows = self.job.timing.windows
        longest, going = windows[-1][1], int(self.unfinished.sum())
        results = self._results(lambda ticks: tell(going * ticks / longest))
        self.window += 1
        ended = self.unfinished & (results["settled"] | (self.window == len(windows)))
        self.unfinished = self.unfinished & ~ended
        tell(int(ended.sum()) * (1 - self.batch.tick / longest))
        return self.runs[ended], {name: values[ended] for name, values in results.items()}

    def _results(self, tell: Tell) -> Results:
        sums, timing, load = self.job.sums, self.job.timing, self.load
        warmup, steps = timing.windows[self.window]
        first, middle, last, gained = self._measure(tell)
        present = load._replace(vehicles=load.vehicles + gained)
        results: Results = sums.results(first, last, steps - warmup, present)
        half = (warmup + steps) // 2
        early = flow_between(first, middle, half - warmup, load)
        error = np.abs(flow_between(middle, last, steps - half, load) - early)
        if self.flow is not None:
            error = np.maximum(error, np.abs(results["flow"] - self.flow))
        self.flow = results["flow"]
        # The tolerance is a flow, so in vehicles it scales with the sections' capacity.
        section = load.counter_capacity / len(sums.counters)
        drifting = queues_drift(first, middle, last, timing.tolerance * (steps - warmup) * section)
        settled = (error <= timing.tolerance) & ~drifting
        return results | {"error": error, "settled": settled, "steps": np.full(len(error), steps)}

    def _measure(self, tell: Tell) -> tuple[Reading, Reading, Reading, Floats]:
        """The readings at the window's start, middle and end, and the roads' mean gain of vehicles.

        That mean is 0 for a whole closed town, which needs no samples.
        """
        sums, timing = self.job.sums, self.job.timing
        warmup, steps = timing.windows[self.window]
        sampled = sample_ticks(warmup, steps) if sums.by_section else []
        kept = dict.fromkeys((warmup, (warmup + steps) // 2, steps), self.reading)
        gained = np.zeros(len(self.runs))
        for tick in timing.ticks(self.window, sums.by_section):
            if tick > self.batch.tick:
                for ticks in self.batch.run_until(tick):
                    tell(ticks)
                self.reading = sums.read(self.batch.read())
            if tick in kept:
                kept[tick] = self.reading
            if tick in sampled:
                gained += self.reading.gained / len(sampled)
        return kept[warmup], kept[(warmup + steps) // 2], kept[steps], gained
