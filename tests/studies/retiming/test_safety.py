"""No plan shortens what keeps people safe, and SUMO loads it."""

import json
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from support import programs, sumo
from support.plans import sumo_text
from support.programs import Phase

import tropolis as tp
from tropolis.measure.geography import geography_of
from tropolis.studies.retiming.choice import free_and_held, warn_of_doubts
from tropolis.studies.retiming.comparison import compare
from tropolis.studies.retiming.limits import limits_of
from tropolis.studies.retiming.moves import Moves
from tropolis.studies.retiming.phase_table import phase_rows
from tropolis.studies.retiming.signals import fixed_signals

NORTH = {"NS": "G", "SN": "G", "NW": "g", "SE": "g"}
EAST = {"EW": "G", "WE": "G", "EN": "g", "WS": "g"}
WALKS = [
    Phase(30, NORTH | {"E": "G", "W": "G"}, is_stage=True),
    Phase(12, NORTH),
    Phase(3, dict.fromkeys(NORTH, "y")),
    Phase(30, EAST | {"N": "G", "S": "G"}, is_stage=True),
    Phase(12, EAST),
    Phase(3, dict.fromkeys(EAST, "y")),
]


@pytest.fixture
def read(tmp_path):
    def read(net, additional=None, **options):
        (tmp_path / "n.net.xml").write_text(net)
        if additional:
            (tmp_path / "n.add.xml").write_text(f"<additional>{additional}</additional>")
            options["additional"] = tmp_path / "n.add.xml"
        return tp.read_town(tmp_path / "n.net.xml", demand=300, **options)

    return read


def signal_and_limits(town, min_green=None):
    (signal,) = fixed_signals(town)
    wishes = {signal.name: min_green} if min_green else {}
    return signal, limits_of([signal], wishes, None)[0]


def shortest_plan(town, min_green=None):
    """The text of the plan in which every phase is as short as it may be."""
    signal, limits = signal_and_limits(town, min_green)
    timing = signal.timing._replace(greens=tuple(limits.least.tolist()))
    return sumo_text(signal, timing, limits)


def shortest(town, min_green=None):
    return programs.written_durations(shortest_plan(town, min_green))


def as_first_saved(town):
    """Without what the first release that retimed did not record of a program."""

    def stripped(fields):
        later = ("offset", "links", "walks", "labels", "on_call") if "controller" in fields else ()
        return {key: value for key, value in fields.items() if key not in later}

    return tp.from_json(json.dumps(json.loads(tp.to_json(town), object_hook=stripped)))


def plans(signal, limits, random):
    """The shortest plan, and two that the search's moves lead to."""
    yield signal.timing._replace(greens=tuple(limits.least.tolist()))
    moves = Moves([limits], [[0]], False, random)
    timing = limits.at_cycle(signal.timing, signal.timing.cycle)
    for _ in range(2):
        for _ in range(15):
            timing = moves.draw((timing,), apart=True).get(0, timing)
        yield timing


@pytest.mark.parametrize("seed", range(20))
def test_no_plan_for_a_random_program_shortens_what_keeps_people_safe(seed, read):
    random = np.random.default_rng(seed)
    phases = programs.random_program(random)
    tick = [1, 1, 0.5, 2, 3][seed % 5]
    town = read(programs.network(phases, list(random.permutation(programs.WAYS))), tick=tick)
    town = as_first_saved(town) if seed % 3 == 0 else town
    signal, limits = signal_and_limits(town, min_green=[None, 1][seed % 2])
    present = [phase.seconds for phase in phases]
    modelled = [phases[number] for number in signal.originals[0].shown]
    for timing in plans(signal, limits, random):
        text = sumo_text(signal, timing, limits)
        written = programs.written_durations(text)
        assert not programs.shrunk(phases, present, written)
        ticks = np.array([signal.timing.greens, timing.greens])
        assert not programs.shrunk(modelled, *(tick * ticks))
    rows = phase_rows(signal, timing, limits, geography_of(town))
    assert [row["duration"] for row in rows] == written

    # The stages are still free: they shrink to a walk, give or take rounding to ticks.
    for phase, least, most in zip(modelled, limits.least, limits.most, strict=True):
        if phase.is_stage:
            assert least * tick < 7 + 2 * tick
            assert most * tick > 120


def test_the_plain_check_sees_each_kind_of_fault():
    present = [phase.seconds for phase in WALKS]
    for phase, kind in ((0, "walk"), (1, "intergreen"), (2, "yellow")):
        planned = [2.9 if n == phase else time for n, time in enumerate(present)]
        assert kind in {what[0] for what in programs.shrunk(WALKS, present, planned)}


@pytest.mark.parametrize("min_green", [None, 2])
def test_walkers_keep_their_clearance_and_seven_seconds(min_green, read):
    town = read(programs.network(WALKS))
    assert shortest(town, min_green) == [7, 12, 3, 7, 12, 3]
    assert shortest(as_first_saved(town), min_green) == [7, 12, 3, 7, 12, 3]
    assert list(signal_and_limits(town)[1].free) == [0, 3]
    brief = [WALKS[0]._replace(seconds=6), *WALKS[1:]]
    assert shortest(read(programs.network(brief)), min_green)[0] == 6


def test_each_direction_of_a_crossing_may_have_its_own_light(read):
    back = '<connection from=":cE" to=":wN" fromLane="0" toLane="0" tl="C" linkIndex="17"/></net>'
    net = programs.network(WALKS, [*programs.WAYS, "back"]).replace("</net>", back)
    links = fixed_signals(read(net))[0].originals[0].links
    assert links[17] == links[programs.WAYS.index("E")]
    assert links[17].is_crossing
    foes = {programs.WAYS[n] for n in links[17].foes}
    assert foes == {"NE", "EN", "EW", "ES", "SE", "WE", "tram"}


def test_an_overlap_may_shrink_only_if_no_conflicting_green_waits_for_it(read):
    def with_overlap(link):
        """The link alone ends early, and its neighbours go on for 20 s."""
        phases = [
            Phase(20, {"NS": "G", link: "G"}),
            Phase(3, {"NS": "G", link: "y"}),
            Phase(20, {"NS": "G"}),
            Phase(3, {"NS": "y"}),
            Phase(20, {"EW": "G"}),
            Phase(3, {"EW": "y"}),
        ]
        return read(programs.network(phases))

    assert shortest(with_overlap("SN")) == [5, 3, 20, 3, 5, 3]
    assert shortest(with_overlap("SE")) == [5, 3, 5, 3, 5, 3]
    assert shortest(as_first_saved(with_overlap("SE"))) == [5, 3, 20, 3, 5, 3]


def test_a_turn_that_starts_as_the_walk_ends_is_no_proof_that_walkers_have_cleared(read):
    phases = [Phase(8, {"W": "G"}), Phase(20, NORTH), WALKS[2], Phase(20, EAST), WALKS[5]]
    assert shortest(read(programs.network(phases))) == [8, 20, 3, 5, 3]


def test_the_users_least_green_lengthens_greens_and_not_overlaps(read):
    phases = [Phase(2, {"NS": "G"}), Phase(9, NORTH | {"NE": "g"})]
    phases += [Phase(3, dict.fromkeys(NORTH, "y") | {"NE": "g"}), Phase(6, {"NE": "G"})]
    phases += [Phase(3, {"NE": "y"}), Phase(4, EAST), WALKS[5]]
    town = read(programs.network(phases))
    assert shortest(town, min_green=10) == [2, 10, 3, 10, 3, 10, 3]
    assert list(signal_and_limits(town)[1].free) == [1, 3, 5]


def test_a_green_that_is_split_into_phases_grows_in_one_of_them(read):
    phases = [Phase(3, NORTH), Phase(9, NORTH), Phase(8, NORTH), WALKS[2], Phase(9, EAST), WALKS[5]]
    _, limits = signal_and_limits(read(programs.network(phases)), min_green=10)
    assert list(limits.least[:3]) == [3, 10, 5]
    assert list(limits.most[:3] > 100) == [False, True, False]


def test_a_clearance_that_rounds_by_a_whole_tick_keeps_its_seconds(read):
    """From 31 to 37 s, it runs from tick 16 to tick 18."""
    phases = [WALKS[0]._replace(seconds=31), WALKS[1]._replace(seconds=6), *WALKS[2:]]
    town = read(programs.network(phases), tick=2)
    assert fixed_signals(town)[0].timing.greens[1] == 2
    assert shortest(town)[1] == 6


def test_a_town_without_a_file_keeps_its_overlaps():
    lights = ["Gyrrrr", "GGGyrr", "rrrrGy"]
    turns = [tp.Turn(approach=n, exit=0, lights=own) for n, own in enumerate(lights)]
    junction = tp.street_junction(turns, control=tp.FixedTime(green=[20, 3, 15, 3, 20, 3]))
    feeds = [tp.Source(demand=0.1) >> tp.road(2, name="", measured=True) for _ in turns]
    town = feeds >> junction >> tp.road(2) >> tp.Sink()
    (limits,) = limits_of(fixed_signals(town), {}, None)
    assert list(limits.least) == [5, 3, 15, 3, 5, 3]


def test_a_town_that_lost_its_program_shortens_nothing_that_may_hide_a_clearance(read):
    paper = read(programs.network(WALKS), junctions="paper")
    signal, limits = signal_and_limits(paper)
    assert tuple(limits.least) == signal.timing.greens
    with pytest.warns(UserWarning, match="none of their phases may shrink"):
        warn_of_doubts([signal])
    control = tp.FixedTime(green=(30, 12, 3, 30, 12, 3), clearance=1)
    edited = read(programs.network(WALKS)).with_junction("C", control=control)
    assert tuple(signal_and_limits(edited)[1].least) == control.green


def test_a_clearance_that_was_cut_in_the_town_is_restored_in_its_files(read):
    control = tp.FixedTime(green=(30, 5, 4, 30, 12, 1))
    town = read(programs.network(WALKS)).with_junction("C", control=control)
    assert shortest(town) == [7, 12, 4, 7, 12, 3]
    with pytest.warns(UserWarning, match="shorter than in their file"):
        warn_of_doubts(fixed_signals(town))


def test_a_signal_whose_walkers_must_call_for_green_is_not_given_fixed_times(read):
    main, yellow, side, last = sumo.PROGRAM
    phases = [(time, state + "r") for time, state in (main, yellow, side)]
    phases += [(last[0], last[1] + "r", 'next="0 4"'), (9, "r" * 12 + "G"), (9, "r" * 13)]
    town = read(sumo.crossroads(sumo.logic(phases, type="actuated")))
    with pytest.raises(tp.TropolisError, match="only when a detector calls"):
        free_and_held(town, fixed_signals(town), ())


@pytest.mark.parametrize(
    ("greens", "purpose"),
    [
        ((30, 11, 3, 30, 12, 3), "walkers' clearance in phases .1. from 12 to 11 s"),
        ((30, 12, 3, 6, 12, 3), "walk in phases .3. from 30 to 6 s"),
        ((30, 12, 2, 30, 12, 3), "yellow or red"),
    ],
)
def test_an_unsafe_plan_is_written_nowhere(greens, purpose, read):
    town = read(programs.network(WALKS))
    (signal,) = fixed_signals(town)
    timing = signal.timing._replace(greens=greens)
    with pytest.raises(tp.TropolisError, match=purpose):
        sumo_text(signal, timing)
    with pytest.raises(tp.TropolisError, match=purpose):
        list(phase_rows(signal, timing, None, geography_of(town)))
    options = {"density": None, "steps": 9, "may_stay": False, "plans": 1, "interrupted": False}
    with pytest.raises(tp.TropolisError, match=purpose):
        compare(town, {signal: timing}, {}, **options)


def label_of(text):
    return ElementTree.fromstring(text).find("tlLogic").get("programID")


def test_a_plan_takes_a_name_that_no_loaded_program_has(read):
    assert label_of(shortest_plan(read(sumo.crossroads()))) == "tropolis"
    earlier = "".join(sumo.logic(programID=name) for name in ("tropolis-2", "tropolis", "mine"))
    town = read(sumo.crossroads(), earlier)
    assert label_of(shortest_plan(town)) == "tropolis-3"
    assert label_of(shortest_plan(tp.from_json(tp.to_json(town)))) == "tropolis-3"
    assert label_of(shortest_plan(as_first_saved(town))) not in earlier


def test_the_offset_of_a_program_that_does_not_run_changes_nothing(read):
    mine = sumo.logic(programID="mine", offset=5)
    for label, offset in (("0", 5), ("mine", 20)):
        town = read(sumo.crossroads(), mine + sumo.logic([], programID=label, offset=20))
        assert fixed_signals(town)[0].timing.offset == offset


def test_states_that_sumo_would_refuse_are_not_written(read):
    ragged = [*sumo.PROGRAM[:3], (3, sumo.PROGRAM[3][1] + "r")]
    with pytest.raises(tp.TropolisError, match="states differ in length"):
        shortest_plan(read(sumo.crossroads(sumo.logic(ragged))))


@pytest.mark.skipif(not shutil.which("netgenerate"), reason="SUMO is not installed")
def test_sumo_loads_a_plan_beside_an_earlier_one(tmp_path):
    def run(command):
        return subprocess.run(command.split(), cwd=tmp_path, capture_output=True, text=True)

    run(
        "netgenerate --grid --grid.number 1 --grid.attach-length 200 --tls.set A0 -o n.net.xml "
        "--sidewalks.guess --crossings.guess --tls.crossing-clearance.time 12"
    ).check_returncode()
    files = []
    for name in ("first.add.xml", "second.add.xml"):
        town = tp.read_town(tmp_path / "n.net.xml", additional=files, demand=300)
        (tmp_path / name).write_text(shortest_plan(town))
        files.append(tmp_path / name)
    assert programs.written_durations(files[1].read_text()) == [7, 12, 3, 7, 12, 3]
    loaded = run("sumo -n n.net.xml -a first.add.xml,second.add.xml --end 60")
    assert loaded.returncode == 0, loaded.stderr


def test_turns_that_give_way_to_walkers_do_not_end_their_clearance(read):
    ahead = {"NS": "G", "SN": "G"}
    phases = [
        Phase(7, ahead | {"E": "G", "W": "G"}),
        Phase(2, ahead),
        Phase(16, NORTH),
        Phase(3, dict.fromkeys(NORTH, "y")),
        *WALKS[3:],
    ]
    assert sum(shortest(read(programs.network(phases)))[1:4]) >= 2 + 16 + 3
