"""Graphs as the versions of OSMnx have written them."""

import networkx as nx
import pytest

import tropolis as tp


def street(about=(), places=((11, 48), (11.003, 48)), **tags):
    """One two-way street, whose edges have the same attributes."""
    graph = nx.MultiDiGraph(**dict(about))
    graph.add_nodes_from((n, {"x": x, "y": y}) for n, (x, y) in enumerate(places))
    graph.add_edges_from([(0, 1), (1, 0)], **{"osmid": 7, "highway": "primary"} | tags)
    return graph


@pytest.mark.parametrize(
    ("crs", "is_utm"),
    [
        ({"init": "epsg:4326"}, False),
        ("{u'init': u'epsg:4326'}", False),
        ("+init=epsg:4326", False),
        ("+proj=longlat +ellps=WGS84 +datum=WGS84 +no_defs", False),
        ("{'datum': 'WGS84', 'ellps': 'WGS84', 'proj': 'utm', 'zone': 32, 'units': 'm'}", True),
        ("+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs", True),
    ],
)
def test_older_spellings_of_the_coordinate_system(crs, is_utm):
    places = [(650_000, 5_318_000), (650_223, 5_318_000)] if is_utm else [(11, 48), (11.003, 48)]
    (x0, _), (x1, _) = tp.read_town(street({"crs": crs}, places)).roads[0].path
    assert x1 - x0 == pytest.approx(223, abs=1)


def test_lists_as_python_2_wrote_them():
    tags = {"osmid": "[12L, 13L]", "name": "[u'Alpha', u'Beta']", "maxspeed": "[u'40', nan]"}
    road = tp.read_town(street(**tags)).roads[0]
    assert (road.ids, road.street) == (("12", "13"), "Alpha; Beta")
    assert road.section_length * 3.6 == pytest.approx(40)
    assert tp.read_town(street(name="nan")).roads[0].street == ""


def test_an_unfiltered_graph_keeps_only_its_streets():
    graph = street()
    for tags in ({}, {"railway": "rail"}, {"highway": "raceway"}, {"highway": "footway"}):
        graph.add_edges_from([(0, 1), (1, 0)], osmid=8, **tags)
    town = tp.read_town(graph)
    assert (len(town.roads), town.dropped) == (2, ("edges closed to cars: 8",))


def test_lanes_by_direction_need_to_know_the_direction():
    graph = street(oneway=False, lanes="4", **{"lanes:forward": "3", "lanes:backward": "1"})
    for senses, lanes in [((False, True), [3, 1]), (([False, True],) * 2, [2, 2])]:
        nx.set_edge_attributes(graph, dict(zip(graph.edges, senses, strict=True)), "reversed")
        town = tp.read_town(graph)
        assert [road.lanes for road in town.roads] == lanes
        assert ("half the lanes" in town.summary()) == (lanes == [2, 2])


def test_key_defaults_and_the_warning_of_simplification(tmp_path):
    graph = street({"simplified": True, "edge_default": {"maxspeed": "70"}})
    graph.edges[1, 0, 0]["maxspeed"] = "30"
    nx.write_graphml(graph, tmp_path / "g.graphml")
    town = tp.read_town(tmp_path / "g.graphml")
    assert [road.section_length * 3.6 for road in town.roads] == pytest.approx([70, 30])
    assert "simplified, which removes signals" in town.summary()
