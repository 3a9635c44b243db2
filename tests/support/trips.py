"""Small towns whose trips have a choice, and plain ways to measure them."""

import itertools

import networkx as nx
import numpy as np

import tropolis as tp


def network(seconds, limits=(), steps=3600, lanes=3):
    """Roads `"ab"` that take so many seconds, from the edge into `a` and out of `z`.

    The roads in `limits` pass only so many vehicles an hour. The others hold up nobody.
    """
    ends = {"in": (tp.Source(demand=0), "a"), "out": ("z", tp.Sink())}
    roads = []
    for name, time in ({"in": 10, "out": 10} | seconds).items():
        start, end = ends.get(name, name[:2])
        limit = {0: limits[name] / 3600} if name in limits else {}
        size = {"sections": time, "section_length": 10, "capacity": 4 * lanes, "lanes": lanes}
        roads.append(tp.Road(name=name, start=start, end=end, flow_changes=limit, **size))
    nodes = sorted({node for name in seconds for node in name[:2]})
    junctions = []
    for node in nodes:
        ins = [road.name for road in roads if road.end == node]
        outs = [road.name for road in roads if road.start == node]
        pairs = itertools.product(ins, outs)
        turns = [tp.Turn(approach=a, exit=b, lanes=range(lanes), capacity=1) for a, b in pairs]
        junctions.append(tp.Junction(name=node, turns=turns))
    return tp.Town(roads=roads, junctions=junctions, tick=1, steps=steps)


def fork(**options):
    """A short bridge `az`, and a way round by `ab` and `bz`."""
    return network({"az": 30, "ab": 40, "bz": 40}, **options)


def run(town, steps=None):
    return tp.simulate(town, steps or town.steps, progress=False)


def vehicles(run, begin=None, end=None):
    table = run.by_road(begin, end)
    return dict(zip(table["road"], table["vehicles"], strict=True))


def turn_graph(town):
    """Its roads as nodes, joined by the turns of its street junctions, each with its ticks."""
    sections = {road.name: road.sections for road in town.roads}
    graph = nx.DiGraph()
    for turn in (turn for junction in town.junctions for turn in junction.turns):
        graph.add_edge(turn.approach, turn.exit, weight=sections[turn.approach] + turn.ticks)
    return graph


def named_routes(town):
    """Each group of its trips as the names of its roads, its first tick and its vehicles."""
    trips = town.trips
    for route, begin, count in zip(trips.route, trips.begin, trips.vehicles, strict=True):
        yield [trips.roads[road] for road in trips.routes[route]], begin, count


def random_matrix(town, seed, pairs=25, most=60):
    """Vehicles an hour between roads that a route joins."""
    random = np.random.default_rng(seed)
    graph = turn_graph(town)
    joined = [(a, b) for a in sorted(graph) for b in sorted(nx.descendants(graph, a))]
    matrix = {}
    for number in random.permutation(len(joined))[:pairs]:
        origin, destination = joined[number]
        matrix.setdefault(origin, {})[destination] = random.uniform(5, most)
    return matrix
