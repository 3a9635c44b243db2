"""Sweeping a setting is building the town with that value."""

import jax
import numpy as np
import pytest
from support.streets import district

import tropolis as tp
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.settings import vary
from tropolis.flatten.tabulate import table_of

SETTINGS = [
    *("capacity", "junction_capacity", "green", "green0", "green1", "clearance", "offset"),
    *("share0_1", "share1_0", "demand", "scale", "outflow", "detour"),
]


def random_town(seed):
    """Trips start and end in it. One of its junctions is the paper's, and one road meets none."""
    random = np.random.default_rng(seed)
    town = district(random, tp.FixedTime(green=(9, 3, 7, 2)))
    roads = []
    for road in town.roads:
        trips = {"departures": tp.Source(demand=0.02), "ending": random.uniform(0.1, 0.4)}
        roads.append(road.model_copy(update=trips if random.random() < 0.7 else {}))
    ends = {"start": tp.Source(demand=0.7), "end": tp.Sink(outflow=0.9)}
    roads.append(tp.Road(name="alone", sections=5, capacity=2, lane_capacity=0.4, **ends))
    box = tp.Junction(name="C", capacity=3, shares=town.junctions[2].shares, control=tp.Pressure())
    return tp.Town(roads=roads, junctions=[*town.junctions[:2], box], detour=0.5)


def changed(model, **changes):
    return model.model_copy(update=changes)


def built_road(road, setting, value):
    if setting == "capacity":
        return changed(road, capacity=value, lane_capacity=road.lane_capacity and 1e9)
    for field in ("start", "end", "departures"):
        if hasattr(end := getattr(road, field), setting):
            road = changed(road, **{field: changed(end, **{setting: value})})
    return road


def built_junction(town, junction, setting, value):
    control = junction.control
    if setting == "junction_capacity":
        return changed(junction, capacity=value)
    if setting.startswith("share"):
        approaches, exits = town.arms(junction.name)
        row = dict.fromkeys(exits, 1 - value) | {exits[int(setting[-1])]: value}
        return changed(junction, shares=junction.shares | {approaches[int(setting[5])]: row})
    if setting.startswith("green") and isinstance(control.green, tuple):
        phases = [int(setting[-1])] if setting != "green" else [0, 2]
        greens = [value if n in phases else green for n, green in enumerate(control.green)]
        return changed(junction, control=changed(control, green=greens))
    if setting in type(control).model_fields:
        return changed(junction, control=changed(control, **{setting: value}))
    return junction


def built(town, place, setting, value):
    """The town with the value written into its description, everywhere or in one place."""
    if setting == "detour":
        return changed(town, detour=value)
    roads = [built_road(r, setting, value) if place in ("", r.name) else r for r in town.roads]
    junctions = []
    for junction in town.junctions:
        is_there = place in ("", junction.name)
        junctions.append(built_junction(town, junction, setting, value) if is_there else junction)
    return changed(town, roads=roads, junctions=junctions)


def random_value(random, setting):
    if setting.startswith(("green", "clearance", "offset")):
        return int(random.integers(1, 12))
    return random.uniform(0.5, 6) if "capacity" in setting else random.uniform(0.1, 0.9)


def assert_same_equations(block, case, wanted):
    """A sweep runs the block's table with these parameters."""
    parameters = netlist_of(block).parameters.copy()
    positions, values, _ = vary(block, [{}, case])
    np.testing.assert_allclose(values[:, 0], parameters[positions])
    parameters[positions] = values[:, 1]
    np.testing.assert_allclose(parameters, netlist_of(wanted).parameters, atol=1e-12, err_msg=case)
    np.testing.assert_equal(table_of(block).source, table_of(wanted).source)


def test_the_list_has_every_setting():
    offered = {name for leaf in netlist_of(random_town(0)).leaves for name in leaf.settings()}
    assert {x.rstrip("0123456789_") for x in offered} == {x.rstrip("01_") for x in SETTINGS}


@pytest.mark.parametrize("seed", range(3))
def test_each_setting_gives_the_equations_of_the_town_that_is_built_with_it(seed):
    random, town = np.random.default_rng(seed), random_town(seed)
    places = {"capacity": ["AB", "BC", "CA", "alone"], "share0_1": "AC", "green": "AC"}
    for setting in SETTINGS:
        for place in ("", *places.get(setting, ())):
            value = random_value(random, setting)
            path = f"{place}/{setting}" if place else setting
            assert_same_equations(town, {path: value}, built(town, place, setting, value))


def test_settings_combine_and_reach_a_town_within_a_composition():
    def whole(town, capacity):
        return tp.ring(3, capacity=capacity) + town.rename(name="old town")

    town = random_town(0)
    narrow = built(town, "", "junction_capacity", 0.7)
    case = {"junction_capacity": 0.7, "capacity": 1.5}
    assert_same_equations(whole(town, 1), case, whole(built(narrow, "", "capacity", 1.5), 1.5))
    wanted = whole(built(town, "AB", "capacity", 1.5), 1)
    assert_same_equations(whole(town, 1), {"old town/AB/capacity": 1.5}, wanted)
    assert_same_equations(whole(town, 1), {"ring/capacity": 1.5}, whole(town, 1.5))


def street(capacity):
    size = {"sections": 5, "capacity": capacity}
    first = tp.Road(name="in", start=tp.Source(demand=1), end="J", **size)
    second = tp.Road(name="out", start="J", end=tp.Sink(), **size)
    junction = tp.Junction(name="J", turns=[tp.Turn(approach="in", exit="out")])
    return tp.Town(roads=[first, second], junctions=[junction])


def test_a_swept_capacity_passes_what_the_roads_and_the_turn_allow():
    found = tp.sweep(street(0.4), parameters={"capacity": [0.4, 0.6, 1.4]}, steps=400)
    np.testing.assert_allclose(found["throughput"], [0.2, 0.3, 0.5], atol=1e-6)


def test_binding_a_setting_is_building_with_it_too():
    def numbers(town, **parameters):
        return jax.jit(lambda: tp.compile(town).bind(parameters=parameters).varied)()

    town = random_town(0)
    wanted = built(built(town, "", "capacity", 1.5), "", "share0_1", 0.3)
    with jax.enable_x64(True):
        np.testing.assert_allclose(numbers(town, capacity=1.5, share0_1=0.3), numbers(wanted))
    with pytest.warns(UserWarning, match="A traced 'capacity' changes the roads"):
        jax.eval_shape(lambda x: tp.compile(town).bind(parameters={"capacity": x}), 1.5)
