"""The limits that a file sets, and the files and pictures of a new plan."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from support import sumo
from support.plans import sumo_text
from support.signals import one_way_street

import tropolis as tp
from tropolis.cli import main
from tropolis.measure.geography import geography_of
from tropolis.studies.retiming.choice import free_and_held
from tropolis.studies.retiming.limits import limits_of
from tropolis.studies.retiming.phase_table import phase_rows
from tropolis.studies.retiming.programs import retimed_original
from tropolis.studies.retiming.signals import fixed_signals, with_timings

MAIN, SIDE, RED = "rrrGGgrrrGGg", "GGgrrrGGgrrr", "r" * 12
PROGRAM = [
    (20, MAIN, 'minDur="10" maxDur="34"'),
    (3.4, "rrryyyrrryyy"),
    (2, RED),
    (30, SIDE, 'minDur="12"'),
    (6, SIDE),
    (3, "yyyrrryyyrrr"),
]
FLOWS = "".join(
    f'<flow id="{a}" begin="100" end="700" vehsPerHour="{rate}" from="{a}C" to="C{b}"/>'
    for a, b, rate in (("W", "E", 800), ("N", "S", 60))
)
WINDOW = '<begin value="100"/><end value="700"/>'


def scenario(folder, program, **options):
    return tp.read_town(sumo.write(folder, sumo.crossroads(program), FLOWS, time=WINDOW), **options)


def limits(town, min_green=None):
    signals = fixed_signals(town)
    own = limits_of(signals, {signals[0].name: min_green} if min_green else {}, None)[0]
    return [(a, b if b < 1000 else None) for a, b in zip(own.least, own.most, strict=True)]


def lights_at(text, seconds):
    """What SUMO shows, by its documentation: the first phase begins at the offset."""
    found = {}
    for logic in ElementTree.fromstring(text).iter("tlLogic"):
        ends = np.cumsum([float(phase.get("duration")) for phase in logic])
        moments = (seconds - float(logic.get("offset"))) % ends[-1]
        found[logic.get("id")] = [
            logic[n].get("state") for n in np.searchsorted(ends, moments, "right")
        ]
    return found


def test_the_command_writes_a_plan_within_the_files_limits(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario(tmp_path, sumo.logic(PROGRAM))
    outs = ["--out", "plan.add.xml", "--out", "plan.csv", "--out", "new.json", "--plot", "plan.png"]
    main(["retime", "town.sumocfg", "--budget", "400", *outs])
    assert "In the model, total time falls" in capsys.readouterr().out
    assert (tmp_path / "plan.png").stat().st_size > 10_000

    (logic,) = ElementTree.parse("plan.add.xml").iter("tlLogic")
    assert [phase.get("state") for phase in logic] == [phase[1] for phase in PROGRAM]
    durations = [float(phase.get("duration")) for phase in logic]
    # The main street takes all that it may, less what rounding the yellow to ticks has added.
    assert durations == [33.6, 3.4, 2, 12, 6, 3]
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert [(row["kind"], row["duration"], row["duration_before"]) for row in rows[:4]] == [
        ("green", "33.6", "20"),
        ("yellow", "3.4", "3.4"),
        ("red", "2", "2"),
        ("green", "12", "30"),
    ]
    assert (rows[0]["serves"], rows[0]["format_version"]) == ("WC | EC", "1")

    again = tp.read_town("town.sumocfg", additional="plan.add.xml")
    saved = tp.read_town("new.json")
    assert again.junctions[0].control == saved.junctions[0].control
    (signal,) = fixed_signals(again)
    assert 'programID="tropolis-2"' in sumo_text(signal, signal.timing, begin=100)


def test_the_files_limits_and_the_users_both_hold(tmp_path):
    town = scenario(tmp_path, sumo.logic(PROGRAM))
    assert limits(town) == [(10, 34), (3, 3), (2, 2), (12, None), (6, 6), (3, 3)]
    assert limits(town, min_green=11)[:4:3] == [(11, 34), (12, None)]
    assert limits(tp.from_json(tp.to_json(town))) == limits(town)
    assert limits(scenario(tmp_path, sumo.logic(PROGRAM), tick=2))[0] == (5, 17)
    with pytest.raises(tp.TropolisError, match=r"Phase 0 of signal 'C' may last 34 s at most"):
        limits(town, min_green=40)


def test_without_limits_only_true_greens_may_change(tmp_path):
    # The last letter may be a crossing's, and the brief green lets one stream clear.
    phases = [(20, MAIN + "G"), (8, MAIN + "y"), (3, "rrryyyrrrGGgr"), (2, "rrrrrrrrrGGgr")]
    phases += [(3, "rrrrrrrrryyyr"), (9, RED + "G"), (20, SIDE + "r"), (3, "yyyrrryyyrrrr")]
    found = limits(scenario(tmp_path, sumo.logic(phases)))
    assert found == [(7, None), (8, 8), (3, 3), (2, None), (3, 3), (9, 9), (5, None), (3, 3)]


def test_the_rings_of_a_nema_signal_keep_their_least_greens(tmp_path):
    states = {"1": "rrrrrGrrrrrr", "2": "rrrrrrrrrGGg", "6": "rrrGGgrrrrrr", "4": SIDE}
    times = {"1": (5, 10), "2": (15, 30), "6": (21, 45), "4": (6, 20)}
    phases = [
        (99, state, f'name="{n}" minDur="{times[n][0]}" maxDur="{times[n][1]}" yellow="3" red="2"')
        for n, state in states.items()
    ]
    keys = {"ring1": "1,2,0,4", "ring2": "0,6,0,4", "barrierPhases": "4,4", "barrier2Phases": "2,6"}
    extra = "".join(f'<param key="{key}" value="{value}"/>' for key, value in keys.items())
    town = scenario(tmp_path, sumo.logic(phases, extra, type="NEMA"))
    assert town.junctions[0].control.green == (10, 3, 2, 30, 3, 2, 20, 3, 2)
    assert [least for least, _ in limits(town)] == [5, 3, 2, 15, 3, 2, 6, 3, 2]
    assert fixed_signals(town)[0].responds


def test_a_written_plan_shows_what_the_retimed_town_shows(tmp_path):
    town = scenario(tmp_path, sumo.logic(offset=13))
    (signal,) = fixed_signals(town)
    timing = signal.timing._replace(greens=(17, 3, 9, 3), offset=11)
    (retimed,) = fixed_signals(with_timings(town, {signal: timing}))
    shown = lights_at(sumo_text(signal, timing, begin=100), 100 + np.arange(64) + 0.5)["C"]
    light = tp.simulate(retimed.leaf, 64, record=["turn0.light"])["turn0.light"][1:]
    turn = town.junctions[0].turns[0]
    link = sumo.LINKS.index((turn.approach, turn.exit))
    assert [state[link] in "Gg" for state in shown] == list(light == 1)


def two_controllers(folder, offset, **options):
    places = {
        "a": (-200, 0),
        "p": (0, 0),
        "q": (15, 0),
        "r": (8, 12),
        "b": (15, -200),
        "c": (0, -200),
        "d": (100, 200),
        "z": (200, 0),
    }
    phases = [(20, "Gr"), (3, "yr"), (14, "rG"), (3, "ry")]
    programs = sumo.logic(phases, id="P") + sumo.logic(phases, id="Q", offset=offset)
    # The short links have no lights, so that they join their nodes into one junction.
    lights = {"p": ("P", {"ap": 0, "cp": 1, "rp": -1}), "q": ("Q", {"dq": 0, "bq": 1, "pq": -1})}
    edges = {name: {} for name in ("ap", "cp", "pq", "qr", "rp", "bq", "dq", "qz")}
    flow = '<flow id="f" begin="100" end="700" vehsPerHour="300" from="ap" to="qz"/>'
    net = sumo.graph(places, edges, extra=programs, lights=lights)
    return tp.read_town(sumo.write(folder, net, flow, time=WINDOW), **options)


@pytest.mark.parametrize(("offset", "tick"), [(6.4, 1), (3, 2), (5, 2), (7, 5)])
def test_rounding_to_ticks_moves_no_controller_against_another(offset, tick, tmp_path):
    town = two_controllers(tmp_path, offset, tick=tick)
    (signal,) = fixed_signals(town)
    (own,) = limits_of([signal], {}, None)
    timing = own.at_cycle(signal.timing, 60 // tick)
    text = sumo_text(signal, timing, own, begin=100)
    first, second = ElementTree.fromstring(text).iter("tlLogic")
    lag = float(second.get("offset")) - float(first.get("offset"))
    assert lag % 60 == pytest.approx(offset)

    rows = list(phase_rows(signal, timing, own, geography_of(town)))
    assert [(row["signal"], row["duration"]) for row in rows] == [
        (logic.get("id"), float(phase.get("duration")))
        for logic in (first, second)
        for phase in logic
    ]
    assert [row["duration"] for row in rows[1::2]] == [3] * 4
    assert (rows[-1]["offset"] - rows[0]["offset"]) % 60 == pytest.approx(offset)


def test_two_controllers_of_one_junction_stay_in_step(tmp_path):
    town = two_controllers(tmp_path, 6)
    (signal,) = fixed_signals(town)
    assert signal.timing.greens == (3, 3, 14, 3, 3, 3, 8, 3)
    assert [most is None for _, most in limits(town)] == [
        False,
        False,
        True,
        *[False] * 3,
        True,
        False,
    ]

    timing = signal.timing._replace(greens=(3, 3, 25, 3, 3, 3, 5, 3), offset=7)
    text = sumo_text(signal, timing, begin=100)
    shown = lights_at(text, 100 + 7 + np.arange(48) + 0.5)
    first = ["Gr"] * 31 + ["yr"] * 3 + ["rG"] * 11 + ["ry"] * 3
    assert (shown["P"], shown["Q"]) == (first, list(np.roll(first, 6)))


def test_the_picture_follows_the_main_street_and_shows_its_lights():
    result = tp.retime(one_way_street([9, 16]), cycle=60, min_green=27, steps=600, budget=64)
    present, new, *_ = result.plot().axes
    assert [label.get_text() for label in present.get_yticklabels()] == ["j0", "j1", "j2"]
    assert list(present.get_yticks()) == [12, 12 + 9, 12 + 9 + 16]
    for ax, town in ((present, result.original), (new, result.town)):
        bars = [bar for bar in ax.collections[1:] if bar.get_linewidth()[0] < 2]
        starts = {(bar.get_segments()[0][0, 1], bar.get_segments()[0][0, 0] % 60) for bar in bars}
        offsets = (junction.control.offset for junction in town.junctions)
        assert starts == set(zip(present.get_yticks(), offsets, strict=True))


def test_only_a_sumo_scenario_gets_a_plan_for_sumo(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["retime", "eight:6,12", "--control", "fixed", "--out", str(tmp_path / "p.add.xml")])
    assert "Write a CSV file" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("tick", "yellow"), [(1, 3.2), (2, 3), (2, 2.6)])
def test_rounding_to_ticks_changes_no_yellow_and_shortens_no_least_green(tick, yellow, tmp_path):
    phases = [(30, MAIN), (yellow, "rrryyyrrryyy"), (24, SIDE), (yellow, "yyyrrryyyrrr")]
    (signal,) = fixed_signals(scenario(tmp_path, sumo.logic(phases), tick=tick))
    (own,) = limits_of([signal], {"C": 16}, None)
    for cycle in (own.cycles[0], own.cycles[9]):
        timing = own.at_cycle(signal.timing, cycle)
        durations = retimed_original(signal, signal.originals[0], timing, own).durations
        assert durations[1::2] == [yellow, yellow]
        assert min(durations[::2]) >= 16
    assert sum(durations) == pytest.approx(cycle * tick)


def test_actuated_signals_stay_while_there_are_others(tmp_path):
    places = {name: (300 * n, 0) for n, name in enumerate("apqrz")}
    kinds = {"p": "static", "q": "actuated", "r": "static"}
    programs = "".join(sumo.logic([(20, "G"), (9, "r")], id=n, type=x) for n, x in kinds.items())
    edges = {name: {} for name in ("ap", "pq", "qr", "rz")}
    lights = {edge[1]: (edge[1], {edge: 0}) for edge in ("ap", "pq", "qr")}
    flow = '<flow id="f" begin="100" end="700" vehsPerHour="300" from="ap" to="rz"/>'
    net = sumo.graph(places, edges, extra=programs, lights=lights)
    town = tp.read_town(sumo.write(tmp_path, net, flow, time=WINDOW))
    for hold, free in (((), "pr"), ("p", "r"), (["p", "r"], "q")):
        assert "".join(s.name for s in free_and_held(town, fixed_signals(town), hold)[0]) == free


def test_a_plan_never_replaces_a_file_of_its_scenario(tmp_path, capsys):
    path = sumo.write(tmp_path, routes=FLOWS)
    with pytest.raises(SystemExit):
        main(["retime", str(path), "--out", str(tmp_path / "town.add.xml")])
    assert "already uses that file" in capsys.readouterr().err


def test_a_schedule_that_would_end_the_plan_is_warned_of(tmp_path):
    schedule = '<WAUT id="day" startProg="0" refTime="0"><wautSwitch time="200" to="0"/></WAUT>'
    path = sumo.write(tmp_path, sumo.crossroads(sumo.logic(PROGRAM)), FLOWS, schedule, WINDOW)
    result = tp.retime(tp.read_town(path), budget=1)
    with pytest.warns(UserWarning, match="Take out its WAUT"):
        result.to_sumo(tmp_path / "plan.add.xml")


@pytest.mark.parametrize(
    ("walk", "clearance", "least"), [("", "", 5), (10, 11, 21), ("", 11, 18), (10, 25, 30)]
)
def test_a_gmns_green_keeps_the_time_of_its_walkers(walk, clearance, least, tmp_path):
    tables = {
        "node": "node_id,x_coord,y_coord\n1,-200,0\n2,200,0\n3,0,-200\n4,0,200\n9,0,0",
        "link": "link_id,from_node_id,to_node_id,directed\na,1,9,1\nb,9,2,1\nc,3,9,1\nd,9,4,1",
        "movement": "mvmt_id,node_id,ib_link_id,ob_link_id\n1,9,a,b\n2,9,c,d",
        "signal_timing_plan": "timing_plan_id,controller_id,cycle_length\n1,9,58",
        "signal_timing_phase": "timing_phase_id,timing_plan_id,min_green,clearance,walk_time,"
        f"ped_clearance\np,1,30,4,{walk},{clearance}\nq,1,20,4,,",
        "signal_phase_mvmt": "timing_phase_id,mvmt_id\np,1\nq,2",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    town = tp.read_town(tmp_path, demand=100, crs="EPSG:32633")
    assert limits(town) == [(least, None), (4, 4), (5, None), (4, 4)]
