import sys

import networkx
import numpy as np
import pytest
from support import maps as district

import tropolis as tp


@pytest.fixture
def sources(tmp_path):
    (tmp_path / "d.osm").write_text(district.osm(), encoding="utf-8")
    (tmp_path / "d.net.xml").write_text(district.sumo(), encoding="utf-8")
    networkx.write_graphml(district.graph(), tmp_path / "d.graphml")
    for name, rows in district.gmns().items():
        (tmp_path / name).write_text(
            "".join(";".join(map(str, row)) + "\n" for row in rows), encoding="utf-8"
        )
    files = {name: tmp_path / f"d.{name}" for name in ("osm", "graphml", "net.xml")}
    return {**files, "gmns": tmp_path, "graph": district.graph()}


def essentials(town):
    return sorted(
        (r.street, r.start, r.end, r.sections, r.lanes, r.reaction, round(r.capacity, 6))
        for r in town.roads
    )


@pytest.mark.parametrize("name", ["osm", "graphml", "net.xml", "gmns", "graph"])
def test_every_reader_gives_the_same_roads(sources, name):
    town = tp.read_town(sources[name])
    slow, fast = (1, 1, round(30 / 3.6 / 7.5, 6)), (2, 2, round(2 * 50 / 3.6 / 7.5, 6))
    assert essentials(town) == [
        ("Close", "2", "6", 11, *slow),
        ("Close", "6", "2", 11, *slow),
        ("East Street", "2", "3", 23, *slow),
        ("North Street", "3", "4", 23, *slow),
        ("Rue de l'Été", "1", "2", 13, *fast),
        ("Rue de l'Été", "2", "1", 13, *fast),
        ("West Street", "4", "1", 23, *slow),
    ]
    streets = {road.name: road.street for road in town.roads}
    assert [streets[name] for name in town.arms("2")[0]] == ["Rue de l'Été", "Close"]
    assert [junction.name for junction in town.junctions if junction.control] == ["2"]
    assert "strongly connected part (8% of the length): 1" in town.summary()


def test_a_sumo_signal_keeps_its_program_unless_told_otherwise(sources):
    def signal(**options):
        return next(
            (j.control, j.phases)
            for j in tp.read_town(sources["net.xml"], **options).junctions
            if j.name == "2"
        )

    assert signal() == (tp.FixedTime(green=(20, 4, 10), offset=5), (("10",), (), ("15r",)))
    assert signal(control="pressure", green=12, tick=0.5)[0] == tp.Pressure(green=24, clearance=6)
    assert signal(control="priority") == (None, None)


def test_an_undirected_graph_keeps_its_one_way_streets_or_is_refused():
    graph = district.graph()
    with pytest.raises(tp.TropolisError, match="does not say which way it runs"):
        tp.read_town(networkx.Graph(graph))
    for u, v, data in graph.edges(data=True):
        data.update({"from": u, "to": v})
    assert essentials(tp.read_town(networkx.Graph(graph))) == essentials(tp.read_town(graph))


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:3857", "+proj=utm +zone=32 +units=ft"])
def test_projected_coordinates_give_true_lengths(crs):
    import pyproj

    graph, project = district.graph(), pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    graph.graph["crs"] = crs
    for _, data in graph.nodes(data=True):
        data["x"], data["y"] = project.transform(data["x"], data["y"])
    for *_, data in graph.edges(data=True):
        del data["length"]
    assert essentials(tp.read_town(graph)) == essentials(tp.read_town(district.graph()))


def test_a_plain_graph_with_lists_of_values():
    graph = networkx.cycle_graph(3, networkx.DiGraph)
    for *_, data in graph.edges(data=True):
        data.update(
            length=100, lanes="['3', '2']", maxspeed=["30", "42"], name="[\"l'Est\", 'Nord']"
        )
    (road,) = tp.read_town(graph).roads
    assert (road.sections, road.lanes, road.street) == (29, 2, "Nord; l'Est")


@pytest.mark.parametrize("name", ["graphml", "net.xml"])
def test_xml_is_checked_first(sources, name, monkeypatch):
    path, text = sources[name], sources[name].read_text(encoding="utf-8")
    expected = tp.read_town(path)
    path.write_text(text, encoding="utf-16", newline="\r\n")
    assert tp.read_town(path) == expected
    root = "<net version='1.2'>" if name == "net.xml" else "<graphml>"
    for damaged, message in [
        (text[:-200], "is cut short"),
        (root + "<a>" * 300, "more than 200 deep"),
        (f'<!DOCTYPE x [<!ENTITY e "text">]>{root}&e;', "declares XML entities"),
    ]:
        path.write_text(damaged, encoding="utf-8")
        with pytest.raises(tp.TropolisError, match=f"{path.name}.*{message}"):
            tp.read_town(path)
    path.write_text(text, encoding="utf-8")
    monkeypatch.setattr("tropolis.formats.files.MAX_BYTES", 1000)
    with pytest.raises(tp.TropolisError, match="more than the limit"):
        tp.read_town(path)


@pytest.mark.parametrize("name", ["osm", "graphml", "net.xml", "graph"])
def test_every_format_has_the_limit_of_streets(sources, name, monkeypatch):
    monkeypatch.setattr("tropolis.formats.limits.MAX_STREETS", 5)
    with pytest.raises(tp.TropolisError, match="over 5 streets"):
        tp.read_town(sources[name])


def test_graphml_names_its_extra(sources, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(tp.TropolisError, match=r'pip install "\.\[maps\]"'):
        tp.read_town(sources["graphml"])


REAL = [
    "osm-west-oakland/West-Oakland.osm.bz2",
    "osm-helsinki/Helsinki.osm.pbf",
    "graphml-nyc/nyc_graph.graphml",
    "gmns-arlington-signals",
    "gmns-cambridge-multimodal",
    "sumo-bologna/acosta_buslanes.net.xml",
]


@pytest.mark.parametrize("name", REAL)
@pytest.mark.filterwarnings("ignore:.*no unit of speed")
def test_real_maps_flow_freely_when_nearly_empty(maps, name):
    # Drivers who need no time to look out lose none where they give way to nobody.
    bold = tp.Drivers(give_way_headway=0.1, stop_headway=0.1)
    town = tp.read_town(maps / name, control="priority", drivers=bold, detour=0)
    assert tp.from_json(tp.to_json(town)) == town
    diagram = tp.sweep(town, [0.003, 1], steps=1000)
    assert diagram.speed[0] == pytest.approx(1, abs=0.01)
    # The bays of street junctions start empty, so a full town can still creep.
    assert 0 <= diagram.speed[1] < diagram.speed[0] / 50


def test_the_largest_map_loads(maps):
    town = tp.read_town(maps / "osm-campo-grande/campo-grande.osm.gz", junctions="paper")
    assert len(town.roads) > 20_000


def test_the_freeway_needs_its_unit_and_is_open(maps):
    with pytest.raises(tp.TropolisError, match="--length-unit foot"):
        tp.read_town(maps / "gmns-freeway-interchange")
    town = tp.read_town(maps / "gmns-freeway-interchange", length_unit="foot", demand=200)
    lanes = sum(road.lanes for road in town.roads if isinstance(road.start, tp.Source))
    assert len(town.roads) == 12
    assert tp.sweep(town)["throughput_veh_h"] == pytest.approx(200 * lanes, rel=0.01)


def test_monaco_of_the_papers_junctions_flows_peaks_and_locks_in_named_streets(maps):
    town = tp.read_town(maps / "osm-monaco/monaco.osm.gz", junctions="paper")
    diagram = tp.sweep(town, np.linspace(0.05, 1, 20), steps=4000)
    assert diagram.speed[0] > 0.97
    assert diagram.flow.max() > 0.12
    assert set(diagram.phase[8:]) == {"freeze"}
    streets = {road.name: road.street for road in town.roads}
    locked, moving = (tp.explain(town, density=density) for density in (0.4, 0.14))
    assert locked.circuit
    assert all(streets[wait.road] in str(locked) for wait in locked.circuit)
    assert "Boulevard" in str(moving)
