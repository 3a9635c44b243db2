"""Turning shares under which the stationary flow is as even as a map allows.

Equal shares pile traffic onto a few one-way streets. Instead, find a flow `m` on each movement
that is conserved along every road and minimises

    Σ_movements KL(m | prior) + Σ_roads capacity · φ(flow / capacity),

where φ is least at 1 and steep towards 0 and `CEILING`. The dual problem is smooth and convex, with
two multipliers for each road, and Newton's method solves it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import expit

from tropolis.arrays import Floats, Ints, matrix
from tropolis.errors import TropolisError
from tropolis.maps.network import Network, round_the_outside

_CEILING = 1.1
_RIDGE = 1e-9


class Ease(NamedTuple):
    """What a map's junctions can pass under the map's own signals."""

    green: dict[str, float]
    """For a road that ends at a signal, its part of the cycle."""
    turns: Floats | None = None
    """The capacity of each movement, if it has one of its own."""
    ticks: Floats | None = None
    """The time that each movement takes, if that is more than a tick."""


def balanced_flows(network: Network, capacity: Floats, of_turns: Floats | None) -> Floats:
    """The flow on each movement, in no particular unit.

    The prior divides an approach by the capacities `of_turns`, or else by those of the exits.
    """
    movements = len(network.approach)
    is_source = network.ways_in == 0
    approach, exit_ = round_the_outside(network)
    if is_source.any():
        capacity = np.append(capacity, capacity[is_source].sum())
    capacity = capacity / capacity.mean()
    weight = capacity[exit_]
    if of_turns is not None:
        weight[:movements] = np.maximum(of_turns, _RIDGE)
    prior = capacity[approach] * weight / np.bincount(approach, weight)[approach]
    return _movement_flows(approach, exit_, capacity, prior)[:movements]


def _movement_flows(approach: Ints, exit_: Ints, capacity: Floats, prior: Floats) -> Floats:
    count = len(capacity)
    rows = np.arange(len(approach))
    shape = (len(rows), 2 * count)
    to_movements = matrix(1, rows, approach, shape) + matrix(1, rows, count + exit_, shape)
    to_roads = -sparse.hstack([sparse.eye_array(count)] * 2, format="csr")
    centre = -np.log(_CEILING - 1)
    most = _CEILING * capacity

    def dual(x: Floats) -> float:
        with np.errstate(over="ignore"):
            of_movements = prior @ np.exp(to_movements @ x)
            return float(of_movements + most @ np.logaddexp(0, to_roads @ x + centre))

    x = np.zeros(2 * count)
    for _ in range(200):
        flow = prior * np.exp(to_movements @ x)
        used = expit(to_roads @ x + centre)
        gradient = to_movements.T @ flow + to_roads.T @ (most * used)
        if np.abs(gradient / np.tile(capacity, 2)).max() < 1e-7:
            return np.asarray(flow).clip(min=1e-12)
        hessian = to_movements.T @ sparse.diags_array(flow) @ to_movements
        hessian += to_roads.T @ sparse.diags_array(most * used * (1 - used)) @ to_roads
        regular = (hessian + _RIDGE * sparse.eye_array(2 * count)).tocsc()
        # The Hessian is symmetric and positive definite, so it needs no pivoting.
        factors = splu(regular, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        step = factors.solve(-gradient)
        now = dual(x)
        while dual(x + step) > now * (1 + 1e-14) + 0.1 * gradient @ step:
            step /= 2
        x += step
    raise TropolisError('The turning shares did not balance. Use turns="equal".')
