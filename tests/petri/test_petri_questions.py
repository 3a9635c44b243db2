"""Cycle times, sweeps of a net, and towns as nets."""

import numpy as np
import pytest

import tropolis as tp


def line(pallets, cut=2.5, drill=4.25):
    places = [
        tp.Place(name="pallets", marking=pallets, delay=cut),
        tp.Place(name="to drill", delay=drill),
        tp.Place(name="drill free", marking=1, delay=drill),
    ]
    stops = ["drill", "pallets", "cut", "to drill", "drill", "drill free", "drill"]
    arcs = [stops[n : n + 2] for n in range(6)]
    return tp.PetriNet(places=places, transitions=["cut", "drill"], arcs=arcs)


def test_the_cycle_time_and_its_circuit_with_durations_that_are_not_whole():
    one, two = line(1).cycle_time(), line(2).cycle_time()
    assert (one.value, set(one.transitions)) == (pytest.approx(6.75), {"cut", "drill"})
    assert (two.value, two.transitions, two.places) == (4.25, ("drill",), ("drill free",))
    assert line(0).cycle_time().throughput == 0
    found = tp.sweep(line(1), parameters={"pallets": [0.5, 1, 2]}, steps=8000).flow.ravel()
    np.testing.assert_allclose(found, [0.5 / 6.75, 1 / 6.75, 1 / 4.25], rtol=1e-6)
    assert tp.from_json(tp.to_json(line(1))) == line(1)


def test_a_circuit_quicker_than_a_tick_has_a_cycle_time_but_cannot_run():
    quick = line(1, 0.25, 0.5)
    assert quick.cycle_time().value == pytest.approx(0.75)
    with pytest.raises(tp.TropolisError, match="cycle"):
        tp.simulate(quick, 1)


def shop(rule, made=4.0, needed=1.0, wound=1.0):
    places = [tp.Place(name="clock", marking=1, delay=2), tp.Place(name="stock", **rule)]
    arcs = [("make", "clock"), ("clock", "make", wound), ("make", "stock", made)]
    arcs += [("stock", "left", needed), ("stock", "right"), ("stock", "waste")]
    return tp.PetriNet(places=places, transitions=["make", "left", "right", "waste"], arcs=arcs)


SHARES = {"shares": {"left": 0.2, "right": 0.6, "waste": 0.2}}
PRIORITY = {"priority": ["left", "right", "waste"]}


@pytest.mark.parametrize(
    ("rule", "name", "value", "built"),
    [
        (SHARES, "make->stock", 6, shop(SHARES, made=6)),
        (SHARES, "clock->make", 2, shop(SHARES, wound=2)),
        (PRIORITY, "stock->left", 3, shop(PRIORITY, needed=3)),
        (
            SHARES,
            "share stock->left",
            0.6,
            shop({"shares": {"left": 0.6, "right": 0.3, "waste": 0.1}}, needed=2),
        ),
    ],
    ids=["production", "consumption", "priority", "share"],
)
def test_a_swept_number_gives_the_net_that_is_built_with_it(rule, name, value, built):
    net = shop(rule, needed=2) if "share" in name else shop(rule)
    swept = tp.sweep(net, parameters={name: [value]}, steps=20, warmup=0).flow.item()
    assert swept == pytest.approx(tp.simulate(built, 20).counters[-1].mean() / 20)


def test_the_figure_eight_is_the_papers_net():
    town = tp.figure_eight(3, 4)
    net, run = tp.to_petri_net(town, density=0.6), tp.simulate(town, 80, density=0.6)
    assert list(net.transitions) == run.counter_names
    # A place for the vehicles that wait for each transition, and one for the space beyond it.
    assert len(net.places) == 2 * len(net.transitions)
    assert sum(arc.weight < 0 for arc in net.arcs) == 2
    np.testing.assert_allclose(tp.simulate(net, 80).counters, run.counters, atol=1e-12)
    assert tp.to_petri_net(tp.ring(5), density=0.4).cycle_time().throughput == pytest.approx(0.4)
    with pytest.raises(tp.TropolisError, match="is no Petri net"):
        tp.to_petri_net(tp.figure_eight(3, 4, control="fixed"))
