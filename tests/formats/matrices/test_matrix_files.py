"""Matrices from sheets, from GMNS and from SUMO."""

import csv
from collections import Counter

import pytest
from support import maps, sumo, trips

import tropolis as tp


@pytest.fixture
def read(tmp_path):
    """The small district, with a sheet of trips and perhaps one of zones."""
    (tmp_path / "d.osm").write_text(maps.osm(), encoding="utf-8")

    def read(sheet, zones=None, **options):
        (tmp_path / "trips.csv").write_text(sheet, encoding="utf-8")
        if zones:
            options["zones"] = tmp_path / "zones.csv"
            options["zones"].write_text(zones, encoding="utf-8")
        return tp.read_town(tmp_path / "d.osm", trips=tmp_path / "trips.csv", **options)

    return read


def cells(town):
    """The vehicles from street to street."""
    street = {road.name: road.street or road.name for road in town.roads}
    found = Counter()
    for roads, _, vehicles in trips.named_routes(town):
        found[street[roads[0]], street[roads[-1]]] += vehicles * town.trips.scale
    return found


EXPECTED = {("Close", "Spur"): 120, ("East Street", "Close"): 30.5}


@pytest.mark.parametrize(
    "sheet",
    [
        "origin,destination,trips\nClose,Spur,120\nEast Street,Close,30.5\nClose,Close,0\n",
        "From;To;veh/h\r\nClose;Spur;120\r\neast street;Close;30,5\r\n",
        "o_zone_id,d_zone_id,volume\nClose,Spur,100\nClose,Spur,20\nEast Street,Close,30.5\n",
        "origin,destination,trips\nClose,Spur,120\nEast Street,Close,30.5\nTotal,,150.5\n",
        "sep=,\nMorning peak,,\n,Spur,Close\nClose,120,0\nEast Street,,30.5\n",
        ",Spur,Close\nClose,120,0\nEast Street,,30.5\n",
        "o/d;Spur;Close;Total\nClose;120;0;120\nEast Street;0;30,5;30,5\nTotal;120;30,5;150,5\n",
    ],
)
def test_long_and_square_sheets(read, sheet):
    town = read(sheet)
    assert cells(town) == pytest.approx(EXPECTED)
    assert town.steps == 3600


def test_periods_set_the_clock_and_scale_multiplies(read):
    sheet = "origin,destination,begin,end,trips\nClose,Spur,7:00,7:15,20\nClose,Spur,7:15,7:30,60\n"
    town = read(sheet, scale=2)
    assert (town.begin, town.steps) == (25_200, 1800)
    run = trips.run(town)
    assert run.report().arrived == pytest.approx(160)
    assert run._at_rows(slice(901)).report().arrived == pytest.approx(40)
    with pytest.warns(UserWarning, match="40 trips depart outside the time from 7:20"):
        late = read(sheet, begin="7:20:00", end="8:00:00")
    assert late.trips.total == pytest.approx(40)
    assert "lie outside the time from 7:20 to 8:00 (line 2)" in late.summary()


def test_rows_that_differ_in_an_unread_column_are_warned_of(read):
    with pytest.warns(UserWarning, match=r"differ only in \(mode\) are added up"):
        read("origin,destination,mode,trips\nClose,Spur,car,5\nClose,Spur,walk,9\n")


def test_zones_of_streets_with_weights(read):
    zones = "zone,street,weight\n1,East Street,3\n1,Close,1\n2,Spur,1\n"
    found = cells(read("origin,destination,trips\n1,2,100\n", zones))
    assert found == pytest.approx({("East Street", "Spur"): 75, ("Close", "Spur"): 25})


def test_coordinates_mean_the_nearest_street(read):
    def between(a, b):
        return ",".join(str(sum(axis) / 2) for axis in zip(*map(maps.degrees, (a, b)), strict=True))

    header = "origin_lon,origin_lat,destination_lon,destination_lat,trips\n"
    rows = f"{between(2, 6)},{between(3, 5)},40\n{between(2, 6)},8,45,12\n"
    with pytest.warns(UserWarning, match=r"12 trips have no route.*\(8, 45\)"):
        assert cells(read(header + rows)) == pytest.approx({("Close", "Spur"): 40})
    with pytest.raises(tp.TropolisError, match="not swapped"):
        read(header + "45,7,45.001,7.002,5\n")


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("origin,destination,trips\nClose,Spurr,5\n", "line 2: .*Did you mean 'Spur'"),
        ("origin,destination,trips\nClose,,5\n", "line 2"),
        ("origin,destination,trips\nClose,Spur,-5\n", "line 2"),
        ("origin,destination,weather\nClose,Spur,5\n", "no column for the vehicles"),
        ("here,there,trips\nClose,Spur,5\n", "no columns named origin and destination"),
        (",Spur,Spur\nClose,1,2\n", "Spur"),
        ("origin,destination,trips\n", "trips.csv has no trips"),
        ("", "holds no table"),
    ],
)
def test_mistakes_are_named(read, sheet, message):
    with pytest.raises(tp.TropolisError, match=message):
        read(sheet)


def test_gmns_demand_runs_between_the_zones_of_its_nodes(tmp_path):
    tables = maps.gmns()
    zone_of = {"node_id": "zone_id", 6: 1, 5: 2}
    tables["node.csv"] = [[*row, zone_of.get(row[0], "")] for row in tables["node.csv"]]
    tables["demand.csv"] = [["o_zone_id", "d_zone_id", "volume"], [1, 2, 250]]
    for name, rows in tables.items():
        with (tmp_path / name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
    assert "demand.csv run only if" in tp.read_town(tmp_path).summary()
    town = tp.read_town(tmp_path, trips=tmp_path / "demand.csv")
    assert cells(town) == pytest.approx({("Close", "Spur"): 250})


def test_sumos_relations_join_a_scenarios_own_trips(tmp_path):
    zones = """<taz id="a"><tazSource id="WC" weight="3"/><tazSource id="SC" weight="1"/></taz>
        <taz id="b" edges="CE"/>"""
    matrix = """<data><interval begin="0" end="1200">
        <tazRelation from="a" to="b" count="160"/></interval></data>"""
    flow = '<flow id="f" from="NC" to="CS" begin="0" end="600" number="10"/>'
    path = sumo.write(tmp_path, None, flow, zones, '<begin value="0"/><end value="600"/>')
    (tmp_path / "od.xml").write_text(matrix)
    in_window = {("WC", "CE"): 60, ("SC", "CE"): 20}
    assert cells(tp.read_town(path, trips=tmp_path / "od.xml")) == pytest.approx(in_window)
    both = tp.read_town(path, routes=[tmp_path / "town.rou.xml", tmp_path / "od.xml"])
    assert cells(both) == pytest.approx(in_window | {("NC", "CS"): 10})
