"""Retiming goes by what blocks declare, wherever they stand and whoever wrote them."""

import json

import jax.numpy as jnp
import pytest
from support import sumo
from support.signals import one_way_street

import tropolis as tp
from tropolis.authoring import (
    Definition,
    Leaf,
    ProgramLink,
    ProgramPhase,
    Setting,
    SignalProgram,
    Traffic,
    Way,
)
from tropolis.blocks.symbols import Parameter, Symbol, k, minimum, port
from tropolis.measure.sources import more_demand
from tropolis.studies.retiming.choice import free_and_held
from tropolis.studies.retiming.corridor import Corridor
from tropolis.studies.retiming.limits import limits_of
from tropolis.studies.retiming.signals import fixed_signals, with_timings
from tropolis.sweeps.fingerprint import _LABELS_IN_VERSION_1, _as_json

YELLOW = 3
TIMES = ["green0", "green2", "offset"]
FLOW = '<flow id="f" begin="0" end="200" vehsPerHour="900" from="WC" to="CE"/>'


def is_green(tick, approach, first, second, offset):
    now = (tick - 1 - offset) % (first + second + 2 * YELLOW) - approach * (first + YELLOW)
    return jnp.where((now >= 0) & (now < jnp.where(approach, second, first)), 1.0, 0)


def two_lights():
    rows = []
    for i in (0, 1):
        light, allowed, limit = (Symbol(f"{name}{i}") for name in ("lamp", "allowed", "limit"))
        rows.append(light.follows(is_green, i, *map(Parameter, TIMES)))
        rows.append(allowed.equals(Symbol(f"in{i}.count")(k - 1) + 1e6 * light(k)))
        rows.append(limit.equals(minimum(allowed(k))))
    return Definition(
        "lights",
        rows=rows,
        inputs=[port(f"in{i}.count", "minplus") for i in (0, 1)],
        outputs=[port(f"in{i}.offer", "minplus", f"limit{i}") for i in (0, 1)],
        parameters=TIMES,
        lights=["lamp0", "lamp1"],
    )


TWO_LIGHTS = two_lights()


class OwnLights(Leaf):
    green0: int = 27
    green2: int = 27
    offset: int = 0
    limits: dict[str, float] = {}  # noqa: RUF012
    approaches: int = 2

    @property
    def definition(self):
        return TWO_LIGHTS

    @property
    def given_values(self):
        return {name: getattr(self, name) for name in TIMES}

    @property
    def declared_settings(self):
        return {name: Setting((name,), unit="ticks", has_corners=True) for name in TIMES}

    def signal_program(self, tick):
        phases = [ProgramPhase(duration=self.green0 * tick, state="Gr", **self.limits)]
        for state, ticks in {"yr": YELLOW, "rG": self.green2, "ry": YELLOW}.items():
            phases.append(ProgramPhase(duration=ticks * tick, state=state))
        links = [ProgramLink(approach=0), ProgramLink(approach=1)]
        return SignalProgram(phases=phases, offset=self.offset * tick, links=links)


def crossing(lights):
    demands = {"main": 0.24, "side": 0.12}
    feeds = [tp.Source(demand=x) >> tp.road(12, name=name) for name, x in demands.items()]
    junction = tp.signalled(tp.Entry(), lights) >> tp.Exit(shares=[[1], [1]])
    return feeds >> junction >> tp.road(2) >> tp.Sink()


def test_a_users_own_lights_are_retimed_and_tabulated():
    """With the margin, the two streams just fill the 54 ticks of green."""
    result = tp.retime(crossing(OwnLights()).declare(tick=2), cycle=120, steps=1200, budget=160)
    table = result.timings
    assert list(table["kind"]) == ["green", "yellow"] * 2
    assert ["main" in table["serves"][0], "side" in table["serves"][2]] == [True, True]
    assert list(table["duration"]) == pytest.approx([72, 6, 36, 6], abs=2)
    assert fixed_signals(result.town)[0].leaf.green0 * 2 == table["duration"][0]


def test_the_limits_that_a_leaf_declares_hold():
    town = crossing(OwnLights(limits={"least": 20, "most": 30}))
    (limits,) = limits_of(fixed_signals(town), {}, None)
    assert list(limits.least) == [20, 3, 5, 3]
    assert list(limits.most[:2]) == [30, 3]


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("fixed", "should return a SignalProgram"),
        (SignalProgram(phases=[ProgramPhase(duration=9)]), "one letter for each light"),
        (SignalProgram(phases=[ProgramPhase(duration=9.5, state="G")]), "no whole ticks"),
        (
            SignalProgram(phases=[ProgramPhase(duration=9, state=x) for x in ("Gr", "rG")]),
            r"without the settings \(green1\)",
        ),
    ],
)
def test_a_faulty_declaration_is_refused(program, message, monkeypatch):
    monkeypatch.setattr(OwnLights, "signal_program", lambda self, tick: program)
    with pytest.raises(tp.TropolisError, match=message):
        tp.retime(crossing(OwnLights()))


def own_source(setting):
    block = tp.System.from_equations(
        f"n(k) = min({setting} + n(k-1)); heard(k) = min(v(k-1))",
        inputs={"v": "minplus"},
        outputs={"out.offer": "n"},
        parameters={setting: 0.25},
        units={setting: "per tick"},
        traffic=Traffic(ways_out=[Way("n", "v")], sources=[Way("n", "v")]),
    )
    source = block.rename(inputs={"v": "out.count"})
    return (source >> tp.road(2) >> tp.Sink()).declare(tick=2)


def test_the_margin_raises_a_users_own_demand_or_says_that_it_cannot():
    assert list(more_demand(own_source("demand"), 1.5).values()) == [1.5 * 0.25 * 3600 / 2]
    with pytest.warns(UserWarning, match="declare no setting scale or demand"):
        assert not more_demand(own_source("pace"), 1.5)


def test_the_files_are_the_same_wherever_the_town_stands(tmp_path):
    town = tp.read_town(sumo.write(tmp_path, routes=FLOW, time='<end value="200"/>'))
    clock = tp.System.from_equations("x(k) = min(1 + x(k-1))", name="clock")

    def files(block):
        result = tp.retime(block, budget=8)
        assert result.gain > 0
        result.to_csv(tmp_path / "plan.csv")
        result.to_sumo(tmp_path / "plan.xml")
        return [(tmp_path / name).read_text() for name in ("plan.csv", "plan.xml")]

    nested = tp.parallel(town.rename(name="a/source"), name="district")
    assert files(clock + nested) == files(town)


def test_two_copies_of_a_town_take_timings_of_their_own():
    town = one_way_street([9])
    signals = fixed_signals(town + town)
    timing = signals[3].timing._replace(greens=(9, 8), offset=7)
    control = tp.FixedTime(green=(9, 8), clearance=3, offset=7)
    retimed = with_timings(town + town, {signals[3]: timing})
    assert retimed == town + town.with_junction("j1", control=control)


def test_the_corridor_has_the_light_of_its_own_turn(tmp_path):
    phases = [(20, "rrrrrrrrrGrr"), (20, "rrrrrrrrrrGr"), (20, "GGGGGGGGGrrG")]
    net = sumo.crossroads(sumo.logic(phases))
    town = tp.read_town(sumo.write(tmp_path, net, FLOW))
    run = tp.simulate(town, 120)
    timings = {signal: signal.timing for signal in fixed_signals(town)}
    assert [stop.lights for stop in Corridor.of(run, run, timings, 1).stops] == ["rGr"]


def as_released(town):
    """Saved without the facts that only its notes and its form told then."""
    document = json.loads(tp.to_json(town)) | {"version": 3}
    document["blocks"][-1]["dropped"] = ["schedules that switch between signal programs: 1"]
    for junction in document["blocks"][-1]["junctions"]:
        for program in junction["programs"]:
            program.pop("is_scheduled")
        if "turns" not in junction:
            del junction["programs"]
    return tp.from_json(json.dumps(document))


def test_a_released_file_still_tells_of_its_schedule_and_of_lost_phases(tmp_path):
    schedule = '<WAUT id="day" startProg="0" refTime="0"><wautSwitch time="200" to="0"/></WAUT>'
    path = sumo.write(tmp_path, sumo.crossroads(), FLOW, schedule)
    street = tp.read_town(path)
    assert as_released(street).junctions == street.junctions
    (paper,) = fixed_signals(as_released(tp.read_town(path, junctions="paper")))
    assert paper.has_lost_phases


def test_those_facts_do_not_estrange_a_released_checkpoint_from_its_town(tmp_path):
    """The first format's digest covers a town's programs, so it must not see what came later."""
    schedule = '<WAUT id="day" startProg="0" refTime="0"><wautSwitch time="200" to="0"/></WAUT>'
    path = sumo.write(tmp_path, sumo.crossroads(), FLOW, schedule)
    texts = {}
    for kind in ("street", "paper"):
        texts[kind] = _as_json(tp.read_town(path, junctions=kind), _LABELS_IN_VERSION_1)
    assert '"programs"' in texts["street"]
    assert "is_scheduled" not in texts["street"]
    assert '"programs"' not in texts["paper"]


def test_each_scenario_keeps_its_own_clock_and_no_signal_is_written_twice(tmp_path):
    def scenario(begin):
        flow = FLOW.replace('begin="0" end="200"', f'begin="{begin}" end="{begin + 200}"')
        time = f'<begin value="{begin}"/><end value="{begin + 200}"/>'
        return tp.read_town(sumo.write(tmp_path, routes=flow, time=time))

    both = scenario(1000).rename(name="late") + scenario(0).rename(name="early")
    result = tp.retime(both, hold="early/C", cycle=47, budget=4)
    result.to_sumo(tmp_path / "plan.xml")
    offset = (1000 + result.timings["offset"][0]) % 47
    assert f'offset="{offset:g}"' in (tmp_path / "plan.xml").read_text()
    with pytest.raises(tp.TropolisError, match="2 programs for signal"):
        tp.retime(both, cycle=47, budget=4).to_sumo(tmp_path / "plan.xml")


def test_a_signal_is_held_by_its_path_too():
    street = one_way_street([9]).rename(name="old") + tp.ring(3)
    _, held = free_and_held(street, fixed_signals(street), "old/j1")
    assert [signal.name for signal in held] == ["j1"]


def test_lights_whose_yellow_follows_a_green_are_refused(monkeypatch):
    declare = OwnLights.signal_program

    def with_yellow_in_proportion(self, tick):
        return declare(self, tick).with_times([self.green0, 3, self.green2, self.green2 // 9], 0)

    monkeypatch.setattr(OwnLights, "signal_program", with_yellow_in_proportion)
    (signal,) = fixed_signals(town := crossing(OwnLights()))
    with pytest.raises(tp.TropolisError, match="does not follow its settings"):
        with_timings(town, {signal: signal.timing._replace(greens=(27, 3, 10, 3))})
