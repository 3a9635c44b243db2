"""Lanes, right of way and intersections from a map's geometry and tags."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support import maps, streets
from support.maps import node, osm_document, way

import tropolis as tp

ARMS = {"W": (2, -200, 0), "E": (3, 200, 0), "S": (4, 0, -200), "N": (5, 0, 200)}


@pytest.fixture
def read(tmp_path):
    def read(*elements, **options):
        (tmp_path / "map.osm").write_text(osm_document(*elements), encoding="utf-8")
        return tp.read_town(tmp_path / "map.osm", **{"demand": 300} | options)

    return read


def crossroads(centre=None, side="residential", **west):
    """Four two-way streets, each drawn towards the middle. West and east are the major road."""
    kinds = {"W": "primary", "E": "primary", "S": side, "N": side}
    elements = [node(1, 0, 0, **centre or {}), *(node(*arm) for arm in ARMS.values())]
    for name, (number, _, _) in ARMS.items():
        tags = {"highway": kinds[name], "name": name} | (west if name == "W" else {})
        elements.append(way(10 * number, [number, 1], **tags))
    return elements


def turns_of(town):
    """The one junction's turns by their streets, such as "WN", and whom each gives way to."""
    street, (junction,) = {road.name: road.street for road in town.roads}, town.junctions
    names = [street[turn.approach] + street[turn.exit] for turn in junction.turns]
    turns = dict(zip(names, junction.turns, strict=True))
    return turns, {name: {names[n] for n in turn.gives_way_to} for name, turn in turns.items()}


def test_minor_turns_give_way_to_the_streams_that_they_cross_or_join(read):
    _, yields = turns_of(read(*crossroads()))
    assert yields["WE"] == yields["WS"] == set()
    assert yields["WN"] == {"EW", "EN"}
    assert yields["SE"] == {"WE"}
    assert yields["SN"] == {"WE", "WN", "EW", "ES", "EN"}
    assert yields["SW"] == {"WE", "WN", "EW", "ES", "NS", "NW"}


def test_equal_roads_give_way_to_the_right_and_keeping_left_is_the_mirror_image(read):
    right, left = (
        turns_of(read(*crossroads(side="primary"), driving_side=x))[1] for x in ("right", "left")
    )
    assert right["SN"] == {"EW", "ES", "EN"}
    mirror = str.maketrans("WE", "EW")
    assert left == {
        a.translate(mirror): {b.translate(mirror) for b in foes} for a, foes in right.items()
    }


def test_at_a_signal_only_far_turns_and_turns_on_red_give_way(read):
    town = read(*crossroads({"highway": "traffic_signals"}), turn_on_red=True)
    turns, yields = turns_of(town)
    assert [turns[name].lights for name in ("WE", "WN", "WS", "SN")] == ["gr", "gr", "gs", "rg"]
    assert "NS" in yields["WS"]
    assert {"NS", "NW"} <= yields["SW"]
    assert not yields["SN"] & {"NS", "NW", "NE"}


@pytest.mark.parametrize(
    ("arrows", "side", "lanes"),
    [
        ({"turn__lanes__forward": "left|left;through|right"}, "right", [(1, 2), (1,), (0,)]),
        ({"turn__lanes__forward": "left||through;right"}, "left", [(0,), (1, 2), (2,)]),
        ({}, "right", [(2,), (1,), (0,)]),
    ],
)
def test_lanes_follow_their_arrows_or_else_the_stated_default(read, arrows, side, lanes):
    town = read(*crossroads(lanes__forward=3, lanes__backward=1, **arrows), driving_side=side)
    assert [turns_of(town)[0][name].lanes for name in ("WN", "WE", "WS")] == lanes
    assert ("turn from their outermost" in town.summary()) == (not arrows)


def test_a_sign_outranks_the_road_class(read):
    elements = crossroads()
    elements[5] = way(20, [2, 6, 1], highway="primary", name="W")
    turns, yields = turns_of(read(node(6, -10, 0, highway="stop"), *elements))
    assert turns["WE"].sign == "stop"
    assert "SN" in yields["WE"]


@pytest.mark.parametrize(
    ("tags", "low", "high"), [({"highway": "stop", "stop": "all"}, 1700, 2000), ({}, 2400, 2600)]
)
def test_crossing_streams_pass_what_sumo_passes(read, tags, low, high):
    """With 1,200 an hour offered on each arm: 1,850 at an all-way stop, and 2,400 with priority."""
    straight = {"1": {f"{a}0.0": {f"{b}0.0r": 1} for a, b in ("23", "32", "45", "54")}}
    town = read(*crossroads(tags), demand=1200, shares=straight)
    assert low < tp.sweep(town, steps=3600)["throughput_veh_h"] < high


def roundabout():
    ring = [
        node(10 + n, 18 * math.cos(n * math.pi / 2), 18 * math.sin(n * math.pi / 2))
        for n in range(4)
    ]
    arms = [
        way(20 + n, [ARMS[name][0], 10 + n], highway="primary", name=name)
        for n, name in enumerate("ENWS")
    ]
    circle = way(9, [10, 11, 12, 13, 10], highway="primary", junction="roundabout")
    return [*ring, *(node(*arm) for arm in ARMS.values()), circle, *arms]


def test_a_roundabout_gives_way_to_the_circling_traffic_and_does_not_lock(read):
    town = read(*roundabout(), demand=2000)
    _, yields = turns_of(town)
    assert yields["SE"] == yields["SN"] == yields["SW"] == {"WE", "WN", "NE"}
    found = streets.flows(town, 7200, 3600)
    entering = [3600 * found[road.name] for road in town.roads if isinstance(road.start, tp.Source)]
    # The Highway Capacity Manual's capacity against the circling flow, which equals an entry's.
    manual = brentq(lambda flow: 1380 * math.exp(-0.00102 * flow) - flow, 0, 1380)
    np.testing.assert_allclose(entering, manual, rtol=0.05)


def divided_roads():
    """Two roads of two lanes each way, 16 m between their sides, with a signal on each node."""
    inner = [
        node(n, x, y, highway="traffic_signals")
        for n, (x, y) in enumerate([(-8, -8), (8, -8), (8, 8), (-8, 8)], 1)
    ]
    far = [(-300, -8), (300, -8), (300, 8), (-300, 8), (8, -300), (8, 300), (-8, 300), (-8, -300)]
    lines = [[11, 1, 2, 12], [13, 3, 4, 14], [15, 2, 3, 16], [17, 4, 1, 18]]
    tags = {"highway": "primary", "oneway": "yes", "lanes": 2}
    ways = [way(101 + n, nodes, **tags) for n, nodes in enumerate(lines)]
    return [*inner, *(node(n, *at) for n, at in enumerate(far, 11)), *ways]


def test_divided_roads_cross_at_one_junction_that_never_locks(read):
    town = read(*divided_roads(), turns="equal")
    (junction,) = town.junctions
    assert {junction.name, *junction.nodes} == set("1234")
    assert len(junction.turns) == 12
    light, heavy = tp.sweep(town, parameters={"demand": [100, 1500]}, steps=7920)[
        "throughput_veh_h"
    ]
    assert light == pytest.approx(800)
    assert heavy > 800
    assert tp.sweep(read(*divided_roads(), demand=600), steps=3960)["throughput_veh_h"] > 2800
    assert len(read(*divided_roads(), junction_span=5).junctions) == 4


def test_shares_by_the_maps_own_nodes_and_inner_links_still_apply(read):
    at_first, at_second = (
        {"101.0": {"101.1": 0.8, "104.2": 0.2}},
        {"101.1": {"101.2": 0.75, "103.1": 0.25}},
    )
    town = read(*divided_roads(), shares={"1": at_first, "2": at_second})
    assert town.junctions[0].shares["101.0"] == pytest.approx(
        {"104.2": 0.2, "101.2": 0.6, "103.2": 0.2}
    )
    assert (
        read(*divided_roads(), shares={"1": at_first}).with_junction("2", shares=at_second) == town
    )
    with pytest.raises(tp.TropolisError, match=r"'101.1' does not lead to '104.2'"):
        town.with_junction("2", shares={"101.1": {"104.2": 1}})


def test_what_programs_did_with_the_papers_junctions_still_runs():
    town, paper = (tp.read_town(maps.graph(), junctions=kind) for kind in ("street", "paper"))
    assert [(j.name, j.priority, j.phases, j.control) for j in town.junctions] == [
        (j.name, j.priority, j.phases, j.control) for j in paper.junctions
    ]
    helpers = ("/sum", *(f"/{row}{i}" for row in ("allowed", "limit") for i in (0, 1)))
    assert {name for name in paper.signals() if not name.endswith(helpers)} <= set(town.signals())
    assert tp.simulate(town, 0).capacity.shape == tp.simulate(paper, 0).capacity.shape

    (first, second), exits = town.arms("2")
    u_turn = f"2/share0_{exits.index('2-1')}"
    parameters = {u_turn: [0, 0.5], "junction_capacity": [1, 0.02], "green0": [20], "offset": [3]}
    flow = tp.sweep(town, [0.05], parameters=parameters, steps=600).flow.squeeze()
    assert flow[0, 0] != pytest.approx(flow[1, 0], rel=1e-3)
    assert flow[0, 1] < flow[0, 0] / 2
    changed = town.with_junction("2", phases=[[second], [first], []], shares={first: {"2-1": 1}})
    lights = tp.simulate(
        changed, 99, density=0.05, record=["2/signal/light0", "2/signal/light1"]
    ).values
    assert [np.flatnonzero(light)[0] for light in lights.T] == [34, 1]


def test_gmns_movements_give_the_lanes(tmp_path):
    tables = maps.gmns()
    header = ["mvmt_id", "node_id", "ib_link_id", "ob_link_id", "start_ib_lane", "end_ib_lane"]
    tables["movement.csv"] = [header, [1, 2, 10, 11, -1, 1], [2, 2, 10, 15, 2, ""]]
    for name, rows in tables.items():
        (tmp_path / name).write_text(
            "".join(";".join(map(str, row)) + "\n" for row in rows), "utf-8"
        )
    (junction,) = (j for j in tp.read_town(tmp_path).junctions if j.name == "2")
    assert {t.exit: t.lanes for t in junction.turns if t.approach == "10"} == {
        "11": (1, 2),
        "15": (0,),
    }


def test_each_setting_of_a_papers_junction_applies_to_the_street_junction(read):
    paper = read(*divided_roads(), demand=None, junctions="paper")
    town = read(*divided_roads(), demand=None)
    inner = {link for j in town.junctions for turn in j.turns for link in turn.via}
    assert inner <= {name for junction in paper.junctions for name in junction.priority}
    for old in paper.junctions:
        ins, outs = paper.arms(old.name)
        town = town.with_junction(
            old.name,
            shares=old.shares,
            priority=ins[::-1],
            marking={outs[0]: 0.5},
            control=tp.FixedTime(green=20),
            phases=[[name] for name in ins],
        )
    assert tp.simulate(town, 0).marking.sum() == 0.5 * len(town.junctions)
