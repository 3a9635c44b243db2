"""Closed roads, lanes and turns, in towns with trips and in towns with only shares."""

import warnings

import pytest
from support import trips

import tropolis as tp


def with_traffic(town, kind, rate=900):
    if kind == "trips":
        return town.with_trips({"in": {"out": rate}})
    return town.with_demand({"in": {0: rate, town.steps: 0}}).with_counts({"in": {"az": 1}})


@pytest.fixture(params=["trips", "shares"])
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def districts():
    town = tp.example_district().model_copy(update={"steps": 600})
    entries = [road.name for road in town.roads if isinstance(road.start, tp.Source)]
    return {
        "trips": town.with_trips(trips.random_matrix(town, 0, pairs=60, most=40)),
        "shares": town.with_demand({name: {0: 150, 600: 0} for name in entries}),
    }


def test_traffic_goes_round_a_closed_road(kind):
    town = with_traffic(trips.fork(steps=600), kind).with_closure("az")
    carried = trips.vehicles(trips.run(town, 800))
    assert (carried["az"], carried["bz"], carried["out"]) == pytest.approx((0, 150, 150))
    assert not town.unrouted


def test_a_closure_for_a_while(kind):
    town = with_traffic(trips.fork(steps=1200), kind).with_closure("az", begin=400, end=800)
    run = trips.run(town, 1400)
    assert trips.vehicles(run, 440, 800)["az"] == pytest.approx(0, abs=1e-6)
    assert trips.vehicles(run)["ab"] == pytest.approx(100, abs=1)
    assert run.report().delivered == pytest.approx(300)


def test_trips_that_are_cut_off_are_reported(kind):
    town = with_traffic(trips.fork(steps=600), kind).with_closure("ab")
    with pytest.warns(UserWarning, match=r"trips are cut off by closing az.*from in to out"):
        town = town.with_closure("az", begin=300)
    (lost,) = town.unrouted
    assert lost.is_cut_off
    assert lost.vehicles == pytest.approx(75, abs=3)
    assert trips.run(town, 800).report().arrived + lost.vehicles == pytest.approx(150)


@pytest.mark.parametrize(
    "closure",
    [
        {"name": "mill to market"},
        {"name": "Canal Street"},
        {"name": "Station Road"},
        {"name": "High Street", "heading": "east"},
        {"name": "market to station", "to": "Station Road"},
        {"name": "High Street", "begin": 200, "end": 400},
        {"name": "Mill Lane", "lanes": 1},
    ],
    ids=lambda closure: "-".join(map(str, closure.values())),
)
def test_no_trip_vanishes_and_nobody_passes(districts, kind, closure):
    before = trips.run(districts[kind], 1500).report()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        town = districts[kind].with_closure(**closure)
    run = trips.run(town, 1500)
    cut_off = sum(lost.vehicles for lost in town.unrouted)
    assert run.report().arrived + cut_off == pytest.approx(before.arrived)
    assert run.report().remaining < 0.1
    (own,) = town.closures
    # Those who were on a road as it closed still leave it.
    window = (own.begin + 130, own.end) if own.begin else (None, None)
    carried = trips.vehicles(run, *window)
    assert all(carried[road] < 0.5 for road in own.roads)
    turns = run.by_junction(by="turn")
    for turn in zip(turns["approach"], turns["exit"], turns["vehicles"], strict=True):
        assert turn[:2] not in own.turns or turn[2] == pytest.approx(0, abs=1e-9)
    assert own.roads or own.turns


def test_traffic_that_follows_shares_keeps_its_destinations(districts):
    town = districts["shares"]
    exits = [road.name for road in town.roads if isinstance(road.end, tp.Sink)]
    before, after = (
        trips.vehicles(trips.run(own, 2500)) for own in (town, town.with_closure("mill to market"))
    )
    assert [after[name] for name in exits] == pytest.approx([before[x] for x in exits], rel=1e-3)
    assert after["lock to wharf"] > before["lock to wharf"] + 10


def test_a_one_way_street_keeps_its_other_direction(districts):
    town = districts["shares"].with_closure("Canal Street", heading="west")
    assert set(town.closures[0].roads) == {"wharf to lock", "bridge to wharf"}


def test_a_trip_takes_another_road_of_its_place():
    town = tp.example_district().with_trips({"mill": {"station": 600}})
    closed = town.with_closure(["mill to market", "market to station"])
    assert not closed.unrouted
    assert closed.trips.total == pytest.approx(600)
    for roads, _, _ in trips.named_routes(closed):
        assert roads[0].startswith("mill to")
        assert roads[-1].endswith("to station")
        assert "mill to market" not in roads


def test_a_closed_lane_takes_its_part_of_the_capacity():
    roads = [
        tp.Road(name="in", start=tp.Source(demand=0), end="a", length=300, lanes=2),
        tp.Road(name="works", start="a", end=tp.Sink(), length=300, lanes=2),
    ]
    turn = tp.Turn(approach="in", exit="works", lanes=[0, 1], capacity=1)
    town = tp.Town(roads=roads, junctions=[tp.Junction(name="a", turns=[turn])], steps=1200)
    town = town.with_demand({"in": 3000})
    lone = tp.Town(roads=[tp.Road(start=tp.Source(demand=1), end=tp.Sink(), length=300)])
    one_lane = trips.vehicles(trips.run(lone, 900), 600, 900)["source-sink"]
    for times in ({}, {"begin": 300, "end": 900}):
        run = trips.run(town.with_closure("works", lanes=1, **times))
        assert trips.vehicles(run, 600, 900)["works"] == pytest.approx(one_lane)
    assert trips.vehicles(run, 950, 1200)["works"] > 1.5 * one_lane * 250 / 300


def test_a_closed_town_keeps_its_vehicles_off_a_closed_road():
    town = tp.grid(2, 2, 4)
    name = town.roads[0].name
    run = tp.simulate(town.with_closure(name), 400, density=0.1)
    assert trips.vehicles(run, 200, 400)[name] == pytest.approx(0, abs=1e-9)
    assert run.flow() > 0.05
    assert run.occupancy[-1].sum() == pytest.approx(run.marking.sum())


@pytest.mark.parametrize(
    ("closure", "message"),
    [
        ({"name": "Hihg Street"}, "Did you mean 'High Street'"),
        ({"name": []}, "needs the name"),
        ({"name": "Mill Lane", "begin": 60, "end": 60}, "must end .* after it begins"),
        ({"name": "Mill Lane", "begin": "7:30"}, "begin is '7:30'"),
        ({"name": "Mill Lane", "lanes": 0}, "at least 1"),
        ({"name": "Mill Lane", "to": "School Lane"}, "does not lead to 'School Lane'"),
        ({"name": "Mill Lane", "to": "High Street", "lanes": 1}, "not both"),
        ({"name": "mill to market", "heading": "west"}, "No road of mill to market heads west"),
        ({"name": "High Street", "heading": "north"}, "Choose east or west"),
    ],
)
def test_mistakes_are_named(districts, closure, message):
    with pytest.raises(tp.TropolisError, match=message):
        districts["shares"].with_closure(**closure)


def test_a_closure_after_the_run_is_warned_of(districts):
    with pytest.warns(UserWarning, match="runs for only 600"):
        districts["trips"].with_closure("mill to market", begin=27_000)


def test_a_demand_on_an_inner_road_is_warned_of(districts):
    with pytest.warns(UserWarning, match="mill to market.*added to the traffic.*calibrate"):
        districts["shares"].with_demand({"mill to market": 500})


def test_lanes_close_one_after_another(districts):
    with pytest.warns(UserWarning, match="no lane left, so they close altogether"):
        districts["trips"].with_closure("wharf to lock", lanes=1)
    narrowed = districts["trips"].with_closure("mill to market", 100, 300, lanes=1)
    with pytest.warns(UserWarning, match="down to one lane at 0:03:20"):
        narrowed.with_closure("mill to market", 200, 400, lanes=1)


def test_traffic_that_is_set_after_a_closure_is_warned_of(districts):
    with pytest.warns(UserWarning, match="close its roads last"):
        districts["shares"].with_closure("mill to market").with_demand({"west to mill": 500})
