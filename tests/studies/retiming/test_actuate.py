"""Plans that make signals actuated."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from support import programs, sumo
from support.signals import lights, mill, one_way_street

import tropolis as tp
from tropolis.cli import main
from tropolis.formats.sumo.plan import plan_text
from tropolis.measure.geography import geography_of
from tropolis.studies.retiming.actuation import without_effect
from tropolis.studies.retiming.limits import limits_of
from tropolis.studies.retiming.moves import Moves
from tropolis.studies.retiming.phase_table import phase_rows
from tropolis.studies.retiming.programs import actuated_original, retimed_original
from tropolis.studies.retiming.signals import fixed_signals, with_timings
from tropolis.studies.retiming.timing import Limits

# The rush changes from one road to the other, which no fixed plan can follow.
SHIFTING = mill(tp.FixedTime(green=27, clearance=3), {0: 0.3, 300: 0.03}, {0: 0.03, 300: 0.3})
FLOWS = "".join(
    f'<flow id="{a}{begin}" begin="{begin}" end="{begin + 300}" vehsPerHour="{rate}" '
    f'from="{a}C" to="C{b}"/>'
    for begin, rates in ((100, (1000, 100)), (400, (100, 1000)))
    for (a, b), rate in zip(("WE", "NS"), rates, strict=True)
)
WINDOW = '<begin value="100"/><end value="700"/>'


def test_actuation_wins_where_demand_shifts():
    fixed, actuated = (tp.retime(SHIFTING, actuate=x, steps=600, budget=256) for x in (False, True))
    assert (fixed.actuated, actuated.actuated) == ([], ["mill"])
    assert actuated.after.total_delay < 0.6 * fixed.after.total_delay
    assert "Actuated in the new plan: mill" in repr(actuated)
    found = tp.simulate(actuated.town, 600).report().total_delay
    assert found == pytest.approx(actuated.after.total_delay)


def test_a_signal_stays_fixed_if_detectors_gain_nothing():
    town = one_way_street([], main=0.45, side=0.45)
    result = tp.retime(town, actuate=True, steps=600, cycle=60, min_green=27, budget=64)
    assert isinstance(result.town.junctions[0].control, tp.FixedTime)


def test_an_actuated_signal_is_not_traded_for_a_worse_fixed_plan():
    town = tp.retime(SHIFTING, actuate=True, steps=600, budget=128).town
    assert tp.retime(town, steps=600, budget=64).town is town


def test_the_command_writes_what_the_model_ran(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sumo.write(tmp_path, routes=FLOWS, time=WINDOW)
    outs = ["--out", "plan.add.xml", "--out", "plan.csv", "--out", "new.json"]
    main(["retime", "town.sumocfg", "--actuate", "--budget", "256", *outs])
    (logic,) = ElementTree.parse("plan.add.xml").iter("tlLogic")
    assert logic.get("type") == "actuated"
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    written = [(phase.get("minDur"), phase.get("maxDur")) for phase in logic.iter("phase")]
    assert [(row["least"], row["most"]) for row in rows] == written
    assert [row["gap"] for row in rows[:2]] == [logic.find("param").get("value"), ""]
    assert rows[0]["format_version"] == "2"

    again = tp.read_town("town.sumocfg", additional="plan.add.xml")
    assert (lights(again, 600, "C") == lights(tp.read_town("new.json"), 600, "C")).all()


def actuated_timings(signal, limits, random):
    """Some that the search's moves lead to."""
    moves = Moves([limits], [[0]], False, random, gaps=[2, 3])
    timing = without_effect(limits.at_cycle(signal.timing, signal.timing.cycle), limits, 2)
    for is_coordinated in (True, False):
        timing = moves.actuated((timing,), 0, is_coordinated).get(0, timing)
        for _ in range(10):
            timing = moves.draw((timing,), apart=True).get(0, timing)
        yield timing


@pytest.mark.parametrize("seed", range(10))
def test_no_actuated_plan_for_a_random_program_shortens_what_keeps_people_safe(seed, tmp_path):
    random = np.random.default_rng(seed)
    phases = programs.random_program(random)
    (tmp_path / "n.net.xml").write_text(programs.network(phases))
    town = tp.read_town(tmp_path / "n.net.xml", demand=300, tick=[1, 0.5, 2][seed % 3])
    (signal,) = fixed_signals(town)
    (limits,) = limits_of([signal], {signal.name: 1}, None)
    (original,) = signal.originals
    for timing in actuated_timings(signal, limits, random):
        control = actuated_original(signal, original, timing, limits)
        text = plan_text([retimed_original(signal, original, timing, limits)], {"C": control})
        written = list(ElementTree.fromstring(text).iter("phase"))
        assert [phase.get("next") for phase in written] == [None] * len(phases)
        shortest = [float(phase.get("minDur")) for phase in written]
        assert not programs.shrunk(phases, [phase.seconds for phase in phases], shortest)


@pytest.mark.parametrize("offset", range(0, 60, 13))
def test_a_coordinated_plan_gets_into_step_from_any_start(offset):
    town = mill(tp.FixedTime(green=27, clearance=3, offset=offset), 0.1, 0.6)
    (signal,) = fixed_signals(town)
    (limits,) = limits_of([signal], {}, None)
    timing = without_effect(signal.timing, limits, 3)
    timing = timing._replace(actuation=timing.actuation._replace(least=(27, 5)))
    actuated = with_timings(town, {signal: timing}, {signal: limits})
    assert (lights(actuated, 300)[120:] == lights(town, 300)[120:]).all()


def test_the_table_says_when_a_coordinated_green_may_end():
    town = mill(tp.FixedTime(green=[20, 34], clearance=3, offset=9), 0.1, 0.1)
    (signal,) = fixed_signals(town)
    (limits,) = limits_of([signal], {}, None)
    timing = without_effect(signal.timing, limits, 3)
    timing = timing._replace(actuation=timing.actuation._replace(least=(5, 5), early=4))
    side, main = phase_rows(signal, timing, limits, geography_of(town))
    assert main["earliest_end"] == main["start"] + 34 - 4
    assert np.isnan(side["earliest_end"])


def test_the_table_warns_of_a_signal_that_keeps_its_detectors(tmp_path):
    town = tp.retime(SHIFTING, actuate=True, steps=600, budget=128).town
    with pytest.warns(UserWarning, match=r"\(mill\) keep their present control"):
        tp.retime(town, steps=600, budget=4).to_csv(tmp_path / "plan.csv")


def test_the_most_greens_of_a_free_signal_keep_their_proportions():
    (signal,) = fixed_signals(mill(tp.FixedTime(green=(40, 20), clearance=3), 0.1, 0.1))
    limits = Limits(np.array([5, 5]), np.array([90, 90]), range(30, 121), usual_most=50)
    moves = Moves([limits], [[0]], False, np.random.default_rng(0), gaps=[2, 3])
    start = moves.actuated((without_effect(signal.timing, limits, 2),), 1, False)[0]
    drawn = (moves.draw((start,), apart=True).get(0, start) for _ in range(300))
    free = {own.greens for own in drawn if not own.actuation.is_coordinated}
    assert len(free) > 10
    # Changing the mode may also widen them, which favours the shorter one.
    assert all(main <= 2 * side + 1 and side <= main for main, side in free)
