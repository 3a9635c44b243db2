"""A town's trips, and the demand and shares that follow from them."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from support import trips

import tropolis as tp


@pytest.fixture(scope="module")
def district():
    return tp.example_district().model_copy(update={"steps": 600})


@pytest.mark.filterwarnings("ignore:Junction .* has phases or lights")
@pytest.mark.parametrize("seed", range(3))
def test_trips_take_the_quickest_routes_and_each_road_carries_them(district, seed):
    """Without lights, since shares go by the clock and those who wait follow later trips'."""
    for name in ("mill", "market", "station", "school"):
        district = district.with_junction(name, control=None)
    town = district.with_trips(trips.random_matrix(district, seed))
    graph = trips.turn_graph(town)
    expected = Counter()
    for roads, _, vehicles in trips.named_routes(town):
        quickest = nx.shortest_path_length(graph, roads[0], roads[-1], "weight")
        assert nx.path_weight(graph, roads, "weight") == quickest
        expected.update(dict.fromkeys(roads, vehicles))
    run = trips.run(town, 1200)
    assert run.report().arrived == pytest.approx(town.trips.total)
    assert run.report().remaining < 0.1
    # A turn's shares may put it out by a vehicle, and several turns lead into a road.
    for road, carried in trips.vehicles(run).items():
        assert carried == pytest.approx(expected[road], abs=2)


@pytest.mark.parametrize("junctions", ["street", "paper"])
def test_shares_change_with_time_as_the_trips_do(junctions, either_engine):
    town = trips.fork(steps=1200)
    if junctions == "paper":
        boxes = [tp.Junction(name=name, capacity=8) for name in "abz"]
        town = town.model_copy(update={"junctions": boxes})
    town = town.with_trips({"in": {"az": {0: 900, 600: 0}, "ab": {0: 0, 600: 1200}}})
    run = trips.run(town, 1400)
    early = trips.vehicles(run, 0, 640)
    assert early["az"] == pytest.approx(150, abs=2)
    assert early["ab"] < 1
    assert trips.vehicles(run)["ab"] == pytest.approx(200, abs=1)


def test_steady_trips_give_constant_shares():
    town = trips.fork().with_trips({"in": {"az": 900, "ab": 300}})
    assert not town.junction_named("a").share_changes
    assert town.junction_named("a").shares["in"] == pytest.approx({"az": 0.75, "ab": 0.25})


def test_a_zone_spreads_its_trips_by_its_weights():
    zones = {"far": {"destinations": {"az": 1, "bz": 3}}}
    town = trips.fork().model_copy(update={"zones": zones}).with_trips({"in": {"far": 400}})
    carried = trips.vehicles(trips.run(town, 3800))
    assert (carried["az"], carried["bz"]) == pytest.approx((100, 300))


def test_a_sample_of_a_large_matrix_keeps_each_cell(district, monkeypatch):
    places = ["mill", "market", "station", "school", "wharf"]
    matrix = {a: {b: 60 for b in places if b != a} for a in places}
    whole = district.with_trips(matrix)
    monkeypatch.setattr("tropolis.towns.trips.spreading._MOST_GROUPS", 40)
    sampled = district.with_trips(matrix)
    assert len(sampled.trips.route) <= 40 < len(whole.trips.route)
    cells = Counter()
    for roads, _, vehicles in trips.named_routes(sampled):
        cells[roads[0].split()[0], roads[-1].split()[-1]] += vehicles
    assert cells == pytest.approx({(a, b): 10 for a in matrix for b in matrix[a]})


def test_trips_without_a_route_are_counted_and_named():
    with pytest.warns(UserWarning, match=r"70 trips have no route.*from bz to ab"):
        town = trips.fork().with_trips({"in": {"out": 100}, "bz": {"ab": 70}})
    (lost,) = town.unrouted
    assert (lost.origin, lost.destination, lost.vehicles) == ("bz", "ab", pytest.approx(70))
    assert "trips that have no route (from bz to ab): 70" in town.summary()
    assert town.trips.total == pytest.approx(100)


def test_a_saved_town_keeps_its_trips_and_closures(district):
    town = district.with_trips({"mill": {"school": {0: 300, 200: 50}}})
    town = town.with_closure("mill to market", 100, 300)
    again = tp.from_json(tp.to_json(town))
    assert again == town
    assert again.trips.places
    assert again.with_closure("Canal Street", 400) == town.with_closure("Canal Street", 400)


def test_a_swept_scale_multiplies_the_trips():
    town = trips.fork(steps=600).with_trips({"in": {"az": {0: 600, 300: 0}, "out": 300}})
    found = tp.sweep(town, parameters={"scale": [1, 2]}, steps=900, warmup=0, progress=False)
    time = trips.run(town, 900).report().total_travel_time
    np.testing.assert_allclose(found["total_travel_time"], [time, 2 * time])


def test_an_edit_by_hand_drops_the_trips_and_says_so():
    town = trips.fork().with_trips({"in": {"out": 100}}).with_demand({"in": 500})
    assert town.trips is None
    assert "no longer kept" in town.summary()


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ({"in": {"ot": 5}}, "no zone, road, street or junction 'ot'. Did you mean 'out'"),
        ({"in": 5}, "takes {origin: {destination: rate}}"),
        ({"in": {"out": -5}}, "from 'in' to 'out' has -5"),
        ({"in": {"out": 0}}, "has no trips"),
        ({"out": {"in": 5}}, "not swapped"),
        ({"in": {"out": {4000: 5}}}, "the town ends at 3600"),
    ],
)
def test_mistakes_are_named(matrix, message):
    with pytest.raises(tp.TropolisError, match=message):
        trips.fork().with_trips(matrix)


@pytest.mark.parametrize("junctions", ["street", "paper"])
def test_a_share_that_is_set_holds_for_the_whole_run(junctions):
    town = trips.fork(steps=300)
    if junctions == "paper":
        boxes = [tp.Junction(name=name, capacity=8) for name in "abz"]
        town = town.model_copy(update={"junctions": boxes})
    town = town.with_trips({"in": {"out": {0: 900, 150: 0}, "bz": {0: 0, 150: 1200}}})
    shares = {"in": {"az": 0.25, "ab": 0.75}}
    fork, *others = town.junctions
    assert fork.share_changes
    copied = town.model_copy(
        update={"junctions": [fork.model_copy(update={"shares": shares}), *others]}
    )
    for edited in (copied, town.with_junction("a", shares=shares)):
        carried = trips.vehicles(trips.run(edited, 500))
        assert carried["az"] == pytest.approx(carried["in"] / 4)

    expected = trips.run(copied, 500).report().total_travel_time
    swept = tp.sweep(town, parameters={"a/share0_0": [0.25]}, steps=500, warmup=0, progress=False)
    assert swept["total_travel_time"].item() == pytest.approx(expected)
    model = tp.compile(town)
    state, _ = model.scan(model.start(), model.bind(parameters={"a/share0_0": 0.25}), 500)
    assert float(model.totals(state).total_travel_time) == pytest.approx(expected, rel=1e-4)
