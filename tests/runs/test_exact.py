import math
from fractions import Fraction

import numpy as np
import pytest
from support import loops, samples

import tropolis as tp
from tropolis.algebra.rational import fraction_of

pytestmark = pytest.mark.filterwarnings("error:.*no simple fraction")


def exactly(block, steps, **options):
    return tp.simulate(block, steps, exact=True, **options)


def are_fractions(values):
    return all(type(value) is Fraction for value in np.ravel(values))


@pytest.mark.parametrize(
    ("start", "growth"),
    [(0.4, Fraction(3, 5)), (2 / 9, Fraction(14, 27)), (Fraction(2, 9), Fraction(14, 27))],
)
def test_the_tent_map_stays_on_its_cycles(start, growth):
    run = exactly(samples.tent(), 600, initial=[0, start])
    assert run["x1"][-1] == 600 * growth
    assert are_fractions(run.values)


def test_a_float_stands_for_the_simple_fraction_or_short_decimal_that_rounds_to_it():
    random = np.random.default_rng(0)
    for top, bottom in random.integers(1, 10**6, (300, 2)).tolist():
        assert fraction_of(-top / bottom) == Fraction(-top, bottom)
    for text in ("0.123456789", "1e-20", "2.5e30", "0.999999999999", "5e-324"):
        assert fraction_of(float(text)) == Fraction(text)
    for number in (2.0**60, 2.0**-70):
        assert fraction_of(number) == Fraction(number)
    for number in random.normal(size=50).tolist():
        assert float(fraction_of(number)) == number


def test_arguments_keep_any_fraction_and_a_doubtful_float_is_named():
    fine = Fraction(1, 3**60)
    assert exactly(samples.tent(), 1, initial={"x2": fine})["x2"][1] == 3 * fine
    with pytest.warns(UserWarning, match=r"0\.30000000000000004 is no simple fraction"):
        exactly(samples.tent(), 1, initial=[0, 0.1 + 0.2])
    with pytest.warns(UserWarning, match="The numbers of 'system'"):
        exactly(tp.System.from_matrices([[fine]]), 1)


def test_arithmetic_in_equations_and_on_parameters_spoils_nothing():
    system = tp.System.from_equations(
        """
        x(k) = x(k-1) + 1/3 + 1/7 + 0.1 + 0.2
        y(k) = 0.7 + min(0.1 + y(k-1), 5/3 * (x(k) + 1) / 11)
        z(k) = (a + 0.1) * b * b / (c - 2/9) + 3 * a * z(k-1)
        """,
        parameters={"a": 0.1, "b": Fraction(12345, 99991), "c": 1 / 3},
    )
    a, b, c = Fraction(1, 10), Fraction(12345, 99991), Fraction(1, 3)
    x = y = z = 0
    for _ in range(5):
        x += Fraction(10, 21) + 3 * a
        y = 7 * a + min(a + y, 5 * (x + 1) / 33)
        z = 2 * a * b * b / (c - Fraction(2, 9)) + 3 * a * z
    assert exactly(system, 5).counters[-1].tolist() == [x, y, z]


def test_a_petri_nets_weights_and_split_delays_are_exact():
    net = tp.PetriNet(
        places=[tp.Place(name="p", marking=0.1, delay=2.3)],
        transitions=["t"],
        arcs=[("t", "p", 0.7), ("p", "t", 0.3)],
    )
    fired = [0, 0, 0]
    for _ in range(9):
        fired.append((1 + 7 * Fraction(7 * fired[-2] + 3 * fired[-3], 10)) / 3)
    assert exactly(net, 9)["t"].tolist() == fired[2:]


def test_any_rows_with_inputs_and_infinities_follow_a_plain_loop():
    random = np.random.default_rng(1)
    for trial in range(30):
        system = samples.system(random)
        inputs = samples.signals(random, 8)
        if trial % 2:
            inputs["s"][3] = math.inf
            inputs["m"][4] = -math.inf
        run = exactly(system, 8, inputs=inputs, record="all")
        for name, expected in loops.run_rows(system, 8, inputs).items():
            assert run[name].tolist() == expected.tolist()


def test_towns_follow_a_plain_loop():
    random = np.random.default_rng(2)
    for _ in range(3):
        town = samples.town(random, junctions=3, longest=3)
        capacity = exactly(town, 0).capacity
        marking = np.floor(random.random(len(capacity)) * capacity * 16) / 16
        run = exactly(town, 12, marking=marking)
        assert np.array_equal(run.counters, loops.town(town, marking, 12))


@pytest.mark.parametrize("shares", [(1 / 3, 1 / 3, 1 / 3), (0.01, 0.29, 0.7), (0.02, 0.41, 0.57)])
def test_a_town_keeps_every_fraction_of_a_vehicle(shares):
    town = tp.loop([tp.road(2)] * 3 >> (tp.Entry(approaches=3) >> tp.Exit(shares=[shares] * 3)))
    run = exactly(town, 40, density=0.3)
    assert sorted(set(run.marking)) == [Fraction(1, 10), Fraction(3, 10)]
    assert are_fractions(run.occupancy)
    assert set(run.occupancy.sum(axis=1)) == {Fraction(21, 10)}
    assert run.occupancy.min() >= 0
    assert sum(exactly(town, 0, density=3 / 7, placement="random").marking) == 3


def test_a_timetable_and_the_summaries_of_an_open_town():
    source = tp.Source(demand=0.1, lanes=3, profile={2: 1 / 3, 5: 0})
    town = tp.Town(roads=[tp.Road(name="lane", start=source, end=tp.Sink(), sections=2)])
    run = exactly(town, 9)
    assert (10 * run.counters[:, 0]).tolist() == [0, 3, 6, 7, 8, 9, 9, 9, 9, 9]
    assert run.report().delivered == pytest.approx(0.9)
    assert run.report().total_travel_time == pytest.approx(1.8)
    assert run.by_road()["vehicles"] == pytest.approx([0.9])
    assert run.flow(0) == pytest.approx(0.1)
    assert run.to_pandas().iloc[1, 0] == Fraction(3, 10)
    assert run.plot(color="flow").collections
    assert tp.plot.counts(run, "lane").lines[0].get_ydata()[-1] == pytest.approx(0.9)


def test_histories_input_functions_and_continuations():
    system = tp.System.from_equations("x = x(k-3) + u", inputs={"u": "standard"})
    thirds = {"u": lambda ticks: ticks / 3}
    whole = exactly(system, 300, inputs=thirds, initial={"x": [0.1, 0.2]})
    assert (30 * whole["x"][:5]).tolist() == [6, 13, 23, 36, 53]
    first = exactly(system, 2, inputs=thirds, initial={"x": [0.1, 0.2]}, every="end")
    for _ in range(2):
        rest = tp.simulate(system, 298, inputs=thirds, start=first, every=100)
        assert rest.ticks.tolist() == [2, 102, 202, 300]
        assert rest["x"].tolist() == whole["x"][rest.ticks].tolist()


def test_a_wire_starts_from_the_exact_sum_of_what_feeds_it():
    def holder(name):
        return tp.System.from_equations("x = x(k-1)", outputs=["x"], name=name)

    reader = tp.System.from_equations("y = x(k-1)", inputs={"x": "standard"}, outputs=["y"])
    block = reader @ (holder("a") + holder("b") + holder("c"))
    assert exactly(block, 1, initial={"a/x": 0.1, "b/x": 0.2})["y"][1] == Fraction(3, 10)


def test_numbers_beyond_floats_meet_infinities():
    system = tp.System.from_equations("x = 1e100*x(k-1) + 1; y = x + inf")
    run = exactly(system, 5)
    assert run["x"][-1] > 10**400
    assert run["y"][-1] == math.inf


def test_what_cannot_be_exact_is_refused():
    ring = tp.ring(3)
    with pytest.raises(tp.TropolisError, match=r"'crossing/signal/light0', which is a rule"):
        exactly(tp.figure_eight(2, 2, control="fixed"), 1)
    with pytest.raises(tp.TropolisError, match="start is a run in fractions"):
        tp.simulate(ring, 1, start=exactly(ring, 1), exact=False)
    with pytest.raises(tp.TropolisError, match="start is a run in floats"):
        exactly(ring, 1, start=tp.simulate(ring, 0))
    with pytest.raises(tp.TropolisError, match="Leave out device"):
        exactly(ring, 1, device="cpu")
    with pytest.raises(tp.TropolisError, match="holds NaN"):
        exactly(ring, 1, initial=[0, 0, math.nan])
    with pytest.raises(tp.TropolisError, match="regular array"):
        exactly(ring, 1, initial=[0, 0, [1, 2]])


def test_fractions_that_outgrow_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr("tropolis.memory.available_bytes", lambda: 2**27)
    with pytest.raises(tp.TropolisError, match=r"in fractions needs .* Record less"):
        exactly(tp.System.from_equations("x = x(k-1) / 1000003 + 1"), 400_000)


def test_an_exact_run_can_be_drawn():
    run = tp.simulate(tp.ring(4), 4, density=0.25, exact=True)
    mesh, *_ = tp.plot.space_time(run).collections
    np.testing.assert_allclose(mesh.get_array(), 0.25)
