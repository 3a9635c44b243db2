"""Results by junction, against the theory of a fixed-time signal."""

import numpy as np
import pytest
from support import trips

import tropolis as tp

CYCLE, GREEN, SATURATION = 60, 29, 0.5  # a green of 30 s loses two seconds and gains one


def signal(demand, side=0.05):
    size = {"sections": 60, "capacity": 2, "reaction": 2, "section_length": 15}
    roads = [
        tp.Road(name="main", start=tp.Source(demand=demand), end="C", **size),
        tp.Road(name="side", start=tp.Source(demand=side), end="C", **size),
        *(tp.Road(name=name, start="C", end=tp.Sink(), **size) for name in ("east", "north")),
    ]
    turns = [
        tp.Turn(approach="main", exit="east", capacity=SATURATION, lights="Gr"),
        tp.Turn(approach="side", exit="north", capacity=SATURATION, lights="rG"),
    ]
    junction = tp.Junction(name="C", turns=turns, control=tp.FixedTime(green=(30, 30)))
    return tp.Town(roads=roads, junctions=[junction], tick=1)


@pytest.mark.parametrize(("demand", "level"), [(0.05, "A"), (0.15, "B"), (0.23, "B")])
def test_a_signal_has_websters_uniform_delay(demand, level):
    table = trips.run(signal(demand), 1200).by_junction(600, 1200, by="approach")
    main = table.take(table["approach"] == "main")
    red = CYCLE - GREEN
    assert main["volume"][0] == pytest.approx(3600 * demand)
    delay = red**2 / (2 * CYCLE * (1 - demand / SATURATION))
    assert main["delay_per_vehicle"][0] == pytest.approx(delay, rel=0.01)
    assert main["volume_over_capacity"][0] == pytest.approx(demand * CYCLE / GREEN / SATURATION)
    assert main["queue_length"][0] == pytest.approx(7.5 * demand * red, rel=0.01)
    assert main["level_of_service"][0] == level


def test_a_turn_over_capacity_has_level_f_before_its_delay_does():
    table = trips.run(signal(0.26), 600).by_junction(120, 600, by="turn")
    main = table.take(table["approach"] == "main")
    assert main["volume_over_capacity"][0] == pytest.approx(0.26 * CYCLE / GREEN / SATURATION, 0.01)
    assert main["delay_per_vehicle"][0] < 55
    assert main["level_of_service"][0] == "F"


@pytest.mark.parametrize(
    ("is_signalled", "limits"), [(True, (10, 20, 35, 55, 80)), (False, (10, 15, 25, 35, 50))]
)
def test_the_thresholds_are_the_manuals(is_signalled, limits):
    from tropolis.runs.junction_table import _levels

    seconds = np.array([(limit, limit + 0.1) for limit in limits], dtype=float).ravel()
    levels = _levels(seconds, np.full(10, is_signalled), np.zeros(10, bool))
    assert "".join(levels) == "ABBCCDDEEF"


def test_turns_add_up_to_approaches_and_those_to_junctions_and_roads():
    run = trips.run(tp.example_district(), 900)
    turns, approaches, junctions = (
        run.by_junction(300, 900, by=by) for by in ("turn", "approach", "junction")
    )
    for whole, key in ((approaches, "approach"), (junctions, "junction")):
        for column in ("vehicles", "delay"):
            sums = [turns[column][turns[key] == name].sum() for name in whole[key]]
            np.testing.assert_allclose(sums, whole[column])
    carried = trips.vehicles(run, 300, 900)
    expected = [carried[name] for name in approaches["approach"]]
    np.testing.assert_allclose(approaches["vehicles"], expected, atol=1.5)
    assert set(junctions["junction"][junctions["signalled"]]) == {
        *("mill", "market", "station", "school")
    }


def test_the_papers_junction_has_delay_but_no_level():
    table = tp.simulate(tp.figure_eight(5, 9), 200, density=0.4).by_junction(by="approach")
    assert table["delay"].sum() > 0
    assert set(table["level_of_service"]) == {""}
    assert np.isnan(table["volume_over_capacity"]).all()


def test_a_town_without_junctions_says_so():
    with pytest.raises(tp.TropolisError, match="no junctions"):
        tp.simulate(tp.ring(4), 8, density=0.5).by_junction()
