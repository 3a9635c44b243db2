"""Wirings and rows are remembered, which must never show."""

import gc
import graphlib
import weakref

import networkx as nx
import numpy as np
import pytest
from support import loops

import tropolis as tp
from tropolis.blocks.interface import inputs_reached
from tropolis.flatten.netlist import netlist_of


def relay(name, lag=1, kind="minplus"):
    right = f"min(u(k-{lag}))" if kind == "minplus" else f"u(k-{lag})"
    return tp.System.from_equations(
        f"y = {right}", inputs={"u": kind}, outputs={"u": "y"}, name=name
    )


def test_blocks_with_the_same_ports_share_wires_but_keep_their_own_signals():
    short, long = (tp.loop(tp.road(sections, marking=0.25)) for sections in (3, 7))
    assert short.wiring.feeds is long.wiring.feeds
    for ring, sections in ((short, 3), (long, 7)):
        expected = loops.ring(np.full(sections, 0.25), 9)
        assert np.array_equal(tp.simulate(ring, 9).counters, expected)


def test_a_sound_composition_does_not_excuse_a_faulty_one_with_the_same_port_names():
    (relay("a") + relay("b")).feedback()
    for name in ("first", "second"):
        with pytest.raises(tp.TropolisError, match=f"lag 0 in a cycle.*{name}/y"):
            (relay("a") + relay(name, lag=0)).feedback()
        with pytest.raises(tp.TropolisError, match=f"is standard in '{name}'"):
            relay("a") + relay(name, kind="standard")


def test_the_options_of_an_operator_are_part_of_what_is_remembered():
    closed = [relay("a").feedback(close=close).ports for close in (False, "inputs", True)]
    assert [tuple(map(len, ports)) for ports in closed] == [(1, 1), (0, 1), (0, 0)]
    joints = [tp.series(relay("a"), relay("b"), connect=wires) for wires in (None, {})]
    assert [joint.interface.size for joint in joints] == [2, 3]


def test_each_composition_has_joins_of_its_own():
    pairs = [(relay("a") + relay("b")).rename({"u": port}) for port in "vw"]
    assert len(netlist_of(tp.parallel(*pairs)).leaves) == 6


def test_no_operand_is_kept_alive():
    part = relay("a").rename({"u": "a port that no other test has"})
    (part + part).feedback()
    watched = weakref.ref(part)
    del part
    gc.collect()
    assert watched() is None


def test_a_net_that_cannot_run_can_still_be_composed():
    net = tp.PetriNet(
        places=[tp.Place(name="p", marking=1, delay=0.5)],
        transitions=["q"],
        arcs=[("q", "p"), ("p", "q")],
        outputs=["q"],
    )
    assert list((net + net).ports.outputs) == ["q"]


def test_equations_are_saved_as_written_whatever_was_built_before():
    for first, second in ("ab", "ba"):
        system = tp.System.from_equations(
            f"x = min(x(k-1) + {first} + {second})", parameters={"a": 1, "b": 2}
        )
        assert list(system.rows[0].terms[0].weight.slopes) == [first, second]


@pytest.mark.parametrize("seed", range(20))
def test_the_inputs_reached_are_those_that_networkx_finds(seed):
    random = np.random.default_rng(seed)
    reads = {node: random.integers(-6, 16, random.integers(4)).tolist() for node in range(10)}
    graph = nx.DiGraph(reads)
    if not nx.is_directed_acyclic_graph(graph):
        with pytest.raises(graphlib.CycleError):
            inputs_reached(reads)
        return
    expected = {node: {~s for s in nx.descendants(graph, node) if s < 0} for node in reads}
    assert {node: set(found) for node, found in inputs_reached(reads).items()} == expected
