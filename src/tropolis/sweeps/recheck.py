"""Make some of another release's saved runs again, to see whether they still hold."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.sweeps.checkpoint import Checkpoint, SavedBatch
from tropolis.sweeps.cohort import Results

_SAMPLE = 16  # one batch, which takes no longer than one run
_ROUNDING = {"float64": 1e-8, "float32": 1e-4}  # as a part of a result
_NOT_RESULTS = ("error", "settled", "steps")


def recheck(
    store: Checkpoint,
    batches: Sequence[SavedBatch],
    dtype: str,
    compute: Callable[[Ints], Results],
) -> None:
    """Refuse batches that are of another town, and say what is in doubt about the others.

    `compute` gives the present results of some runs, in their order.
    """
    if not batches:
        if not store.knows_town:
            raise store.another_town()
        return
    runs, saved = _sample(batches)
    change = _change(saved, compute(runs))
    holds = change <= _ROUNDING[dtype]
    # Any two towns agree on a run in which nothing moves.
    vouches = holds & (saved["flow"] > _ROUNDING[dtype])
    if not store.knows_town and not vouches.any():
        raise store.another_town()

    count = sum(len(batch.runs) for batch in batches)
    doubts = []
    if not store.knows_town:
        doubts.append("It cannot tell for certain that it is of this town.")
    if not holds.all():
        doubts.append(
            f"Of {len(runs)} that were made again, {np.sum(~holds)} changed, by up to "
            f"{100 * change.max():.2g}%: the model has been corrected since, or they are chaotic."
        )
    elif doubts or count > len(runs):
        doubts.append(f"The {len(runs)} that were made again came out the same.")
    if doubts:
        warnings.warn(
            f"The checkpoint {store.path} holds {count:,} runs by another version of Tropolis. "
            f"{' '.join(doubts)} The saved results are kept, beside any new ones. To get them all "
            "from this version, choose another path.",
            stacklevel=4,
        )


def _sample(batches: Sequence[SavedBatch]) -> tuple[Ints, Results]:
    """Saved runs from the lightest traffic to the heaviest, with the results that all have."""
    runs = np.concatenate([batch.runs for batch in batches])
    saved = {}
    for name in batches[0].results:
        saved[name] = np.concatenate([batch.results[name] for batch in batches])
    ranks = np.unique(np.linspace(0, len(runs) - 1, _SAMPLE).round().astype(int))
    chosen = np.lexsort((runs, saved["density"]))[ranks]
    return runs[chosen], {name: values[chosen] for name, values in saved.items()}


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
