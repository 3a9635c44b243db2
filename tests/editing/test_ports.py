"""Sensors, meters and closed loops, against plain loops and against what runs record."""

import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tropolis as tp
from tropolis.authoring import Traffic, Way

DISTRICT = tp.example_district(scale=1.3)
ENTRIES = [road.name for road in DISTRICT.roads if isinstance(road.start, tp.Source)]
CENTRE = ["mill to market", "market to station", "station to market"]
MEASURES = ("vehicles", "density", "flow", "queue")


def regulate(state, inputs, parameters, clip=jnp.clip):
    error = parameters["target"] - inputs["centre"]
    rate = clip(state["rate"] + parameters["gain"] * error, 200, 1800)
    return {"rate": rate}, {"gate": rate}


def closed(plant, target, every=30):
    regulator = tp.Function(
        step=regulate,
        inputs=["centre"],
        outputs=["gate"],
        state={"rate": 1800},
        parameters={"gain": 5, "target": target},
        every=every,
    )
    return (plant + regulator).feedback(close=True)


GATED = closed(DISTRICT.with_sensor("centre", CENTRE).with_meter("gate", ENTRIES), target=12)


def small_loop():
    """A metered road into a road with a narrow end, at two seconds a tick."""
    roads = [
        tp.Road(name="ramp", start=tp.Source(demand=0.4), end="j", sections=2),
        tp.Road(name="main", start="j", end=tp.Sink(outflow=0.2), sections=6),
    ]
    town = tp.Town(roads=roads, junctions=["j"], tick=2)
    return closed(town.with_sensor("centre", "main").with_meter("gate", "ramp"), 2, every=3)


def plain_loop(gain, steps):
    """The rates and the total time of `small_loop`. `q` counts vehicles into each of its places."""
    q = np.zeros(10)  # two sections, the junction, six sections and the sink
    state = {"rate": 1800}
    rates = []
    time = 0.0
    for tick in range(1, steps + 1):
        if (tick - 1) % 3 == 0:
            parameters = {"gain": gain, "target": 2}
            state, _ = regulate(state, {"centre": q[3] - q[9]}, parameters, np.clip)
        rates.append(state["rate"])
        time += 2 * (0.4 * (tick - 1) - q[9])
        new = np.minimum([0.4 * tick, *q[:-1]], [*(1 + q[1:]), 0.2 + q[9]])
        new[2] = min(new[2], q[2] + state["rate"] * 2 / 3600)
        q = new
    return rates, time


def test_a_closed_loop_equals_a_plain_loop_in_simulate_sweep_and_compile():
    gated = small_loop()
    rates, time = plain_loop(5, 900)
    assert min(rates) < 400
    run = tp.simulate(gated, 900)
    assert np.allclose(run["gate"][1:], rates)
    assert np.isclose(run.report().total_travel_time, time)

    gains = [5.37, 40, 200]  # a round gain would put the first at a corner
    times = [plain_loop(gain, 900)[1] for gain in gains]
    assert np.ptp(times) > 1
    found = tp.sweep(gated, parameters={"gain": gains}, steps=900, warmup=0)
    assert np.allclose(found["total_travel_time"], times, rtol=1e-9)
    with jax.enable_x64(True):
        model = tp.compile(gated)

        def total(gain):
            state, _ = model.scan(model.start(), model.bind(parameters={"gain": gain}), 900)
            return model.totals(state).total_travel_time

        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(total)))(np.array(gains, float))
    assert np.allclose(values, times, rtol=1e-9)
    difference = (plain_loop(5.37 + 1e-6, 900)[1] - plain_loop(5.37 - 1e-6, 900)[1]) / 2e-6
    assert abs(difference) > 1e-3
    assert np.isclose(slopes[0], difference, rtol=1e-4)


def test_a_models_totals_are_those_of_a_report():
    report = tp.simulate(GATED, 600, density=0.1).report()
    with jax.enable_x64(True):
        model = tp.compile(GATED)
        totals = model.totals(model.scan(model.start(), model.bind(density=0.1), 600)[0])
    for name, value in totals._asdict().items():
        assert np.isclose(value, getattr(report, name)), name
    model = tp.compile(tp.Timetable(changes={0: 1}))
    with pytest.raises(tp.TropolisError, match="declares no traffic"):
        model.totals(model.start())


def watched(block, roads):
    for measure in MEASURES:
        block = block.with_sensor(measure, roads, measure=measure)
    return block


def test_sensors_show_what_the_table_by_road_does_a_tick_later():
    town = watched(DISTRICT, "Mill Lane")
    assert isinstance(town, tp.Town)
    run = tp.simulate(town, 400, density=0.3)
    roads = [road for road in town.roads if road.street == "Mill Lane"]

    def total(signal):
        return sum(run[signal(road)] for road in roads)

    def left(road):
        if isinstance(road.end, tp.Sink):
            return f"{road.name}/sink/q"
        return f"{road.end}/entry/e{town.arms(road.end)[0].index(road.name)}"

    marked = 0.3 * sum(road.sections * road.capacity for road in roads)
    held = marked + total(lambda road: f"{road.name}/section[0]/q") - total(left)
    assert np.allclose(run["vehicles"][1:], held[:-1])
    lane_km = sum(road.sections * road.section_length * road.lanes for road in roads) / 1000
    assert np.allclose(run["density"], run["vehicles"] / lane_km)
    assert np.allclose(run["flow"][2:], 3600 * np.diff(total(left))[:-1])
    assert run["queue"].max() > 5


@pytest.mark.parametrize("density", [0.1, 0.45])
def test_a_queue_is_that_of_the_table_by_road(density):
    town = watched(tp.figure_eight(5, 11, control="fixed"), "yielding")
    run = tp.simulate(town, 101, density=density)
    for end in (4, 10, 100):
        longest = run.by_road(end=end)["longest_queue"][1]
        assert np.isclose(run["queue"][: end + 2].max(), longest)
    assert longest > 0.5


NARROWS = tp.System.from_equations(
    "q(k) = min(u(k), room - held + v(k-1)); offer(k) = min(held + q(k-1))",
    inputs={"u": "minplus", "v": "minplus"},
    outputs={"in.count": "q", "out.offer": "offer"},
    parameters={"held": 0, "room": 1},
    traffic=Traffic.section(Way("u", "q"), Way("offer", "v"), marking="held", capacity="room"),
    name="narrows",
).rename(inputs={"u": "in.offer", "v": "out.count"})


def test_roads_that_are_composed_by_hand_take_ports_as_those_of_a_town_do():
    def street(*pieces):
        return tp.drive(tp.Source(demand=0.4), *pieces, tp.Sink())

    lane = tp.Road(start=tp.Source(demand=0.4), end=tp.Sink(), sections=5)
    rates = np.repeat([0.1, 0.0, 1.0, 0.3], 15)
    runs = []
    for block in (tp.Town(roads=[lane]), street(tp.road(5)), street(tp.road(4), NARROWS)):
        opened = watched(block, None).with_meter("gate")
        assert set(block.signals()) <= set(opened.signals())
        assert tp.from_json(tp.to_json(opened)) == opened
        runs.append(tp.simulate(opened, 60, density=0.2, inputs={"gate": rates}))
    for measure in MEASURES:
        assert np.allclose(runs[1][measure], runs[0][measure])
        # Each piece has a queue of its own, and their sum agrees while the traffic is steady.
        ticks = [29, 60] if measure == "queue" else slice(None)
        assert np.allclose(runs[2][measure][ticks], runs[0][measure][ticks])
    assert np.allclose(runs[0]["flow"][2:32], rates[:30])


def test_a_density_goes_by_the_capacity_of_each_run():
    town = tp.figure_eight(3, 5).with_sensor("full", measure="density")
    for parameters in ({"capacity": 3.0}, {"priority/capacity": 2.0}):
        model = tp.compile(town)
        state = model.step(model.start(), model.bind(density=0.25, parameters=parameters))
        assert np.isclose(model.outputs(state)["full"], 0.25)


def test_units_that_are_declared_around_a_town_hold_for_its_ports():
    ring = tp.ring(20).declare(tick=2, length=400)
    eight = tp.figure_eight(9, 11).declare(tick=2, length=400)
    for block in (ring, eight):
        run = tp.simulate(watched(block, None).with_meter("gate"), 9, density=0.5, inputs=[90] * 9)
        assert np.isclose(run["density"][1], 25)
        assert np.isclose(run["flow"][-1], 90 * len(run.by_road()))


@pytest.mark.parametrize(
    "town", [tp.ring(7), tp.figure_eight(3, 5), tp.grid(2, 2, 3, control="pressure"), DISTRICT]
)
def test_an_open_meter_and_sensors_change_nothing(town):
    bare = tp.simulate(town, 200, density=0.3)
    opened = watched(town, None).with_meter("gate")
    run = tp.simulate(opened, 200, density=0.3, inputs={"gate": np.inf})
    assert np.allclose(run.counters, bare.counters, rtol=0, atol=1e-9)
    assert run.counter_names == bare.counter_names
    assert list(run.by_road()["road"]) == list(bare.by_road()["road"])


def test_a_meter_caps_each_road_in_vehicles_an_hour():
    town = DISTRICT.with_meter("gate", ["west to mill", "mill to west"])
    town = town.with_sensor("in", "west to mill", measure="flow")
    run = tp.simulate(
        town.with_sensor("out", "mill to west", measure="flow"), 600, inputs=[300] * 600
    )
    for name in ("in", "out"):
        assert np.isclose(run[name].max(), 300)
    assert np.isclose(run["out"][400:].mean(), 300)


@pytest.mark.parametrize("rate", [-5.0, np.nan])
def test_a_bad_rate_shuts_the_meter_and_is_reported(rate):
    town = tp.figure_eight(3, 5).with_meter("gate", "priority")
    shut = tp.simulate(town, 20, density=0.3, inputs={"gate": 0}).counters
    words = "'(figure eight/)?priority/gate' got a rate below 0 or NaN"
    fed = (town + tp.Function(step=lambda *_: ({}, {"gate": rate}), outputs="gate")).feedback(
        close=True
    )
    with pytest.warns(UserWarning, match=f"{words}|gave NaN") as caught:
        assert np.allclose(tp.simulate(fed, 20, density=0.3).counters, shut)
    assert any(re.search(words, str(warning.message)) for warning in caught)
    with pytest.warns(UserWarning, match=f"In 2 of 2 runs, {words}"):
        assert np.isfinite(tp.sweep(fed, [0.2, 0.3], steps=20).flow).all()
    model = tp.compile(town)
    with pytest.warns(UserWarning, match=words):
        _, counters = model.scan(model.start(), model.bind(density=0.3), 20, np.full((20, 1), rate))
    assert np.allclose(counters, shut[1:])


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: DISTRICT.with_sensor("a", "mill to markt"), "Did you mean 'mill to market'. Or"),
        (lambda: tp.ring(3).with_meter("a", "rink"), "no road or street 'rink'.*'ring'"),
        (lambda: DISTRICT.with_sensor("a", []), "at least one road"),
        (lambda: DISTRICT.with_sensor(CENTRE), "name of the new port first"),
        (lambda: DISTRICT.with_sensor("a", measure="speed"), "vehicles, density, flow, queue"),
        (lambda: DISTRICT.with_meter("in.offer"), "would pass for a port of traffic"),
        (lambda: tp.grid(2, 2, 1).with_meter("a").with_sensor("a"), "has a port 'a' already"),
        (lambda: tp.sweep(tp.grid(2, 2, 1).with_meter("a")), r"unconnected inputs \(a\)"),
        (lambda: tp.simulate(tp.ring(2).with_meter("gate"), 1, inputs={"gat": 1}), "mean 'gate'"),
        (lambda: tp.figure_eight(2, 3).with_meter("a").with_road("priority", name="x"), "lacks"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(tp.TropolisError, match=words):
        mistake()


def test_ports_outlast_edits_and_may_have_the_name_of_a_junction():
    town = DISTRICT.with_sensor("mill", CENTRE).with_road("mill to market", length=400)
    assert list(town.ports.outputs) == ["mill"]
    assert "mill/signal/light0" in town.signals()


def test_a_gated_town_keeps_what_the_town_could_do(tmp_path):
    run = tp.simulate(GATED, 600, record=["mill/signal/light0", "centre"])
    assert set(run["invented district/mill/signal/light0"]) == {0, 1}
    run = tp.simulate(GATED, 600)
    assert run["gate"].max() == 1800 > run["gate"][1:].min()
    assert list(run.by_road()["road"]) == [road.name for road in DISTRICT.roads]
    assert run.plot().collections
    assert "(mill)" in str(tp.explain(GATED, steps=600))

    found = tp.retime(GATED, budget=16, steps=400, progress=False)
    assert found.town["mill"]["signal"].control != DISTRICT["mill"]["signal"].control
    assert found.town["function"] == GATED["function"]
    tp.save(found.town, tmp_path / "gated.json")
    assert tp.read_town(tmp_path / "gated.json", controllers={"regulate": regulate}) == found.town


def test_a_closed_loop_runs_on_other_processes_and_resumes(tmp_path):
    def step(state, inputs, parameters):  # it cannot be imported there
        return state, {"gate": parameters["gain"] * inputs["full"]}

    rule = tp.Function(step=step, inputs="full", outputs="gate", parameters={"gain": 1})
    plant = tp.ring(4).with_sensor("full", measure="density").with_meter("gate")
    options = {"parameters": {"gain": [0.2, 0.4]}, "steps": 200, "checkpoint": tmp_path / "runs"}
    loop = (plant + rule).feedback(close=True)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert np.allclose(tp.sweep(loop, [0.5], executor=pool, **options).flow.ravel(), [0.1, 0.2])
    assert np.allclose(tp.sweep(loop, [0.5], **options).flow.ravel(), [0.1, 0.2])


@pytest.mark.parametrize("turns", [False, True], ids=["paper", "street"])
def test_a_controller_remembers_and_reads_a_sensor(turns):
    def choose(view, state, inputs, where=jnp.where):
        """Serve the second road for a turn whenever the first has seen enough since the last."""
        seen = state["seen"] + inputs["first"] * np.array([1, 0.5])
        is_due = seen[0] + seen[1] > 6
        return {"seen": where(is_due, 0 * seen, seen)}, where(is_due, 1, 0)

    control = tp.Controller(function=choose, state={"seen": [3, 1]}, inputs=["first"], green=2)
    ways = [tp.Turn(approach=a, exit="c", lights=x) for a, x in (("a", "Gr"), ("b", "rG"))]
    roads = [tp.Road(name=name, start=tp.Source(demand=0.2), end="j", sections=4) for name in "ab"]
    roads.append(tp.Road(name="c", start="j", end=tp.Sink(), sections=2))
    town = tp.Town(
        roads=roads, junctions=[tp.Junction(name="j", control=control, turns=ways * turns)]
    )
    assert list(town.ports.inputs) == ["first"]
    town = town.with_sensor("first", "a")
    assert town.ports == ({}, {"first": "standard"})
    assert tp.from_json(tp.to_json(town), controllers={"controller": choose}) == town

    run = tp.simulate(town, 60, record=["first", "j/signal/phase"])
    state = {"seen": np.array([3, 1])}
    for tick in range(1, 60, 2):
        state, phase = choose(None, state, {"first": run["first"][tick]}, np.where)
        assert run["j/signal/phase"][tick] == run["j/signal/phase"][tick + 1] == phase
    assert set(run["j/signal/phase"]) == {0, 1}


def test_a_controller_follows_what_it_refers_to_and_a_checkpoint_notices(tmp_path):
    chosen = {"phase": 0}
    town = tp.figure_eight(3, 5, control=tp.Controller(function=lambda _: chosen["phase"]))
    assert tp.sweep(town, [0.3], steps=4, checkpoint=tmp_path / "runs").flow > 0.1
    assert tp.simulate(town, 4, density=0.3)["crossing/entry/e0"][-1] > 0
    chosen["phase"] = -1
    assert tp.simulate(town, 4, density=0.3)["crossing/entry/e0"][-1] == 0
    with pytest.raises(tp.TropolisError, match="belongs to a sweep that differs"):
        tp.sweep(town, [0.3], steps=4, checkpoint=tmp_path / "runs")


def test_a_road_in_the_place_of_the_ports_name_is_pointed_out():
    with pytest.warns(UserWarning, match="'priority' is the name of the port"):
        tp.figure_eight(3, 5).with_meter("priority")
