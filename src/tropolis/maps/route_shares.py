"""Turning shares from the quickest routes between many places."""

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Floats, Ints, mask, matrix

_PLACES = 256
_AT_ONCE = 16  # origins
_OTHER_TRAFFIC = 0.3
"""The part of the traffic that follows the balanced shares, so that every street has some."""


def route_flows(approach: Ints, exit_: Ints, time: Floats, size: Floats, others: Floats) -> Floats:
    """The traffic on each movement, if there is a trip from every place to every other.

    `time` is that of each movement and its exit, `size` each road's lane-metres, and `others` a
    flow on every movement. In a closed town each place is left as often as it is reached, so the
    shares keep this traffic steady. In an open one, trips run from each edge to each.
    """
    count = len(size)
    if (is_sink := ~mask(approach, count)).any():
        origins = _spread(~mask(exit_, count))
        weights = is_sink.astype(np.float64)
    else:
        origins = _spread(size)
        weights = np.bincount(origins, minlength=count).astype(np.float64)
    graph = matrix(time, approach, exit_, (count, count))
    flows = np.zeros(len(approach))
    origins, trips = np.unique(origins, return_counts=True)
    for first in range(0, len(origins), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        # Both of shape (origins, roads).
        previous = csgraph.dijkstra(graph, indices=origins[some], return_predecessors=True)[1]
        passing = _at_or_beyond(previous, np.outer(trips[some], weights))
        flows += (passing[:, exit_] * (previous[:, exit_] == approach)).sum(axis=0)
    scale = (flows @ time or 1) / (others @ time)
    return np.asarray((1 - _OTHER_TRAFFIC) * flows + _OTHER_TRAFFIC * scale * others)


def _spread(size: Floats | Bools) -> Ints:
    """Roads at even steps along their sizes laid end to end, so a large one may stand twice."""
    steps = (np.arange(_PLACES) + 0.5) / _PLACES * size.sum()
    return np.asarray(np.searchsorted(np.cumsum(size), steps))


def _at_or_beyond(previous: Ints, weights: Floats) -> Floats:
    """For each road in each tree of routes, the weight of all the roads whose route takes it."""
    total = np.zeros(weights.size)
    trees, roads = np.nonzero(weights)
    carried = weights[trees, roads]
    starts = trees * weights.shape[1]  # of each trip's tree, in the flattened arrays
    # Every trip steps back towards its origin at once.
    while len(roads):
        np.add.at(total, starts + roads, carried)
        roads = previous.take(starts + roads)
        goes_on = roads >= 0
        starts, roads, carried = (column[goes_on] for column in (starts, roads, carried))
    return total.reshape(weights.shape)
