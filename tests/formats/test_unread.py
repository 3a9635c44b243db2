"""A summary names what could change the result and was not read, and nothing else."""

import csv

import networkx
import osmium
import pytest
from support import maps
from support.maps import node, osm_document, way

import tropolis as tp

ARMS = [node(2, 200, 0), node(3, -200, 0), node(4, 0, 200), node(5, 0, -200)]


def unread(town):
    return [note for note in town.dropped if "not read" in note]


def relation(members, **tags):
    listed = "".join(f'<member type="{t}" ref="{n}" role="{role}"/>' for t, n, role in members)
    keys = "".join(f'<tag k="{k.replace("__", ":")}" v="{v}"/>' for k, v in tags.items())
    return f'<relation id="1">{listed}{keys}</relation>'


@pytest.fixture
def cross(tmp_path):
    """Two streets that cross, with tags on one of them and on a node halfway along its arm."""

    def read(of_way=(), of_node=(), extra="", **options):
        text = osm_document(
            node(1, 0, 0),
            *ARMS,
            node(6, 100, 0, **dict(of_node)),
            way(10, [3, 1, 6, 2], highway="residential", **dict(of_way)),
            way(11, [4, 1, 5], highway="residential"),
            way(12, [4, 2], highway="footway", incline="up"),
            extra,
        )
        (tmp_path / "map.osm").write_text(text, encoding="utf-8")
        return tp.read_town(tmp_path / "map.osm", demand=100, **options)

    return read


@pytest.mark.parametrize(
    ("key", "value", "name"),
    [
        ("maxspeed:conditional", "30 @ (7:00-9:00)", "maxspeed:conditional"),
        ("motor_vehicle:conditional", "no @ Su", "motor_vehicle:conditional"),
        ("invented", "yes", "invented"),
        ("disused", "yes", "disused"),
        ("maxspeed", "signals", "maxspeed=signals"),
        ("lanes", "two", "lanes=two"),
        ("access", "destination", "access=destination"),
        ("turn:lanes", "left|through", "turn:lanes both ways"),
    ],
)
def test_a_tag_of_a_street(cross, key, value, name):
    town = cross(of_way={key: value})
    assert unread(town) == [f"tags of streets that are not read ({name}): 1"]
    assert town.roads == cross().roads


@pytest.mark.parametrize(
    ("key", "value", "name"),
    [
        ("traffic_calming", "bump", "traffic_calming"),
        ("railway", "level_crossing", "railway=level_crossing"),
        ("barrier", "toll_booth", "barrier=toll_booth"),
        ("highway", "stop", "highway=stop"),
        ("access", "no", "access=no"),
    ],
)
def test_a_tag_of_a_node(cross, key, value, name):
    town = cross(of_node={key: value})
    assert unread(town) == [f"tags of nodes that are not read ({name}): 1"]
    assert town.roads == cross().roads


def test_tags_that_are_read_or_harmless_are_not_named(cross):
    used = {"maxspeed:forward": "DE:urban", "lanes": "3", "lanes:bus:forward": "1", "oneway": "no"}
    harmless = {"name:fr": "A", "old_name": "B", "surface": "sett", "maxspeed:hgv": "30"}
    assert not unread(cross(used | harmless, {"barrier": "gate", "access": "no", "source": "x"}))
    assert not unread(cross(extra=relation([("way", 10, "")], type="route")))


def test_a_family_of_tags_is_one_name(cross):
    parking = {f"parking:{side}": "lane" for side in ("left", "right", "both", "both:fee")}
    assert unread(cross(parking)) == ["tags of streets that are not read (parking:*): 1"]


TURN = [("way", 10, "from"), ("node", 1, "via"), ("way", 11, "to")]


@pytest.mark.parametrize("encoding", [None, "utf-8"], ids=["osmium", "our own parser"])
@pytest.mark.parametrize(
    ("members", "tags", "said"),
    [
        (TURN, {"type": "connectivity"}, "(type=connectivity)"),
        (TURN, {"type": "restriction", "restriction": "no_lefts"}, "(restriction=no_lefts)"),
        (
            TURN,
            {"restriction": "no_left_turn", "restriction:conditional": "none @ Su"},
            "(restriction:conditional)",
        ),
        (TURN[::2], {"restriction": "no_left_turn"}, "restrictions that match no turn: 1"),
    ],
)
def test_a_relation(cross, members, tags, said, encoding):
    assert said in cross(extra=relation(members, **tags), encoding=encoding).summary()


def test_a_packed_map_says_the_same(cross, tmp_path):
    town = cross({"toll": "yes"}, {"ford": "yes"}, relation(TURN, type="give_way"))
    with osmium.SimpleWriter(tmp_path / "map.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "map.osm"):
            writer.add(item)
    assert len(unread(town)) == 3
    assert tp.read_town(tmp_path / "map.pbf", demand=100).dropped == town.dropped


def test_attributes_of_a_graph(tmp_path):
    graph = maps.graph()
    assert not unread(tp.read_town(graph))
    networkx.set_edge_attributes(graph, 900, "capacity")
    graph.nodes[3].update(barrier="bollard", street_count=3)
    graph.graph["units"] = "feet"
    expected = [
        "attributes of edges that are not read (capacity): 1",
        "attributes of nodes that are not read (barrier=bollard): 1",
        "attributes of the graph that are not read (units): 1",
    ]
    assert unread(tp.read_town(graph)) == expected
    networkx.write_graphml(graph, path := tmp_path / "g.graphml")
    text = path.read_text(encoding="utf-8")
    second = '<graph edgedefault="directed"/></graphml>'
    path.write_text(text.replace("</graphml>", second), encoding="utf-8")
    assert unread(tp.read_town(path)) == expected
    assert "further graphs in the file: 1" in tp.read_town(path).dropped


def write_tables(folder, tables):
    for name, rows in tables.items():
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
    return folder


def test_tables_and_columns_of_a_gmns_folder(tmp_path):
    tables = maps.gmns()
    assert not unread(tp.read_town(write_tables(tmp_path, tables)))
    header, *rows = tables["link.csv"]
    tables["link.csv"] = [[*header, "toll", "grade", "notes"], *([*r, 2, "", "x"] for r in rows)]
    tables["link_tod.csv"] = [["link_id", "lanes"], [10, 1]]
    tables["lane.csv"] = [["lane_id"]]
    tables["zone.csv"] = [["zone_id"], [1]]
    tables["bans.csv"] = [["link_id"], [10]]
    tables["counts.csv"] = [["from", "vehicles_per_hour"], ["Close", 5]]
    town = tp.read_town(write_tables(tmp_path, tables), counts=tmp_path / "counts.csv")
    assert unread(town) == [
        "tables that are not read (bans.csv, link_tod.csv): 2",
        "columns of link.csv that are not read (toll): 1",
    ]


def test_rows_of_timings_that_refer_to_nothing(tmp_path):
    tables = maps.gmns() | {
        "signal_timing_plan.csv": [["timing_plan_id"], [1]],
        "signal_timing_phase.csv": [["timing_phase_id", "timing_plan_id"], [1, 1], [2, 9]],
    }
    said = "rows of signal_timing_phase.csv that refer to an unknown id: 1"
    assert said in tp.read_town(write_tables(tmp_path, tables)).dropped


def test_a_dot_between_semicolons_is_doubted(tmp_path):
    write_tables(tmp_path, maps.gmns())
    links = "link_id;from_node_id;to_node_id;directed;capacity\n1;1;2;0;1.800\n"
    (tmp_path / "link.csv").write_text(links)
    with pytest.warns(UserWarning, match=r"line 2: capacity is '1.800'.*--decimal"):
        tp.read_town(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[Network]\nNetwork Settings\nRECORDNAME,DATA\n", "is a Synchro UTDF table"),
        ('{"type": "FeatureCollection", "features": []}', "is GeoJSON"),
        ("[settings]\na = 1\n", r"is in no format that Tropolis knows\. Give"),
        (r"{\rtf1 streets}", r"is in no format that Tropolis knows\. Give"),
    ],
)
def test_another_format_is_not_called_damaged(tmp_path, text, message):
    (tmp_path / "town").write_text(text)
    with pytest.raises(tp.TropolisError, match=message):
        tp.read_town(tmp_path / "town")
