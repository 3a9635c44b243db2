"""A town changed by its user's own numbers."""

import numpy as np
import pandas
import pytest
from support import maps, streets

import tropolis as tp
from tropolis.cli import main


@pytest.fixture
def path(tmp_path):
    (tmp_path / "d.osm").write_text(maps.osm(), encoding="utf-8")
    return tmp_path / "d.osm"


def one_road(demand, **size):
    return tp.Town(roads=[tp.Road(name="a", start=tp.Source(demand=demand), end=tp.Sink(), **size)])


def test_a_road_by_length_takes_its_time_and_holds_its_vehicles():
    town = one_road(0.1, length=500, speed=36, lanes=2)
    table = tp.simulate(town, 200).by_road(100)
    assert (table["length"][0], table["speed"][0], table["flow"][0]) == pytest.approx(
        (500, 36, 360)
    )
    assert tp.simulate(town, 0).capacity.sum() == pytest.approx(2 * 500 / 7.5, rel=0.01)
    assert town.with_road("a", length=250, speed=72) == one_road(0.1, length=250, speed=72, lanes=2)
    assert tp.Town(roads=town.roads, tick=0.5).roads[0].sections == 100
    with pytest.raises(tp.TropolisError, match="Did you mean 'a'"):
        town.with_road("aa", lanes=1)


def test_a_maps_road_can_be_widened(path):
    town = tp.read_town(path)
    wide = town.with_road("East Street", lanes=2)
    old, new = (next(r for r in t.roads if r.street == "East Street") for t in (town, wide))
    assert (new.sections, new.lanes, new.capacity) == (old.sections, 2, 2 * old.capacity)
    lanes = {n for j in wide.junctions for t in j.turns if t.approach == new.name for n in t.lanes}
    assert lanes == {0, 1}


def test_a_maps_road_keeps_its_capacity_at_a_new_length(path):
    town = tp.read_town(path, reaction_time=3)
    old = next(road for road in town.roads if road.street == "East Street")
    longer = town.with_road(old.name, length=200 * old.section_length)
    new = next(road for road in longer.roads if road.name == old.name)
    assert (new.capacity, new.reaction) == (old.capacity, old.reaction)
    assert new.sections + isinstance(new.start, str) == 200


def test_a_new_priority_changes_who_gives_way():
    turns = [
        tp.Turn(approach="major", exit="out"),
        tp.Turn(approach="minor", exit="out", gives_way_to={0: 1}, sign="give way"),
    ]
    town = streets.crossing(turns, {"major": 0.35, "minor": 0.35})
    before = streets.flows(town)
    after = streets.flows(town.with_junction("C", priority=["minor"]))
    assert before["major"] == after["minor"] == pytest.approx(0.35)
    assert max(before["minor"], after["major"]) < 0.16


SHEET = """from;to;begin;end;vehicles_per_hour
Close;;7:00;7:05;720
Close;;7:05;7:10;360,0
Close;East Street;;;30
close;Rue\xa0de l\u2019Été;;;90
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_sheet_gives_demand_over_time_and_counts_by_street(path, encoding):
    (sheet := path.with_name("counts.csv")).write_text(SHEET, encoding)
    town = tp.read_town(path, counts=sheet)
    by_hand = (
        tp.read_town(path, demand=0)
        .with_demand({"Close": {0: 720, 300: 360, 600: 0}})
        .with_counts({"Close": {"East Street": 1, "Rue de l'Été": 3}})
    )
    assert (town.roads, town.junctions, town.begin) == (by_hand.roads, by_hand.junctions, 7 * 3600)
    assert tp.simulate(town, 900, every=900).report().arrived == pytest.approx(60 + 30)
    street = {road.name: road.street for road in town.roads}
    row = next(r for j in town.junctions for a, r in j.shares.items() if street[a] == "Close")
    assert {street[o]: x for o, x in row.items()} == {"East Street": 0.25, "Rue de l'Été": 0.75}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Clsoe,,,,5", "line 2.*Did you mean 'Close'"),
        ("Close,North Street,,,5", "does not lead to 'North Street', only to .*East Street"),
        ("Close,,noon,,5", "begin is 'noon'"),
        ("Close,,60,30,5", "end must come after begin"),
        ("Close,,,,-5", "negative"),
        ("Close,,0,60,5\nClose,,30,90,5", "line 3.*overlaps"),
        ("Close,,,,", "Fill some in"),
    ],
)
def test_a_fault_in_a_sheet_is_named(path, row, message):
    (sheet := path.with_name("c.csv")).write_text(f"from,to,begin,end,vehicles_per_hour\n{row}\n")
    with pytest.raises(tp.TropolisError, match=message):
        tp.read_town(path, counts=sheet)


def test_the_template_reads_back_when_it_is_filled_in(path):
    main(["info", str(path), "--template", str(sheet := path.with_name("t.csv"))])
    table = pandas.read_csv(sheet, dtype=str).assign(vehicles_per_hour=100)
    table[table.to.notna()].to_csv(sheet, index=False)
    with pytest.raises(tp.TropolisError, match="closed map leaves out"):
        tp.read_town(path, counts=sheet)
    table.to_csv(sheet, index=False)
    town = tp.read_town(path, counts=sheet)
    sources = [road.start for road in town.roads if isinstance(road.start, tp.Source)]
    assert sources
    np.testing.assert_allclose([3600 * s.demand * s.lanes for s in sources], 100)
    for row in (row for junction in town.junctions for row in junction.shares.values()):
        np.testing.assert_allclose(list(row.values()), 1 / len(row))


def test_an_edit_keeps_the_blocks_that_it_does_not_touch_and_equals_a_fresh_town():
    town = tp.example_district()
    edited = town.with_road("mill to market", lanes=3).with_junction(
        "school", control=tp.Pressure()
    )
    assert edited["station"]["entry"] is town["station"]["entry"]
    assert edited["market"]["entry"] is not town["market"]["entry"]
    ours, fresh = (tp.simulate(x, 200).values for x in (edited, tp.from_json(tp.to_json(edited))))
    assert np.allclose(ours, fresh)
