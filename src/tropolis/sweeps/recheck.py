"""Make some of another release's saved runs again, to see whether they still hold."""

from collections.abc import Callable

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.errors import warn
from tropolis.sweeps.checkpoint import Checkpoint
from tropolis.sweeps.cohort import Finished, Results

_SAMPLE = 16  # one batch, which takes no longer than one run
_ROUNDING = {"float64": 1e-8, "float32": 1e-4}  # as a part of a result
_NOT_RESULTS = ("error", "settled", "steps")


def recheck(store: Checkpoint, dtype: str, run_again: Callable[[Ints], list[Finished]]) -> None:
    """Refuse batches that are of another town, and say what is in doubt about the others."""
    batches = store.batches(foreign_only=True)
    if not batches:
        if not store.knows_town:
            raise store.another_town()
        return
    foreign = Finished.joined(batches)
    count = len(foreign.runs)
    # The sample goes from the lightest traffic to the heaviest.
    by_density = np.argsort(foreign.results["density"], kind="stable")
    ranks = np.linspace(0, count - 1, _SAMPLE).round().astype(int)
    runs, saved = foreign.only(np.unique(by_density[ranks]))
    change = _change(saved, Finished.joined(run_again(runs)).results)
    holds = change <= _ROUNDING[dtype]
    # Any two towns agree on a run in which nothing moves.
    vouches = holds & (saved["flow"] > _ROUNDING[dtype])
    if not store.knows_town and not vouches.any():
        raise store.another_town()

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
        warn(
            f"The checkpoint {store.path} holds {count:,} runs by another version of Tropolis or "
            f"JAX. {' '.join(doubts)} The saved results are kept, beside any new ones. To get them "
            "all from this version, choose another path."
        )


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
