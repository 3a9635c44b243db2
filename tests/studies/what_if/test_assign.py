"""Route choice, against Wardrop's conditions and Braess's paradox."""

import numpy as np
import pytest
from support import sumo, trips

import tropolis as tp


def seconds_each(run, roads, begin, end):
    """By Little's law, the time that those on some roads spend there."""
    table = run.by_road(begin, end)
    free = {road.name: road.sections + 1 for road in table.town.roads}
    delays = dict(zip(table["road"], table["delay_per_vehicle"], strict=True))
    return sum(free[road] + delays[road] for road in roads)


def test_used_routes_take_equally_long_and_an_unused_one_no_less():
    """The bridge's queue grows until it costs as much as the way round, which takes the rest."""
    seconds = {"az": 30, "ab": 60, "bz": 60, "ac": 200, "cz": 200}
    town = trips.network(seconds, {"az": 900}, steps=2400).with_trips({"in": {"out": 1500}})
    town = tp.assign(town, gap=0.02, rounds=30, progress=False)
    assert town.trips.gap <= 0.02
    run = trips.run(town)
    late = trips.vehicles(run, 900, 2100)
    assert 3 * late["az"] == pytest.approx(900, rel=0.02)
    assert 3 * late["ab"] == pytest.approx(600, rel=0.08)
    assert late["ac"] == 0
    assert seconds_each(run, ["az"], 900, 2100) == pytest.approx(122, rel=0.1)


def test_nobody_leaves_a_route_that_has_room():
    town = trips.fork(limits={"az": 900}, steps=900).with_trips({"in": {"out": 800}})
    chosen = tp.assign(town, gap=0, progress=False)
    assert chosen.trips.gap == pytest.approx(0, abs=1e-9)
    assert trips.vehicles(trips.run(chosen))["ab"] == 0


def test_braess_a_new_road_makes_everyone_slower():
    """Each half of the town has a narrow road and a long one. A link joins the narrow ones.

    Apart, the narrow roads have room for all. Joined, everyone tries both, and their queues grow
    until that is no quicker than a long road.
    """
    seconds = {"ab": 20, "bz": 120, "ac": 120, "cz": 20, "bc": 2}
    town = trips.network(seconds, {"ab": 1000, "cz": 1000}, steps=2400, lanes=4)
    town = town.with_trips({"in": {"out": 1700}})

    def mean_time(own):
        run = trips.run(tp.assign(own, gap=0.02, rounds=30, progress=False), 3000)
        assert run.report().remaining < 1e-6
        return run.report().total_travel_time / town.trips.total

    without = mean_time(town.with_closure("bc"))
    assert without == pytest.approx(163, rel=0.05)
    assert mean_time(town) > 1.25 * without


def test_it_keeps_every_trip_and_reports_its_gap():
    matrix = {"in": {"out": {0: 1200, 500: 700}, "az": 200}, "ab": {"out": 300}}
    town = trips.fork(limits={"az": 700}, steps=900).with_trips(matrix)
    chosen = tp.assign(town, gap=0, rounds=3, progress=False)

    def by_ends(own):
        totals = {}
        for roads, _, vehicles in trips.named_routes(own):
            totals[roads[0], roads[-1]] = totals.get((roads[0], roads[-1]), 0) + vehicles
        return totals

    assert by_ends(chosen) == pytest.approx(by_ends(town))
    assert chosen.trips.gap < tp.assign(town, rounds=0).trips.gap
    assert f"a gap of {chosen.trips.gap:.1%} in 3 rounds" in chosen.summary()
    assert chosen == tp.assign(town, gap=0, rounds=3, progress=False)
    assert tp.from_json(tp.to_json(chosen)) == chosen


def test_routes_that_a_file_gives_stay(tmp_path):
    places = {
        "a": (0, 0),
        "b": (100, 0),
        "s": (200, 0),
        "f": (200, 90),
        "y": (300, 0),
        "z": (400, 0),
    }
    wide = {"lanes": 1}
    edges = {"ab": wide, "bs": {"speed": 3}, "sy": {}, "bf": {}, "fy": {}, "yz": wide}
    routes = """<flow id="given" begin="0" end="600" number="30"><route edges="ab bs sy yz"/></flow>
        <flow id="open" begin="0" end="600" number="40" from="ab" to="yz"/>"""
    town = tp.assign(tp.read_town(sumo.write(tmp_path, sumo.graph(places, edges), routes)), gap=0)
    slow = [count for roads, _, count in trips.named_routes(town) if "bs" in roads]
    assert sum(slow) == pytest.approx(30)


def test_nobody_chooses_a_closed_road():
    town = trips.fork(limits={"bz": 300}, steps=600).with_trips({"in": {"out": 900}})
    chosen = tp.assign(town.with_closure("az"), progress=False)
    assert trips.vehicles(trips.run(chosen))["az"] == 0


def test_it_chooses_inside_a_composition():
    town = trips.fork(steps=900).with_trips({"in": {"out": 1200}}).with_meter("gate", "az")
    gated = town + tp.Timetable(changes={0: 300}, output="gate")
    chosen = tp.assign(gated.feedback(close=True), progress=False)
    assert trips.vehicles(trips.run(chosen, 1100))["ab"] > 150


def test_a_town_without_open_trips_is_returned_as_it_is():
    for town in (tp.example_district(), tp.ring(4)):
        assert tp.assign(town) is town


@pytest.mark.parametrize(
    ("options", "message"),
    [({"gap": 5}, "0.02 for 2%"), ({"gap": np.nan}, "from 0 to 1"), ({"rounds": -1}, "rounds")],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(tp.TropolisError, match=message):
        tp.assign(trips.fork(), **options)
    with pytest.raises(tp.TropolisError, match="needs a town, not str"):
        tp.assign("town.sumocfg")
