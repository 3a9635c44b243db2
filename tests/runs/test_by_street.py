"""Results by street, on the Earth, and in a town that has stopped."""

import json

import networkx as nx
import numpy as np
import pyproj
import pytest
from support import maps, streets

import tropolis as tp


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    (path := tmp_path_factory.mktemp("map") / "d.osm").write_text(maps.osm(), encoding="utf-8")
    return tp.simulate(tp.read_town(path), 300, density="20/km")


def test_a_street_sums_its_roads(run):
    roads, by_street = run.by_road().to_pandas(), run.by_road(by="street").to_pandas()
    own = roads[roads.street == "Rue de l'Été"]
    (row,) = by_street[by_street.street == "Rue de l'Été"].itertuples()
    assert (row.roads, row.delay, row.longest_queue) == pytest.approx(
        (2, own.delay.sum(), own.longest_queue.max())
    )
    assert row.flow == pytest.approx(np.average(own.flow, weights=own.length))
    assert row.flow == pytest.approx(row.density * row.lanes * row.speed)


def test_a_density_may_be_in_vehicles_a_km(run):
    found = tp.sweep(run.block, ["20/km"], steps=10)
    assert found["density_veh_km_lane"] == pytest.approx([20])
    assert found.density == pytest.approx([run.marking.sum() / run.capacity.sum()])
    with pytest.raises(tp.TropolisError, match="physical units"):
        tp.simulate(tp.ring(9), 1, density="20/km")


def lines(table, path):
    table.to_geojson(path)
    features = json.loads(path.read_text("utf-8"))["features"]
    return {f["properties"]["street"]: f["geometry"]["coordinates"] for f in features}


def test_geojson_lies_where_the_map_did_also_after_saving(run, tmp_path):
    tp.save(run.block, tmp_path / "town.json")
    table = tp.simulate(tp.read_town(tmp_path / "town.json"), 1).by_road()
    ends = np.array(lines(table, tmp_path / "r.geojson")["East Street"])[[0, -1]]
    np.testing.assert_allclose(ends, [maps.degrees(2), maps.degrees(3)], atol=2e-7, rtol=0)


def test_geojson_of_a_projected_map_is_in_degrees(tmp_path):
    places, graph = {1: (385_000, 6_672_000), 2: (385_300, 6_672_400)}, nx.DiGraph(crs="EPSG:3067")
    graph.add_nodes_from((n, {"x": x, "y": y}) for n, (x, y) in places.items())
    graph.add_edge(1, 2, length=500, name="out")
    table = tp.simulate(tp.read_town(graph, demand=100), 1).by_road()
    to_degrees = pyproj.Transformer.from_crs(3067, 4326, always_xy=True).transform
    expected = [to_degrees(*place) for place in places.values()]
    np.testing.assert_allclose(
        lines(table, tmp_path / "r.json")["out"], expected, atol=2e-7, rtol=0
    )
    with pytest.raises(tp.TropolisError, match="where on Earth"):
        tp.simulate(tp.grid(2, 2, 3), 1).by_road().to_geojson(tmp_path / "none.json")


def test_a_sparse_record_of_signals_is_warned_of(run):
    with pytest.warns(UserWarning, match="every 100 ticks"):
        tp.simulate(run.block, 300, density=0.1, every=100).by_road()


def test_a_town_that_stops_says_when_and_is_no_denser_than_a_jam():
    turns = [tp.Turn(approach="in", exit="out")]
    run = tp.simulate(streets.crossing(turns, {"in": 0.25}, shut=["out"]), 900)
    filled = run.report().entered / 0.25
    assert run.report().locked_at == pytest.approx(filled, abs=10)
    assert "locked after" in run.report().describe()
    assert run.by_road(600)["density"] == pytest.approx([2, 2])
    assert tp.simulate(streets.crossing(turns, {"in": 0.25}), 900).report().locked_at is None
