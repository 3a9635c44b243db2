"""Turning shares from the quickest routes between many places."""

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Floats, Ints, mask, matrix

_PLACES = 256
_OTHER_TRAFFIC = 0.3
"""The part of the traffic that follows the balanced shares, so that every street has some."""


def route_flows(approach: Ints, exit_: Ints, time: Floats, size: Floats, others: Floats) -> Floats:
    """The traffic on each movement, if there is a trip from every place to every other.

    `time` is that of each movement and its exit, `size` each road's lane-metres, and `others` a
    flow on every movement. In a closed town each place is left as often as it is reached, so the
    shares keep this traffic steady. In an open one, trips run from each edge to each.
    """
    count = len(size)
    sinks, sources = (np.flatnonzero(~mask(ends, count)) for ends in (approach, exit_))
    if len(sinks):
        origins, weights = _spread(mask(sources, count)), mask(sinks, count).astype(np.float64)
    else:
        origins = _spread(size)
        weights = np.bincount(origins, minlength=count).astype(np.float64)
    graph, flows = matrix(time, approach, exit_, (count, count)), np.zeros(len(approach))
    movement = matrix(1 + np.arange(len(approach)), approach, exit_, (count, count))
    for origin, trips in zip(*np.unique(origins, return_counts=True), strict=True):
        previous = csgraph.dijkstra(graph, indices=origin, return_predecessors=True)[1]
        reached = np.flatnonzero(previous >= 0)
        if len(reached):
            passing = _at_or_beyond(previous, trips * weights)
            flows[movement[previous[reached], reached].astype(np.int64) - 1] += passing[reached]
    scale = (flows @ time or 1) / (others @ time)
    return np.asarray((1 - _OTHER_TRAFFIC) * flows + _OTHER_TRAFFIC * scale * others)


def _spread(size: Floats | Bools) -> Ints:
    """Roads at even steps along their sizes laid end to end, so a large one may stand twice."""
    steps = (np.arange(_PLACES) + 0.5) / _PLACES * size.sum()
    return np.asarray(np.searchsorted(np.cumsum(size), steps))


def _at_or_beyond(previous: Ints, weights: Floats) -> Floats:
    """For each road in a tree of routes, the weight of all the roads whose route takes it."""
    total, roads = np.zeros(len(weights)), np.flatnonzero(weights)
    carried = weights[roads]
    # Every trip steps back towards the origin at once.
    while len(roads):
        np.add.at(total, roads, carried)
        goes_on = previous[roads] >= 0
        roads, carried = previous[roads[goes_on]], carried[goes_on]
    return total
