"""The trips nearest to a first guess that explain some counts.

Counts are far fewer than routes, so many sets of trips explain them. The one chosen
has the greatest entropy relative to the guess (Van Zuylen and Willumsen, 1980): each
count multiplies the trips that pass it by one factor, and other trips stay as they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from tropolis.arrays import Floats, Sparse

# A count is matched to within a variance of this share of itself, for each unit of the
# logarithm of its factor. Counts that disagree then meet half way.
_LOOSENESS = 0.02
# No count multiplies a trip by more than e to this power: one that cannot be matched
# must not drag the others with it.
_STRONGEST = 6.0
_MOST_STEPS = 400


@dataclass(frozen=True)
class Evidence:
    """Flows that are known, or that cannot be passed, and how trips add up to them."""

    passing: Sparse
    """For each flow and each group of trips, the flow that one vehicle makes."""
    flows: Floats


def fitted(guess: Floats, counts: Evidence, limits: Evidence) -> Floats:
    """Return the vehicles of each group of trips that match the counts within the limits."""
    passing = sparse.vstack([counts.passing, limits.passing]).tocsr()
    wanted = np.concatenate([counts.flows, limits.flows])
    if not len(wanted):
        return guess
    # The entropy counts vehicles, so each row is brought to vehicles too.
    unit = np.asarray(passing.max(axis=1).todense()).ravel()
    unit = np.where(unit > 0, unit, 1.0)
    passing = (sparse.diags(1 / unit) @ passing).tocsr()
    wanted = wanted / unit
    passed_by = passing.T.tocsr()
    variance = _LOOSENESS * np.maximum(wanted, 1.0)
    # Steps of the search are in standard deviations, so that large and small counts
    # settle together.
    step = 1 / np.sqrt(np.maximum(wanted, passing @ guess) + 1.0)

    def trips_of(exponents: Floats) -> Floats:
        return np.asarray(guess * np.exp(np.minimum(passed_by @ exponents, 3 * _STRONGEST)))

    def dual(steps: Floats) -> tuple[float, Floats]:
        exponents = steps * step
        trips = trips_of(exponents)
        value = trips.sum() - wanted @ exponents + variance @ exponents**2 / 2
        slope = passing @ trips - wanted + variance * exponents
        return float(value), slope * step

    is_limit = np.arange(len(wanted)) >= len(counts.flows)
    found = optimize.minimize(
        dual,
        np.zeros(len(wanted)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-_STRONGEST / step, np.where(is_limit, 0.0, _STRONGEST) / step),
        options={"maxiter": _MOST_STEPS, "gtol": 1e-3, "ftol": 1e-12},
    )
    return trips_of(found.x * step)


def weights_that_explain(features: Floats, guess: Floats, counts: Evidence) -> Floats:
    """Return the guess with each kind of trip made as common as the counts suggest.

    A trip's weight is the exponential of a sum over its features, such as its roads' size.
    So the counts also say something of the roads that nobody counted.
    """
    centred = features - features.mean(axis=0)
    spread = centred.std(axis=0)
    scaled = centred[:, spread > 0] / spread[spread > 0]
    terms = np.column_stack([np.ones(len(guess)), scaled])
    seen = np.asarray(counts.passing @ guess) > 0
    if not seen.any():
        return guess
    passing = counts.passing[seen]
    flows = counts.flows[seen]
    level = max(flows.sum(), 1.0) / (passing @ guess).sum()
    # Square roots give large and small counts the same noise, as the GEH statistic does.
    roots = np.sqrt(flows + 1.0)
    # The pull towards no effect weighs as much as one count that is badly missed.
    pull = np.diag([0.0] + [float(roots.mean())] * scaled.shape[1]) / 2

    def trips_of(effects: Floats) -> Floats:
        return np.asarray(level * guess * np.exp(np.minimum(terms @ effects, 3 * _STRONGEST)))

    def misses(effects: Floats) -> Floats:
        modelled = np.sqrt(passing @ trips_of(effects) + 1.0)
        return np.concatenate([modelled - roots, pull @ effects])

    def slopes(effects: Floats) -> Floats:
        trips = trips_of(effects)
        modelled = np.sqrt(passing @ trips + 1.0)
        return np.vstack([(passing @ (trips[:, None] * terms)) / (2 * modelled[:, None]), pull])

    found = optimize.least_squares(misses, np.zeros(terms.shape[1]), slopes, max_nfev=40)
    return trips_of(found.x)


def geh(counted: Floats, modelled: Floats) -> Floats:
    """Return the GEH statistic of hourly flows. Under 5 is a good match."""
    both = np.maximum(counted + modelled, 1e-9)
    return np.asarray(np.sqrt(2 * (counted - modelled) ** 2 / both))
