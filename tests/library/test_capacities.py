"""What roads, lights and exits really pass, against the figures that the manual gives."""

import jax
import networkx as nx
import numpy as np
import pytest
from support import maps
from support.streets import crossing, district, flows

import tropolis as tp
from tropolis import Turn
from tropolis.blocks.names import descend
from tropolis.flatten.netlist import netlist_of


def lane_flow(km_h):
    """In vehicles a second: one in the reaction time and the time to drive a queued car's room."""
    return 1 / (1.4 + 7.5 / (0.93 * km_h / 3.6))


def openness(turns, lights, **drivers):
    """What `GiveWay` makes of the lights of its first turn, while nobody else passes."""
    block = tp.GiveWay(turns=turns, drivers=tp.Drivers(**drivers))
    inputs = dict.fromkeys(block.ports.inputs, 0) | {"turn0.light": lights}
    return tp.simulate(block, len(lights), inputs=inputs)["turn0.open"][1:]


@pytest.mark.parametrize(
    ("start_loss", "yellow_use", "green"),
    [(2, 1, 8), (2, 2, 8), (2, 4, 8), (0, 1.5, 8), (0, 5, 2), (5, 0, 2), (4.5, 1, 8)],
)
def test_a_green_acts_from_its_start_loss_to_its_use_of_yellow(start_loss, yellow_use, green):
    turns = [Turn(approach=0, exit=0, lights="Gr")]
    ticks = np.arange(16)
    found = openness(turns, 1.0 * (ticks < green), start_loss=start_loss, yellow_use=yellow_use)
    overlap = np.minimum(ticks + 1, green + yellow_use) - np.maximum(ticks, start_loss)
    np.testing.assert_allclose(found, overlap.clip(0, 1))


def test_those_who_wait_in_the_junction_clear_after_a_permitted_green():
    turns = [
        Turn(approach=0, exit=0, lights="gr", gives_way_to={1: 1}),
        Turn(approach=1, exit=1, lights="Gr"),
    ]
    found = openness(turns, 1.0 * (np.arange(16) < 8), clearing=3)
    # One tick of yellow is used, and the three after it are unopposed.
    np.testing.assert_allclose(found[9:], [1, 1, 1, 0, 0, 0, 0])


@pytest.mark.parametrize("control", [tp.FixedTime(green=(20, 20)), tp.Pressure(green=20)])
def test_turns_that_stop_and_go_each_pass_one_vehicle_in_the_stop_headway(control):
    turns = [
        Turn(approach="a", exit="x", lights="ss", capacity=0.3),
        Turn(approach="b", exit="y", lights="ss", capacity=0.5),
        Turn(approach="c", exit="z", lights="Gr", capacity=0.6),
    ]
    found = flows(crossing(turns, {"a": 1, "b": 1, "c": 0}, control=control))
    assert (found["a"], found["b"]) == pytest.approx([1 / 3.9] * 2, rel=0.02)


@pytest.mark.parametrize("sign", ["zipper", "all-way stop"])
def test_arms_that_take_turns_share_alike_what_the_others_leave(sign):
    turns = [Turn(approach=name, exit="out", sign=sign) for name in "abcd"]
    town = crossing(turns, {"a": 1, "b": 0.02, "c": 1, "d": 0})
    town = town.with_road("out", end=tp.Sink(outflow=0.15), departures=tp.Source(demand=0))
    found = flows(town)
    assert [found[name] for name in "abcd"] == pytest.approx([0.065, 0.02, 0.065, 0], abs=1e-3)


def blocked_left_turn(lanes, left_lanes=1, **changes):
    turns = [
        Turn(approach="in", exit="ahead", lanes=range(lanes - left_lanes), lights="G"),
        Turn(approach="in", exit="left", lanes=range(lanes - left_lanes, lanes), lights="r"),
    ]
    options = {"shares": {"in": {"ahead": 0.5, "left": 0.5}}, "control": tp.FixedTime(green=(9,))}
    town = crossing(turns, {"in": 0.4}, sections=10, lanes=lanes, **options)
    return tp.simulate(town.with_road("in", **changes), 600)


@pytest.mark.parametrize("left_lanes", [1, 2])
def test_a_turn_stores_what_its_own_lanes_hold_on_a_road_of_any_width(left_lanes):
    # A lane holds 2 vehicles in each of 10 sections, and one tick's moves on three lanes add 1.5.
    ahead = blocked_left_turn(3, left_lanes)["ahead/sink/q"]
    assert ahead[-1] == pytest.approx(left_lanes * 20 + 1.5)


def test_a_maps_road_holds_a_queue_in_each_of_its_lanes():
    for road in tp.read_town(maps.graph()).roads:
        assert road.capacity == pytest.approx(road.lanes * road.section_length / 7.5)


def test_vehicles_that_wait_by_lane_pass_a_turn_whose_lane_is_full():
    run = blocked_left_turn(2, by_lane=True)
    assert run["ahead/sink/q"][-1] == pytest.approx(0.2 * (600 - 21), abs=0.5)
    # All the delay is that of those who turn left, of whom 0.2 reach the queue in each tick.
    assert run.report().remaining == pytest.approx(0.2 * (600 + 21), abs=0.5)


@pytest.mark.parametrize("detour", [None, 1])
def test_nothing_moves_in_a_full_town_and_little_in_one_that_is_nearly_full(detour):
    town = district(np.random.default_rng(0)).model_copy(update={"detour": detour})
    found = tp.sweep(town, [0.3, 0.999, 1], steps=2000)
    assert found.flow[0] > 0.01
    assert found.flow[1] < 2e-3
    assert found.flow[2] < 1e-9


def test_the_vehicles_for_bays_are_counted_alike_everywhere():
    town = tp.read_town(maps.graph())
    run = tp.simulate(town, 0, density=0.95)
    assert run.density == pytest.approx(0.95)
    assert run.marking.sum() > 0.95 * run.capacity.sum()
    assert tp.simulate(town, 0, marking=run.marking).density == pytest.approx(0.95)

    lane_km = sum((r.sections + 1) * r.section_length * r.lanes for r in town.roads) / 1000
    asked = tp.simulate(town, 0, density=f"{run.marking.sum() / lane_km}/km")
    np.testing.assert_allclose(asked.marking, run.marking)
    with jax.enable_x64(True):
        bind = jax.jit(lambda **start: tp.compile(town).bind(**start).varied)
        np.testing.assert_allclose(bind(density=0.95), bind(marking=run.marking), atol=1e-12)


def lone_street(km_h):
    graph = nx.DiGraph()
    graph.add_edge("a", "b", length=300, maxspeed=str(km_h))
    return tp.read_town(graph, demand=3000)


@pytest.mark.parametrize(
    ("town", "carries"),
    [
        (lambda: lone_street(50), lane_flow(50)),
        (lambda: lone_street(30), lane_flow(30)),
        (lambda: lone_street(30).with_road("a-b", speed=50), lane_flow(50)),
        (
            lambda: tp.Town(
                roads=[tp.Road(start=tp.Source(demand=2), end=tp.Sink(), length=300, lanes=2)]
            ),
            2 * lane_flow(50),
        ),
    ],
)
def test_a_road_that_meets_no_junction_carries_what_its_lanes_do(town, carries):
    assert tp.simulate(town(), 200).by_road(100)["flow"][0] == pytest.approx(3600 * carries)


def test_a_lower_speed_lowers_what_a_roads_turns_pass_until_it_is_raised_again():
    town = tp.read_town(maps.graph())
    main = town.roads[0]
    assert town.with_road(main.name, speed=50) == town
    slower = town.with_road(main.name, speed=10)
    merge, _, _ = descend(slower, f"{main.end}/exit/")
    number = slower.arms(main.end)[0].index(main.name)
    capacities = [turn.capacity for turn in merge.turns if turn.approach == number]
    assert capacities == pytest.approx([lane_flow(10)] * 2)
    restored = slower.with_road(main.name, speed=50)
    np.testing.assert_allclose(netlist_of(restored).parameters, netlist_of(town).parameters)


def test_a_new_speed_keeps_a_stated_capacity_and_the_spacing(tmp_path):
    (tmp_path / "config.csv").write_text("long_length,speed\nmeter,kph\n")
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\n1,0,0\n2,500,0\n3,1000,0\n")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity\n"
        "L,1,2,1,500,50,1,600\nM,2,3,1,500,50,2,\n"
    )
    town = tp.read_town(tmp_path, demand=100, jam_spacing=6)
    for speed in (30, 50, 80):
        stated, other = town.with_road("L", speed=speed).with_road("M", speed=speed).roads
        assert 3600 * stated.most_flow == pytest.approx(600)
        assert other.section_length * other.lanes / other.capacity == pytest.approx(6)


def test_the_papers_box_between_wide_roads_says_what_it_needs():
    def town(junction):
        wide = {"length": 300, "speed": 100, "lanes": 3}
        first = tp.Road(name="a", start=tp.Source(demand=4000 / 3600), end="J", **wide)
        second = tp.Road(name="b", start="J", end=tp.Sink(), **wide)
        return tp.Town(roads=[first, second], junctions=[junction])

    with pytest.warns(UserWarning, match=r"'J' .* only 28% .* capacity=3\.55"):
        town("J")
    with pytest.warns(UserWarning, match="'J', only one of the 3 lanes of road 'a'"):
        town(tp.Junction(name="J", turns=[Turn(approach="a", exit="b")]))
    table = tp.simulate(town(tp.Junction(name="J", capacity=3.55)), 200).by_road(100)
    assert table["flow"][1] == pytest.approx(4000)


@pytest.mark.parametrize(
    "build",
    [
        lambda: tp.junction(2, 2, phases=[[0], [1]]),
        lambda: tp.street_junction([Turn(approach=0, exit=0, lights="Gr")]),
        lambda: tp.Junction(name="J", phases=[["a"], ["b"]]),
        lambda: tp.Junction(name="J", turns=[Turn(approach="a", exit="b", lights="Gr")]),
        lambda: tp.figure_eight(2, 2).with_junction("crossing", phases=[["priority"]]),
    ],
)
def test_phases_and_lights_without_a_control_are_not_dropped_unsaid(build):
    with pytest.warns(UserWarning, match="without a control there is no traffic light"):
        build()


@pytest.mark.filterwarnings("error")
def test_a_light_can_be_switched_off_and_on_again():
    turns = [Turn(approach="a", exit="x", lights="Gr")]
    town = crossing(turns, {"a": 0}, control=(timing := tp.FixedTime(green=(5, 5))))
    assert town.with_junction("C", control=None).with_junction("C", control=timing) == town


def test_signal_times_for_a_town_without_signals_are_not_dropped_unsaid():
    with pytest.warns(UserWarning, match="green and clearance do nothing"):
        tp.grid(2, 2, 2, green=7)


def test_trips_that_start_within_a_town_can_wait_by_lane_too():
    turns = [
        Turn(approach="in", exit="ahead", lanes=[0], lights="G"),
        Turn(approach="in", exit="left", lanes=[1], lights="r"),
    ]
    town = crossing(turns, {"in": 0}, lanes=2, control=tp.FixedTime(green=(9,)))
    entry, *exits = town.roads
    trips = {"start": "B", "departures": tp.Source(demand=0.4), "by_lane": True}
    roads = [
        entry.model_copy(update={"name": "before", "end": "B"}),
        entry.model_copy(update=trips),
    ]
    before = tp.Junction(name="B", turns=[Turn(approach="before", exit="in", lanes=[0, 1])])
    town = tp.Town(roads=[*roads, *exits], junctions=[before, *town.junctions])
    assert flows(town, 600, 300)["ahead"] == pytest.approx(0.2, rel=0.01)
