"""Turning shares from routes, and the choice of road classes."""

import itertools

import networkx as nx
import numpy as np
import pytest
from support import maps

import tropolis as tp
from tropolis.maps import route_shares


def test_route_flows_are_those_of_networkx(monkeypatch):
    monkeypatch.setattr(route_shares, "_OTHER_TRAFFIC", 0)
    random, count = np.random.default_rng(0), 16
    pairs = sorted({(n, (n + step) % count) for n in range(count) for step in (1, 3, 7)})
    time = random.uniform(1, 9, len(pairs))
    graph = nx.DiGraph([(a, b, {"weight": t}) for (a, b), t in zip(pairs, time, strict=True)])
    trips = dict.fromkeys(pairs, 0)
    for _, routes in nx.all_pairs_dijkstra_path(graph):
        for pair in (pair for route in routes.values() for pair in itertools.pairwise(route)):
            trips[pair] += 1
    found = route_shares.route_flows(
        *np.transpose(pairs), time, np.ones(count), np.ones(len(pairs))
    )
    np.testing.assert_allclose(
        found / found.sum(), np.divide([*trips.values()], sum(trips.values()))
    )


def avenue():
    """A grid of slow streets with one fast street through the middle."""
    graph = nx.grid_2d_graph(5, 5).to_directed()
    for a, b, tags in graph.edges(data=True):
        is_avenue = a[0] == b[0] == 2
        tags.update(length=150, highway="primary" if is_avenue else "residential")
        tags["name"] = "Avenue" if is_avenue else f"x{a[0]}" if a[0] == b[0] else f"y{a[1]}"
    return graph


def test_routes_load_an_avenue_most():
    town = tp.read_town(avenue(), junctions="paper", turns="routes")
    table = tp.simulate(town, 800, density=0.01, every=400).by_road(400, by="street")
    flow = dict(zip(table["street"], table["flow"], strict=True))
    assert flow.pop("Avenue") > 1.5 * max(flow.values())


def test_detours_are_the_default_only_on_a_closed_street_map():
    options = [{}, {"detour": 0.5}, {"demand": 100}, {"junctions": "paper"}]
    assert [tp.read_town(maps.graph(), **own).detour for own in options] == [1, 0.5, None, None]
    assert tp.grid(2, 2, 5).detour is None


def test_classes_choose_roads_and_give_missing_speeds_and_lanes():
    town = tp.read_town(
        avenue(), road_classes="primary", speeds={"primary": 72}, lanes={"primary": 3}
    )
    assert {(r.street, r.lanes, r.section_length) for r in town.roads} == {("Avenue", 3, 20)}
    with pytest.raises(tp.TropolisError, match="primary"):
        tp.read_town(avenue(), road_classes=["primery"])
