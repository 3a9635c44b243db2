import csv
import dataclasses
import random
from pathlib import Path

import numpy as np
import pytest

import tropolis as tp


@pytest.fixture(scope="module")
def diagram():
    town = tp.figure_eight(3, 5).model_copy(update={"name": "=SUM(A1), été"})
    found = tp.sweep(
        town,
        [0.1, 0.1, 0.5],
        steps=100,
        placement="random",
        seeds=[4, 2],
        parameters={"capacity": [1, 2]},
    )
    return tp.Diagram.stack("policy", {"@one": found, "two": found})


def test_a_diagram_round_trips_and_its_text_stays_text(diagram, tmp_path):
    diagram.to_csv(tmp_path / "d.csv")
    rows = list(csv.DictReader((tmp_path / "d.csv").read_text().splitlines()))
    assert [float(row["flow"]) for row in rows] == diagram.flow.ravel().tolist()
    assert (rows[0]["name"], rows[0]["policy"], rows[0]["format_version"]) == (
        "'=SUM(A1), été",
        "'@one",
        "2",
    )
    found = tp.read_diagram(tmp_path / "d.csv")
    np.testing.assert_equal(
        (found.name, found.axes, found.columns), (diagram.name, diagram.axes, diagram.columns)
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_version_opens(version):
    found = tp.read_diagram(Path(__file__).parents[1] / "data" / f"diagram-{version}.csv")
    assert (found.name, list(found.axes)) == ("ring", ["target_density", "seed"])
    np.testing.assert_allclose(found.flow, [[0.2, 0.2], [0.3, 0.3]])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace(",2\n", ",3\n"), "format version 3, newer"),
        (lambda text: text[:-30], "cut short"),
        (lambda text: text[: text.rindex("two")], "Rows are missing"),
    ],
)
def test_damage_is_reported(diagram, damage, message, tmp_path):
    diagram.to_csv(path := tmp_path / "d.csv")
    path.write_text(damage(path.read_text()))
    with pytest.raises(tp.TropolisError, match=message):
        tp.read_diagram(path)


def invented(**axes):
    shape = tuple(map(len, axes.values()))
    flow = np.random.default_rng(0).random(shape)
    columns = {"density": flow / 2, "flow": flow, "speed": 1 - flow, "throughput": 2 * flow}
    columns |= {"settled": flow > 0.5, "steps": np.full(shape, 9)}
    return tp.Diagram("town", {name: np.array(x) for name, x in axes.items()}, columns)


def resaved(diagram, path, without=()):
    """Read it back with its rows shuffled, its results first, and columns added at both ends."""
    diagram.to_csv(path)
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    random.Random(0).shuffle(rows)
    kept = sorted((name for name in rows[0] if name not in without), key=diagram.axes.__contains__)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["Flow", *kept, "notes"], extrasaction="ignore")
        writer.writeheader()
        for n, row in enumerate(rows):
            settled = str(row["settled"] == "1").upper()
            writer.writerow(row | {"Flow": n, "notes": "ok" * (n % 2), "settled": settled})
    return tp.read_diagram(path)


def assert_same(found, wanted):
    assert list(found.axes) == list(wanted.axes)
    np.testing.assert_equal((found.axes, found.columns), (wanted.axes, wanted.columns))


def test_a_spreadsheet_may_sort_rows_and_move_and_add_columns(diagram, tmp_path):
    assert_same(resaved(diagram, tmp_path / "d.csv"), diagram)


def test_a_file_without_run_numbers_is_sorted_by_its_axes(tmp_path):
    wanted = invented(green=[5.0, 10.0], clearance=[0.0, 2.0], target_density=[0.1, 0.2, 0.3])
    assert_same(resaved(wanted, tmp_path / "d.csv", ("run_number", "axis_names")), wanted)


def test_names_that_differ_only_in_case_stay_apart(tmp_path):
    wanted = invented(Speed=[2.0, 1.0], a=[3.0], A=[4.0, 5.0], Waiting=[6.0], **{"-b c": [7.0]})
    wanted = dataclasses.replace(wanted, columns={**wanted.columns, "Mine": wanted.flow + 1})
    wanted.to_csv(tmp_path / "d.csv")
    assert_same(tp.read_diagram(tmp_path / "d.csv"), wanted)


def test_a_changed_axis_is_refused(tmp_path):
    invented(green=[5.0, 10.0], seed=[1, 2]).to_csv(path := tmp_path / "d.csv")
    path.write_text(path.read_text().replace("\n10.0,2,", "\n11.0,2,"))
    with pytest.raises(tp.TropolisError, match=r"each combination of its axes \(green, seed\)"):
        tp.read_diagram(path)
