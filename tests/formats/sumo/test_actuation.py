"""SUMO's programs that respond to traffic, and its switches by time of day."""

import pytest
from support import sumo
from support.signals import greens, lights, shortest_intergreen

import tropolis as tp

LIMITS = 'minDur="6" maxDur="41"'
ACTUATED = [(*phase, LIMITS * (phase[0] > 3)) for phase in sumo.PROGRAM]


@pytest.fixture
def read(tmp_path):
    def read(logic, west=1800, north=60, additional="", begin=0):
        flows = "".join(
            f'<flow id="{a}" begin="{begin}" end="9000" vehsPerHour="{x}" from="{a}C" to="C{b}"/>'
            for a, b, x in (("W", "E", west), ("N", "S", north))
            if x
        )
        path = sumo.write(tmp_path, sumo.crossroads(logic), flows, additional)
        return tp.read_town(path, begin=begin, end=begin + 600)

    return read


def west_and_north(town):
    roads = town.arms("C")[0]
    found = lights(town, 600, "C")
    return found[:, roads.index("WC")], found[:, roads.index("NC")]


def late_lengths(town):
    return [{n for start, n in greens(own) if start > 200} for own in west_and_north(town)]


def nema(**parameters):
    phases = []
    for name, links in {2: (9, 10, 11), 4: (0, 1, 2), 6: (3, 4, 5), 8: (6, 7, 8)}.items():
        state = "".join("rG"[n in links] for n in range(12))
        phases.append((99, state, f'name="{name}" {LIMITS} vehext="2" yellow="3" red="2"'))
    rings = {"ring1": "0,2,0,4", "ring2": "0,6,0,8", "barrierPhases": "4,8"}
    given = rings | {"barrier2Phases": "2,6"} | parameters
    extra = "".join(f'<param key="{k.replace("_", "-")}" value="{v}"/>' for k, v in given.items())
    return sumo.logic(phases, extra, type="NEMA", offset=7)


@pytest.mark.parametrize("logic", [sumo.logic(ACTUATED, type="actuated"), nema()])
def test_a_busy_road_gets_its_most_and_a_quiet_one_its_least(read, logic):
    town = read(logic)
    assert late_lengths(town) == [{41}, {6}]
    assert "fixed times" not in town.summary()
    assert tp.from_json(tp.to_json(town)) == town


def test_limits_do_nothing_in_a_static_program(read):
    assert late_lengths(read(sumo.logic(ACTUATED))) == [{30}, {24}]


def test_a_longer_gap_gives_longer_greens(read):
    found = []
    for gap in (2, 8):
        logic = sumo.logic(ACTUATED, f'<param key="max-gap" value="{gap}"/>', type="actuated")
        found.append(max(late_lengths(read(logic, west=700))[0]))
    assert found[0] + 6 <= found[1]


def test_nema_serves_an_empty_road_only_on_recall(read):
    assert not west_and_north(read(nema(minRecall="2,6"), north=0))[1].any()
    assert late_lengths(read(nema(), north=0))[1] == {6}
    assert late_lengths(read(nema(maxRecall="4,8"), north=0))[1] == {41}


def test_coordinated_nema_keeps_its_cycle_and_its_clearances(read):
    logic = nema(coordinate_mode="true", total_cycle_length=92, coordinatePhases="2,6")
    west, north = west_and_north(read(logic, west=300))
    assert len({(start + length) % 92 for start, length in greens(west)[1:]}) == 1
    assert {length for _, length in greens(west)[2:]} == {92 - 6 - 2 * 5}
    assert shortest_intergreen(west, north) == 5


@pytest.mark.parametrize(
    ("kind", "note"),
    [("delay_based", "run as actuated ones"), ("sotl_phase", "sotl_phase signals run at fixed")],
)
def test_other_kinds_are_named_with_what_runs_in_their_place(read, kind, note):
    assert note in read(sumo.logic(ACTUATED, type=kind)).summary()


def test_limits_that_contradict_each_other_name_the_signal(read):
    phases = [(*ACTUATED[0][:2], 'minDur="50" maxDur="40"'), *ACTUATED[1:]]
    with pytest.raises(tp.TropolisError, match="'C'"):
        read(sumo.logic(phases, type="actuated"))


def switching(time):
    evening = [(10, sumo.PROGRAM[0][1]), sumo.PROGRAM[1], (44, sumo.PROGRAM[2][1]), sumo.PROGRAM[3]]
    return (
        sumo.logic(evening, programID="evening")
        + f'<WAUT id="w" refTime="100" startProg="0"><wautSwitch time="{time}" to="evening"/>'
        + '</WAUT><wautJunction wautID="w" junctionID="C"/>'
    )


def test_a_switch_takes_effect_at_its_time_and_cuts_no_yellow(read):
    town = read(sumo.logic(), additional=switching(220))
    assert "switch" not in town.summary()
    assert town.junction_named("C").control.green == (30, 3, 24, 3)
    west, north = west_and_north(town)
    assert greens(west) == [(60 * n, 30) for n in range(5)] + [(300, 20)] + [
        (60 * n, 10) for n in range(6, 10)
    ]
    assert shortest_intergreen(west, north) == 3


def test_a_window_after_the_switch_has_only_the_later_plan(read):
    town = read(sumo.logic(), additional=switching(220), begin=600)
    assert town.junction_named("C").control == tp.FixedTime(green=[10, 3, 44, 3])


def test_switches_that_repeat_without_an_end_are_limited_and_that_is_said(tmp_path):
    back = '<wautSwitch time="0" to="0"/></WAUT>'
    endless = switching(150).replace("refTime=", 'period="300" refTime=').replace("</WAUT>", back)
    net = sumo.write(tmp_path, additional=endless).with_name("town.net.xml")
    town = tp.read_town(net, demand=100, additional=[net.with_name("town.add.xml")])
    assert [tick for tick, _ in town.junction_named("C").control.plans[:4]] == [0, 250, 400, 550]
    assert "only their first 2,000 switches" in town.summary()


@pytest.mark.parametrize("setting", ["green", "offset"])
def test_a_sweep_of_what_only_fixed_times_have_runs_at_those_and_warns(read, setting):
    def delays(logic):
        return tp.sweep(read(logic), parameters={setting: [20, 35]}, steps=200)["total_delay"]

    with pytest.warns(UserWarning, match="run at those of their file"):
        found = delays(sumo.logic(ACTUATED, type="actuated"))
    assert found == pytest.approx(delays(sumo.logic()))
