import csv

import numpy as np
import pytest
from support.streets import crossing

import tropolis as tp


def corridor(street="High Street"):
    """1,080 vehicles an hour for 200 s, into a bottleneck of 720. A tick is half a second."""
    source = tp.Source(demand=0.15, profile={400: 0})
    road = {"section_length": 5, "capacity": 2, "lanes": 2, "sections": 40}
    return tp.Town(
        roads=[
            tp.Road(
                name="-7#1", start=source, end="J", street=street, ids=["-7#1", "-7#0"], **road
            ),
            tp.Road(name="last", start="J", end=tp.Sink(), **road),
        ],
        junctions=[
            tp.Junction(
                name="J", turns=[tp.Turn(approach="-7#1", exit="last", capacity=0.1, ticks=3)]
            )
        ],
        tick=0.5,
    )


def test_a_bottlenecks_queue_and_delay_are_those_of_its_triangle():
    run = tp.simulate(corridor(), 800)
    table, report = run.by_road(), run.report()
    # 20 vehicles queue by 200 s, and have gone by 300 s.
    np.testing.assert_allclose(table["vehicles"], 60)
    np.testing.assert_allclose(table["longest_queue"], [20, 0], atol=1e-6)
    np.testing.assert_allclose(table["delay"], [20 * 300 / 2, 0], atol=1e-4)
    assert report.total_delay == pytest.approx(3000)
    assert report.total_travel_time == pytest.approx(3000 + 60 * 83 * 0.5)
    assert list(table.worst(1)["road"]) == ["-7#1"]

    steady = run.by_road(100, 200).to_pandas().set_index("road").loc["last"]
    assert list(steady[["vehicles", "flow", "speed", "density", "length"]]) == pytest.approx(
        [20, 720, 36, 10, 200]
    )
    with pytest.raises(tp.TropolisError, match="two recorded ticks"):
        run.by_road(500, 600)


def test_an_open_sweep_is_in_seconds_and_hours():
    swept = tp.sweep(corridor(), steps=400, warmup=200)
    assert swept["throughput_veh_h"] == pytest.approx(720)


def test_the_csv_keeps_names_as_text(tmp_path):
    tp.simulate(corridor("=1+1"), 9).by_road().to_csv(tmp_path / "roads.csv")
    with (tmp_path / "roads.csv").open(newline="") as file:
        row = next(csv.DictReader(file))
    assert [row[key] for key in ("road", "street", "ids", "format_version")] == [
        "-7#1",
        "'=1+1",
        "-7#1 -7#0",
        "1",
    ]


def test_time_in_a_turns_bay_is_delay_of_the_road_before_it():
    # The few who are bound for the red turn all fit into its bay.
    turns = [tp.Turn(approach="in", exit="out"), tp.Turn(approach="in", exit="shut", lights="r")]
    shares = {"in": {"out": 0.99, "shut": 0.01}}
    town = crossing(turns, {"in": 0.1}, shares=shares, control=tp.FixedTime(green=(9,)))
    run = tp.simulate(town, 400)
    in_bay = 0.001 * np.arange(400 - 8)
    assert run.by_road()["delay"][0] == pytest.approx(in_bay.sum(), rel=0.01)
    assert run.by_road()["delay"].sum() == pytest.approx(run.report().total_delay, rel=0.01)
