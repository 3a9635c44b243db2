import bz2
import gzip
import json
from xml.etree import ElementTree

import osmium
import pytest
from support.maps import node, osm, osm_document, way

import tropolis as tp

SQUARE = [node(n, x, y) for n, (x, y) in enumerate([(0, 0), (100, 0), (100, 100), (0, 100)], 1)]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "map.osm").write_text(text, encoding="utf-8")
        return tp.read_town(tmp_path / "map.osm", **options)

    return read


def is_anticlockwise(road):
    return (
        sum(a[0] * b[1] - a[1] * b[0] for a, b in zip(road.path, road.path[1:], strict=False)) > 0
    )


def test_every_encoding_gives_the_same_town_and_a_cut_file_an_error(read, tmp_path):
    town, data = read(osm()), osm().encode()
    (tmp_path / "map.xml").write_text(osm(), encoding="utf-16")
    (tmp_path / "map.osm.gz").write_bytes(gzip.compress(data))
    (tmp_path / "map.osm.bz2").write_bytes(bz2.compress(data))
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "map.osm"):
            writer.add(item)
    for path in sorted(tmp_path.iterdir()):
        assert tp.read_town(path) == town
        path.write_bytes(path.read_bytes()[:-30])
        with pytest.raises(tp.TropolisError, match=path.name):
            tp.read_town(path)


@pytest.mark.parametrize(
    ("tags", "senses"),
    [
        ({}, [False, True]),
        ({"oneway": "yes"}, [True]),
        ({"oneway": "-1"}, [False]),
        ({"highway": "Primary ", "oneway": "Yes"}, [True]),
        ({"junction": "roundabout"}, [True]),
        ({"highway": "motorway"}, [True]),
        ({"highway": "motorway", "oneway": "no"}, [False, True]),
        ({"oneway": "yes; no"}, [False, True]),
        ({"oneway": "yes", "access": "no", "motorcar": "yes"}, [True]),
    ],
)
def test_one_way_rules_on_a_closed_way(read, tags, senses):
    town = read(
        osm_document(*SQUARE, way(1, [1, 2, 3, 4, 1], **{"highway": "residential", **tags}))
    )
    assert sorted(map(is_anticlockwise, town.roads)) == senses


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "footway"},
        {"access": "private"},
        {"motor_vehicle": "no"},
        {"area": "yes"},
        {"oneway": "reversible"},
    ],
)
def test_ways_that_cars_cannot_use(read, tags):
    with pytest.raises(tp.TropolisError, match="no street that cars may use"):
        read(osm_document(*SQUARE, way(1, [1, 2, 3, 4, 1], **{"highway": "residential", **tags})))


@pytest.mark.parametrize(
    ("tags", "lanes", "km_h"),
    [
        ({"lanes": "4", "maxspeed": "25 mph"}, [2, 2], 40.2336),
        ({"lanes": "3", "lanes__forward": "2", "maxspeed": "FR:urban"}, [2, 1], 50),
        ({"lanes": "4", "lanes__bus__backward": "1", "maxspeed": "DE:zone30"}, [2, 1], 30),
        ({"lanes": "many", "maxspeed": "signals"}, [1, 1], 30),
    ],
)
def test_lanes_and_speeds(read, tags, lanes, km_h):
    town = read(osm_document(*SQUARE, way(1, [1, 2], highway="residential", **tags)))
    assert [road.lanes for road in town.roads] == lanes
    assert town.roads[0].section_length * 3.6 == pytest.approx(km_h)


def test_pass_through_nodes_merge_whatever_the_order_and_sign_of_ids(read):
    ways = [way(-n, [n, n % 4 + 1], highway="residential", oneway="yes") for n in range(1, 5)]
    text = (
        osm_document(*ways, *SQUARE).replace('ref="', 'ref="-').replace('node id="', 'node id="-')
    )
    (road,) = read(text).roads
    assert road.sections + 1 == 400 * 3.6 / 30


def test_missing_nodes_and_barriers_cut_a_way(read):
    town = read(osm_document(*SQUARE, way(1, [1, 2, 3, 99, 4, 1], highway="residential")))
    assert sum(road.sections + 1 for road in town.roads) == 600 * 3.6 / 30
    assert "way nodes that lie outside the file: 1" in town.dropped
    gate = node(5, 0, 250, barrier="bollard")
    town = read(
        osm_document(*SQUARE, gate, node(6, 0, 300), way(1, [1, 4, 5, 6], highway="residential"))
    )
    assert sum(road.sections + 1 for road in town.roads) == 500 * 3.6 / 30


def restriction(origin, via, target, **tags):
    """`via` is a node, or a list of ways."""
    between = [("way", n) for n in via] if isinstance(via, list) else [("node", via)]
    members = [("way", origin, "from"), *((*x, "via") for x in between), ("way", target, "to")]
    body = "".join(f'<member type="{t}" ref="{ref}" role="{role}"/>' for t, ref, role in members)
    body += "".join(f'<tag k="{k.replace("__", ":")}" v="{v}"/>' for k, v in tags.items())
    return f'<relation id="{origin}{target}">{body}</relation>'


@pytest.mark.parametrize(
    ("tags", "exits"),
    [
        ({"restriction": "no_left_turn"}, {"15.0"}),
        ({"restriction": "only_left_turn"}, {"11.0"}),
        ({"restriction__vehicle": "no_left_turn", "except": "bus;taxi"}, {"15.0"}),
        ({"restriction": "no_left_turn_on_red"}, {"11.0", "15.0"}),
        ({"restriction": "no_left_turn", "type": "restriction:hgv"}, {"11.0", "15.0"}),
        ({"restriction": "no_left_turn", "except": "psv; motor_vehicle"}, {"11.0", "15.0"}),
        ({"restriction": "no_left_turn", "hour_on": "7"}, {"11.0", "15.0"}),
    ],
)
def test_turn_restrictions(read, tags, exits):
    town = read(osm(restriction(10, 2, 11, **tags)))
    assert set(town.junction_named("2").shares["10.0"]) == exits


def dumbbell(gap, *extra, second_entry=True):
    """Ways 1 and 2 lead to way 3, which is `gap` long and leads to ways 4 and 5."""
    places = [(-200, 0), (0, -200), (0, 0), (gap, 0), (gap + 200, 0), (gap, 200), (0, 200)]
    lines = {1: (1, 3), 2: (2, 3), 3: (3, 4), 4: (4, 5), 5: (4, 6), 6: (3, 7)}
    return osm_document(
        *(node(n, *at) for n, at in enumerate(places, 1)),
        *(
            way(n, ends, highway="primary", oneway="yes", name=n)
            for n, ends in lines.items()
            if n != 2 or second_entry
        ),
        *extra,
    )


def turns(town):
    return {(a[0], o[0]) for j in town.junctions for a, row in j.shares.items() for o in row}


def test_restrictions_via_a_way(read):
    no, only = (restriction(1, [3], 5, restriction=f"{x}_left_turn") for x in ("no", "only"))
    free = turns(read(dumbbell(15), demand=9))
    assert free - turns(read(dumbbell(15, no), demand=9)) == {("1", "5")}
    assert free - turns(read(dumbbell(15, only), demand=9)) == {("1", "4"), ("1", "6")}
    shared = read(dumbbell(300, no), demand=9)
    assert ("3", "5") in turns(shared)
    assert "restrictions via a way that other traffic shares" in shared.summary()


@pytest.mark.parametrize(
    ("signal", "street", "guarded"),
    [
        ({}, {}, "3"),
        ({"traffic_signals__direction": "forward"}, {}, "4"),
        ({"direction": "backward"}, {}, "3"),
        ({}, {"oneway": "yes"}, "4"),
    ],
)
def test_a_signal_guards_the_junction_that_it_faces(read, signal, street, guarded):
    places = {1: (0, 200), 2: (0, -200), 3: (0, 0), 4: (50, 0), 5: (50, 200), 6: (50, -200)}
    text = osm_document(
        *(node(n, *at) for n, at in places.items()),
        node(9, 20, 0, highway="traffic_signals", **signal),
        way(1, [3, 9, 4], highway="primary", **street),
        way(2, [1, 3, 2, 6, 4, 5, 1], highway="primary"),
    )
    town = read(text, junctions="paper", control="fixed")
    lit = [j.name for j in town.junctions if j.control]
    assert lit == [guarded]


def test_a_circular_junction_has_no_right_of_way(read):
    def first_in(kind):
        ring = way(1, [1, 2, 3, 4, 1], highway="residential", junction=kind)
        text = osm_document(*SQUARE, node(5, -200, 0), ring, way(2, [5, 1], highway="primary"))
        return read(text, junctions="paper").junction_named("1").priority[0]

    assert (first_in("roundabout"), first_in("circular")) == ("1.0", "2.0")


def test_a_signal_at_the_stop_line_belongs_to_the_junction(read):
    text = osm(
        node(7, 185, 0, highway="traffic_signals"), node(8, 100, 0, highway="traffic_signals")
    )
    text = text.replace('<tag k="highway" v="traffic_signals"/>', "", 1)
    town = read(
        text.replace(
            '<nd ref="1"/><nd ref="2"/>', '<nd ref="1"/><nd ref="8"/><nd ref="7"/><nd ref="2"/>'
        )
    )
    assert [junction.name for junction in town.junctions if junction.control] == ["2"]
    assert len(town.roads) == len(read(osm()).roads)
    assert any(note.endswith("crossings: 1") for note in town.dropped)


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_what_an_editor_has_deleted_is_gone(read, mark):
    for start in ('<way id="15"', '<node id="6"'):
        town = read(osm().replace(start, f"{start} {mark}"))
        assert "Close" not in {road.street for road in town.roads}


def test_a_declared_encoding_is_followed(tmp_path):
    text = osm().replace("UTF-8", "windows-1251").replace("Rue de l'Été", "Тверская")
    (tmp_path / "map.osm").write_bytes(text.encode("cp1251"))
    assert tp.read_town(tmp_path / "map.osm").roads[0].street == "Тверская"


def test_overpass_exports(read, tmp_path):
    town, root = read(osm()), ElementTree.fromstring(osm())
    places = {n.get("id"): {k: float(n.get(k)) for k in ("lat", "lon")} for n in root.iter("node")}
    elements = [
        {
            "type": item.tag,
            "id": int(item.get("id")),
            "tags": {tag.get("k"): tag.get("v") for tag in item.iter("tag")},
            **(
                {"nodes": [int(nd.get("ref")) for nd in item.iter("nd")]}
                if item.tag == "way"
                else places[item.get("id")]
            ),
        }
        for item in root
    ]
    skeleton = [item | {"tags": {}} for item in elements if item["type"] == "node"]
    assert read(json.dumps({"elements": elements + skeleton})) == town

    ways = [item for item in elements if item["type"] == "way"]
    drawn = [w | {"nodes": None, "geometry": [places[str(n)] for n in w["nodes"]]} for w in ways]
    for nd in root.iter("nd"):
        nd.attrib |= {key: str(x) for key, x in places[nd.get("ref")].items()}
    root[:] = root.findall("way")
    for text in (json.dumps({"elements": drawn}), ElementTree.tostring(root, "unicode")):
        found = read(text)
        assert [(r.name, r.path) for r in found.roads] == [(r.name, r.path) for r in town.roads]
        assert "no signals" in found.summary()

    for document, message in [
        ({"elements": ways}, "not their nodes"),
        ({"elements": elements, "remark": "runtime error: Query timed out"}, "is incomplete"),
        ({"elements": [{"type": "way", "tags": {"highway": "road"}}]}, "lacks 'id'"),
    ]:
        with pytest.raises(tp.TropolisError, match=message):
            read(json.dumps(document))
