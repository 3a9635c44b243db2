"""From trips to the demand and the turning shares that the engine runs."""

from collections import Counter, defaultdict

import numpy as np

from tropolis.arrays import Bools, Floats, Groups, Ints, ints, ragged, starts
from tropolis.towns.description import Junction, Road
from tropolis.towns.trips.departures import source_from, with_source
from tropolis.towns.trips.graph import Delays, RoadGraph
from tropolis.towns.trips.routes import TripTable
from tropolis.towns.trips.shares import RoadShares, first_possible, shares_at, with_road_shares

_FINEST = 10  # ticks between changes of a share
_MOST_CHANGES = 480
_ALLOWED_ERROR = 1  # vehicle, by which constant shares may put a turn's count out


def with_departures(graph: RoadGraph, table: TripTable, scale: float) -> list[Road]:
    """The roads, with sources for these trips and no others."""
    steps: dict[int, Counter[int]] = defaultdict(Counter)
    rates = table.vehicles / (table.end - table.begin)
    columns = (x.tolist() for x in (table.origins, table.begin, table.end, rates))
    for origin, begin, end, rate in zip(*columns, strict=True):
        steps[origin][begin] += rate
        steps[origin][end] -= rate
    roads = []
    for number, road in enumerate(graph.roads):
        roads.append(with_source(road, source_from(steps.get(number, {}), road.lanes, scale)))
    return roads


def with_turning(
    graph: RoadGraph, roads: list[Road], table: TripTable, delays: Delays | None = None
) -> tuple[list[Road], list[Junction]]:
    """The roads and junctions with the shares of these trips, who expect these delays."""
    stages = graph.stages()
    edges = _edges(graph, table, delays)
    made = _moves_made(graph, table, edges, delays)
    before = shares_at(graph, -1)
    is_possible = np.arange(graph.moves) < graph.turns
    is_possible |= made[:, -1] > 0
    is_possible[[moves[0] for moves in graph.moves_of if len(moves) == 1]] = True
    usable = np.array([graph.leading_on(is_possible & ~graph.shut(*stage)) for stage in stages])
    stage_edges = np.searchsorted(edges, [begin for begin, _ in stages])
    # A closure divides time only for the roads whose choice it changes.
    is_bound = np.zeros((len(roads), len(edges)), dtype=bool)
    is_bound[:, [0, -1]] = True
    stage, move = np.nonzero(usable[1:] != usable[:-1])
    is_bound[graph.approach[move], stage_edges[stage + 1]] = True
    _divide_until_steady(is_bound, made, graph.approach)

    shares = {}
    for road, moves in enumerate(graph.moves_of):
        if len(moves) == 1:
            continue
        fallbacks = made[moves, -1], before[moves] * is_possible[moves]
        bounds = np.flatnonzero(is_bound[road])
        counts = np.diff(made[np.ix_(moves, bounds)]).T
        counts[counts < 1e-7] = 0
        stage = np.searchsorted(stage_edges, bounds[:-1], side="right") - 1
        rows = first_possible(usable[np.ix_(stage, moves)], counts, *fallbacks)
        if len(rows) == 1:
            shares[road] = RoadShares(rows[0], {})
        else:
            changes = dict(zip(edges[bounds[:-1]].tolist(), rows, strict=True))
            shares[road] = RoadShares(first_possible(is_possible[moves], *fallbacks), changes)
    return with_road_shares(graph, roads, shares)


def _edges(graph: RoadGraph, table: TripTable, delays: Delays | None) -> Ints:
    """The ticks at which shares may change, and one by which every trip has ended."""
    longest = graph.durations(table.routes, table.route, table.middle, delays).max(initial=0)
    closures = ints(begin for begin, _ in graph.stages())
    last = int(table.end.max(initial=0) + longest) + 1
    step = _FINEST * -(-last // (_FINEST * _MOST_CHANGES))
    return np.union1d(np.arange(0, last, step), [*closures, max(last, closures[-1]) + 1])


def _moves_made(graph: RoadGraph, table: TripTable, edges: Ints, delays: Delays | None) -> Floats:
    """How many vehicles have chosen each move by each of the edges, of shape (moves, edges)."""
    # A group adds a ramp as its first vehicle comes, and takes it away again with its last.
    slopes = np.zeros((graph.moves, len(edges)))
    offsets = np.zeros_like(slopes)
    half = (table.end - table.begin) / 2
    rates = table.vehicles / (2 * half)
    is_made = np.zeros(graph.moves, dtype=bool)
    for step in graph.drive(table.routes, table.route, table.middle, delays):
        is_made[step.moves] = True
        # Drivers choose their lanes somewhere between the end of the queue and its head.
        chosen = step.reached + step.delay / 2
        for sign in (1, -1):
            time = chosen - sign * half[step.trips]
            at = step.moves * len(edges) + np.searchsorted(edges, time)
            np.add.at(slopes.ravel(), at, sign * rates[step.trips])
            np.add.at(offsets.ravel(), at, sign * rates[step.trips] * time)
    made = slopes.cumsum(axis=1) * edges - offsets.cumsum(axis=1)
    # Rounding must neither hide the least of the moves, nor leave anything on the others.
    made[:, -1] = made[:, -1].clip(min=1e-12)
    return np.asarray(made.clip(min=0) * is_made[:, None])


def _divide_until_steady(is_bound: Bools, made: Floats, approach: Ints) -> None:
    """Divide time where constant shares would put some move's count furthest out, until none is.

    So the shares follow a scenario's single vehicles, whose chance bunches cause much of its delay.
    `is_bound` has a row for each road and a column for each edge, and gains the new bounds.
    """
    moves = Groups(approach, len(is_bound))
    total = np.add.reduceat(made[moves.order], moves.starts)
    made = np.vstack([made, np.zeros(made.shape[1])])  # for the moves that a road lacks
    road, first = np.nonzero(is_bound[:, :-1])
    last = np.nonzero(is_bound[:, 1:])[1] + 1
    while len(road):
        stretch, rank = ragged(last - first)
        edge = first[stretch] + rank
        so_far = total[road[stretch], edge] - total[road, first][stretch]
        part = so_far / np.maximum(total[road, last] - total[road, first], _ALLOWED_ERROR)[stretch]
        errors = np.zeros(len(edge))
        for move in (moves.nth(road, nth) for nth in range(moves.counts[road].max())):
            start = made[move, first]
            steady = start[stretch] + part * (made[move, last] - start)[stretch]
            errors = np.maximum(errors, np.abs(made[move[stretch], edge] - steady))
        # A single vehicle is often just at the limit, and rounding must not decide for it.
        worst = np.maximum.reduceat(errors, starts(last - first)) - 1e-6
        candidates = np.where(errors > worst[stretch], edge, last[stretch])
        is_divided = worst > _ALLOWED_ERROR
        middle = np.minimum.reduceat(candidates, starts(last - first))[is_divided]
        is_bound[road[is_divided], middle] = True
        road = np.tile(road[is_divided], 2)
        first = np.append(first[is_divided], middle)
        last = np.append(middle, last[is_divided])
