"""Make some of another release's saved runs again, to see whether they still hold."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.errors import TropolisError
from tropolis.sweeps.checkpoint import Checkpoint, SavedBatch
from tropolis.sweeps.cohort import Results
from tropolis.sweeps.job import Job

Compute: TypeAlias = Callable[[Job, Ints], Results]
"""The results of some of a job's runs, in their order."""

_SAMPLE = 16  # one batch, which takes no longer than one run
_ROUNDING = {"float64": 1e-8, "float32": 1e-4}  # as a part of a result
_NUDGE = 16  # in units of the last place
_SPREAD = 100  # how much more one rounding error may move a result than another does
_NOT_RESULTS = ("error", "settled", "steps")


def recheck(store: Checkpoint, batches: Sequence[SavedBatch], job: Job, compute: Compute) -> None:
    """Refuse batches that are of another town, and warn of those that are of another model."""
    if not batches:
        if not store.knows_town:
            raise _another_town(store)
        return
    runs, saved = _sample(batches)
    again = compute(job, runs)
    change = _change(saved, again)
    differs = change > _ROUNDING[job.dtype]
    if not store.knows_town:
        # Any two towns agree on a run in which nothing moves.
        if not np.any(~differs & (again["flow"] > _ROUNDING[job.dtype])):
            raise _another_town(store)
        if differs.any():
            chaos = _change(again, compute(_nudged(job), runs))
            if np.any(differs & (change > _SPREAD * chaos)):
                raise _another_town(store)
    if differs.any():
        count = sum(len(batch.runs) for batch in batches)
        warnings.warn(
            f"The checkpoint {store.path} holds {count:,} runs by another version of Tropolis. "
            f"Of {len(runs)} that were made again, {differs.sum()} changed, by up to "
            f"{100 * change.max():.2g}%: the model has been corrected since, or those runs are "
            "chaotic. The saved results are kept, beside any new ones. To get all of them from "
            "the present model, choose another path.",
            stacklevel=4,
        )


def _sample(batches: Sequence[SavedBatch]) -> tuple[Ints, Results]:
    """Runs that are spread evenly over the saved ones, with the results that all of those have."""
    runs = np.concatenate([batch.runs for batch in batches])
    ranks = np.unique(np.linspace(0, len(runs) - 1, _SAMPLE).round().astype(int))
    chosen = np.argsort(runs)[ranks]
    results = {}
    for name in batches[0].results:
        results[name] = np.concatenate([batch.results[name] for batch in batches])[chosen]
    return runs[chosen], results


def _change(before: Results, after: Results) -> Floats:
    """For each run, the largest change in any result, as a part of that result's range."""
    largest = np.zeros(len(before["flow"]))
    for name, values in before.items():
        if name in _NOT_RESULTS:
            continue
        # A delay is a difference of travel times, and so has their rounding errors.
        yardstick = before["total_travel_time"] if name == "total_delay" else values
        scale = max(1.0, np.abs(yardstick).max())
        largest = np.fmax(largest, np.abs(after[name] - values) / scale)
    return largest


def _nudged(job: Job) -> Job:
    """The job as it might be on another processor. Whole numbers are the same everywhere."""
    random = np.random.default_rng(0)

    def nudge(numbers: Floats) -> Floats:
        noise = _NUDGE * np.finfo(job.dtype).eps * random.uniform(-1, 1, numbers.shape)
        return np.where(numbers == np.round(numbers), numbers, numbers * (1 + noise))

    varied = replace(job.plan.varied, offset=nudge(job.plan.varied.offset))
    return replace(job, plan=replace(job.plan, shared=nudge(job.plan.shared), varied=varied))


def _another_town(store: Checkpoint) -> TropolisError:
    return TropolisError(
        f"The checkpoint {store.path} belongs to a sweep that differs in its town, or the way "
        "in which that town is read and run has been corrected since an earlier version of "
        "Tropolis made it. To resume it, save the town with that version (tropolis info MAP "
        '--save) and sweep that file. A map that version 0.1 read may only need junctions="paper" '
        "(--junctions). Otherwise choose another path."
    )
