"""What a release saved opens whole in every later one.

Each release wrote its `closed` files from the district of `support.maps`. Release 0f28ffa wrote
its `open` ones from that too, and c13e220 from the scenario beside them. Each checkpoint holds the
first 16 of its sweep's 20 runs.
"""

import csv
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import maps

import tropolis as tp
from tropolis.blocks.frozen import Frozen

DATA = Path(__file__).parents[1] / "data"
FIRST = DATA / "release-0f28ffa"
SECOND = DATA / "release-c13e220"
DENSITIES = {"densities": np.arange(1, 21) / 100, "steps": 600}
SWEEPS = {
    FIRST / "closed": DENSITIES,
    FIRST / "open": {"parameters": {"demand": np.arange(1, 21) * 50}, "steps": 600},
    SECOND / "closed": DENSITIES,
    SECOND / "open": {"parameters": {"scale": np.arange(1, 21) / 10}, "steps": 600},
}
READ_WITH = {
    FIRST / "closed": {"junctions": "paper"},
    FIRST / "open": {"junctions": "paper", "demand": 300, "control": "pressure"},
    SECOND / "closed": {},
}
each_sweep = pytest.mark.parametrize("saved", SWEEPS, ids=lambda x: f"{x.parent.name}-{x.name}")
pytestmark = [
    pytest.mark.filterwarnings("ignore:The checkpoint.*came out the same"),
    pytest.mark.filterwarnings("error:The checkpoint.*changed"),
]


@pytest.fixture
def district(tmp_path):
    (tmp_path / "district.osm").write_text(maps.osm(), encoding="utf-8")
    return tmp_path / "district.osm"


def assert_has_the_saved_results(diagram, saved):
    for column, values in tp.read_diagram(saved.with_suffix(".csv")).columns.items():
        np.testing.assert_allclose(diagram[column], values, rtol=1e-9, atol=1e-12, err_msg=column)


def resume(town, saved, folder):
    checkpoint = shutil.copy(saved.with_suffix(".db"), folder)
    return tp.sweep(town, **SWEEPS[saved], checkpoint=checkpoint)


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@each_sweep
def test_a_saved_town_gives_its_saved_diagram(saved):
    diagram = tp.sweep(tp.read_town(saved.with_suffix(".json")), **SWEEPS[saved])
    assert_has_the_saved_results(diagram, saved)


@each_sweep
@pytest.mark.parametrize("source", ["saved town", "map"])
def test_a_half_finished_checkpoint_resumes(saved, source, district, tmp_path, saved_runs):
    if source == "saved town":
        town = tp.read_town(saved.with_suffix(".json"))
    elif saved in READ_WITH:
        town = tp.read_town(district, **READ_WITH[saved])
    else:
        town = tp.read_town(SECOND / "town.sumocfg")
    assert_has_the_saved_results(resume(town, saved, tmp_path), saved)
    assert saved_runs == [16, 17, 18, 19]

    # The file now has the present format, and all the runs.
    whole = tp.sweep(town, **SWEEPS[saved], checkpoint=tmp_path / f"{saved.name}.db")
    assert_has_the_saved_results(whole, saved)
    assert len(saved_runs) == 4


def with_shares_moved(town, amount):
    junction = next(j for j in town.junctions if any(len(row) > 1 for row in j.shares.values()))
    approach, row = next((a, row) for a, row in junction.shares.items() if len(row) > 1)
    first, second, *_ = row
    moved = row | {first: row[first] + amount, second: row[second] - amount}
    return town.with_junction(junction.name, shares={approach: moved})


def test_a_released_checkpoint_knows_its_town_up_to_rounding_and_no_other(tmp_path):
    saved = SECOND / "closed"
    town = tp.read_town(saved.with_suffix(".json"))
    with pytest.raises(tp.TropolisError, match="differs in its town"):
        resume(with_shares_moved(town, 1e-4), saved, tmp_path)
    assert (tmp_path / "closed.db").read_bytes() == saved.with_suffix(".db").read_bytes()
    with pytest.warns(UserWarning, match="cannot tell for certain.*came out the same"):
        resumed = resume(with_shares_moved(town, 3e-16), saved, tmp_path)
    assert_has_the_saved_results(resumed, saved)


def test_results_of_a_model_that_was_corrected_since_are_never_mixed_in_unsaid(tmp_path):
    """That release cut greens short where drivers use more of the yellow than they lose."""
    town = tp.read_town(SECOND / "corrected.json")
    options = {"parameters": {"demand": np.arange(1, 21) / 40}, "steps": 600}
    checkpoint = shutil.copy(SECOND / "corrected.db", tmp_path)
    then = tp.read_diagram(SECOND / "corrected.csv")["throughput"]
    for _ in range(2):
        with pytest.warns(UserWarning, match="16 runs by another version.*has been corrected"):
            now = tp.sweep(town, **options, checkpoint=checkpoint)["throughput"]
        np.testing.assert_allclose(now[:16], then[:16])
        assert now[16:].min() > 1.1 * then[16:].max()


def test_a_maps_checkpoint_says_how_to_get_its_town_back(district, tmp_path):
    with pytest.raises(tp.TropolisError, match='junctions="paper"'):
        resume(tp.read_town(district), FIRST / "closed", tmp_path)


def test_saved_blocks_of_every_sort_run_as_they_did():
    blocks = tp.read_town(SECOND / "blocks.json")
    expected = json.loads((SECOND / "results.json").read_text())["blocks"]["counters"]
    np.testing.assert_allclose(tp.simulate(blocks, 20).counters[-1], expected)
    assert tp.from_json(tp.to_json(blocks)) == blocks


def test_a_released_template_of_counts_is_read_once_it_is_filled_in(tmp_path):
    text = (SECOND / "counts.csv").read_text(encoding="utf-8")
    filled = text.replace("WC,,,,,", "WC,,,,720,").replace("WC,CE,,,,", "WC,CE,,,9,")
    (tmp_path / "counts.csv").write_text(filled, encoding="utf-8")
    town = tp.read_town(SECOND / "town.net.xml", counts=tmp_path / "counts.csv")
    (entry,) = (road for road in town.roads if road.name == "WC")
    assert entry.start.demand == pytest.approx(720 / 3600)
    assert town.junction_named("C").shares["WC"] == {"CE": 1}


def test_results_by_road_keep_their_released_columns(district, tmp_path):
    table = tp.simulate(tp.read_town(district), 120, density=0.1).by_road()
    table.to_csv(tmp_path / "roads.csv")
    table.to_geojson(tmp_path / "roads.geojson")
    rows = zip(rows_of(SECOND / "roads.csv"), rows_of(tmp_path / "roads.csv"), strict=True)
    for then, now in rows:
        for column, text in then.items():
            assert text == now[column] or float(text) == pytest.approx(float(now[column]), abs=2e-4)

    then, now = (json.loads((x / "roads.geojson").read_text("utf-8")) for x in (SECOND, tmp_path))
    assert then["format_version"] == now["format_version"]
    for old, new in zip(then["features"], now["features"], strict=True):
        np.testing.assert_allclose(old["geometry"]["coordinates"], new["geometry"]["coordinates"])
        assert old["properties"].keys() <= new["properties"].keys()


def test_a_released_plan_runs_the_times_of_its_table():
    town = tp.read_town(SECOND / "town.sumocfg", additional=SECOND / "plan.add.xml")
    durations = tuple(int(row["duration"]) for row in rows_of(SECOND / "timings.csv"))
    assert town.junction_named("C").control.green == durations


def test_a_released_town_is_retimed_into_files_of_the_released_form(tmp_path):
    result = tp.retime(tp.read_town(SECOND / "open.json"), budget=32)
    result.to_csv(tmp_path / "timings.csv")
    result.to_sumo(tmp_path / "plan.add.xml")
    rows = zip(rows_of(SECOND / "timings.csv"), rows_of(tmp_path / "timings.csv"), strict=True)
    for then, now in rows:
        assert then.keys() <= now.keys()
        for column in ("signal", "phase", "kind", "serves", "duration_before", "format_version"):
            assert then[column] == now[column]

    def states(folder):
        return [x.get("state") for x in ElementTree.parse(folder / "plan.add.xml").iter("phase")]

    assert states(tmp_path) == states(SECOND)


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda path: path.name)
def test_a_field_added_to_a_released_model_stays_out_of_digests_at_its_default(release):
    released = set((release / "surface.txt").read_text().splitlines())
    models = [getattr(tp, name) for name in tp.__all__ if f"tropolis.{name}" in released]
    for model in (m for m in models if isinstance(m, type) and issubclass(m, Frozen)):
        for name, field in model.model_fields.items():
            if f"tropolis.{model.__name__}({name}=)" not in released:
                assert field.exclude_if, f"declare {model.__name__}.{name} with added()"
                assert field.exclude_if(field.default)
