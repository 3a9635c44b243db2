"""A signal that takes its phase from a port."""

import numpy as np
import pytest
from support import sumo
from support.signals import lights, mill, shortest_intergreen

import tropolis as tp


def plain_lights(asked, phases, least, change):
    phase = 0
    green_for = 0
    red_for = 0
    rows = []
    for wish in asked:
        if wish != phase and green_for >= least:
            phase, green_for, red_for = wish, 0, change
        rows.append([n == phase and not red_for for n in range(phases)])
        green_for += not red_for
        red_for = max(red_for - 1, 0)
    return np.array(rows)


@pytest.mark.parametrize("streets", [True, False])
@pytest.mark.usefixtures("either_engine")
def test_it_follows_a_plain_loop_whatever_it_is_asked(streets):
    asked = np.random.default_rng(1).integers(0, 3, 100).repeat(3)
    town = mill(tp.External(least=7, yellow=3, clearance=2), 0.1, 0.1, 0.1, streets=streets)
    found = lights(town, 300, inputs={"mill/phase": asked})
    assert (found == plain_lights(asked, 3, 7, 5)).all()


@pytest.mark.parametrize("wish", [2, -1, 0.5])
def test_a_request_for_no_phase_changes_nothing_and_is_reported(wish):
    with pytest.warns(UserWarning, match="mill"):
        found = lights(mill(tp.External(), 0.1, 0.1), 20, inputs={"mill/phase": wish})
    assert found[:, 0].all()


def test_a_files_clearance_holds_even_if_the_control_has_none(tmp_path):
    phases = [*sumo.PROGRAM[:2], (4, "r" * 12), *sumo.PROGRAM[2:], (4, "r" * 12)]
    path = sumo.write(tmp_path, sumo.crossroads(sumo.logic(phases))).with_name("town.net.xml")
    town = tp.read_town(path, demand=100, control=tp.External(least=1, yellow=0))
    found = lights(town, 100, "C", inputs={"C/phase": np.arange(100) // 3 % 2})
    roads = town.arms("C")[0]
    assert shortest_intergreen(found[:, roads.index("WC")], found[:, roads.index("NC")]) == 7


def test_a_stage_between_two_foes_is_no_part_of_their_clearance(tmp_path):
    left_turns = [(20, "rrrrrGrrrrrG"), (3, "rrrrryrrrrry")]
    phases = [*sumo.PROGRAM[:2], *left_turns, *sumo.PROGRAM[2:]]
    path = sumo.write(tmp_path, sumo.crossroads(sumo.logic(phases))).with_name("town.net.xml")
    town = tp.read_town(path, demand=100, control=tp.External(least=1, yellow=0))
    found = lights(town, 100, "C", inputs={"C/phase": np.arange(100) // 10 % 2 * 2})
    assert (~found.any(axis=1)).sum() == 9 * 3


def test_a_block_in_a_loop_with_it_can_serve_the_longest_queue():
    def longest(state, inputs, parameters):
        return state, {"mill/phase": inputs["mill/waiting1"] > inputs["mill/waiting0"]}

    waiting = ["mill/waiting0", "mill/waiting1"]
    chooser = tp.Function(step=longest, inputs=waiting, outputs=["mill/phase"], every=10)
    plant = mill(tp.External(yellow=2), 0.13, 0.07)
    run = tp.simulate((plant + chooser).feedback(close="inputs"), 300)
    longest_queue = run["mill/waiting1"][1::10] > run["mill/waiting0"][1::10]
    assert (run["mill/served"][1::10] == longest_queue).all()
    assert 5 < longest_queue.sum() < 15


def test_a_foe_that_starts_later_keeps_its_longer_clearance(tmp_path):
    early = (2, "rrrrrrGGgrrr")
    phases = [*sumo.PROGRAM[:2], early, *sumo.PROGRAM[2:]]
    path = sumo.write(tmp_path, sumo.crossroads(sumo.logic(phases))).with_name("town.net.xml")
    town = tp.read_town(path, demand=100, control=tp.External(least=1, yellow=0))
    found = lights(town, 40, "C", inputs={"C/phase": np.arange(40) // 20 * 2})
    roads = town.arms("C")[0]
    assert shortest_intergreen(found[:, roads.index("WC")], found[:, roads.index("NC")]) == 3 + 2


def test_the_papers_signal_offers_no_phase_of_red_and_keeps_its_length(tmp_path):
    phases = [*sumo.PROGRAM[:2], (4, "r" * 12), *sumo.PROGRAM[2:], (4, "r" * 12)]
    path = sumo.write(tmp_path, sumo.crossroads(sumo.logic(phases))).with_name("town.net.xml")
    town = tp.read_town(path, demand=100, junctions="paper")
    assert tp.gym.PureEnv(town).phases == [2]
    driven = town.with_junction("C", control=tp.External(least=1, yellow=0))
    found = lights(driven, 40, "C", inputs={"C/phase": np.arange(40) // 20})
    assert (~found.any(axis=1)).sum() == 7
