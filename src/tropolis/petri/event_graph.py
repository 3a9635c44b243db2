"""Petri nets that are linear in min-plus algebra: their matrix and their cycle time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tropolis.algebra.howard import min_cycle_ratio
from tropolis.algebra.matrices import multiply, star
from tropolis.algebra.rounding import doubt_in
from tropolis.algebra.scalars import EPSILON
from tropolis.arrays import Floats
from tropolis.errors import TropolisError
from tropolis.memory import require_memory

if TYPE_CHECKING:
    from tropolis.petri.net import PetriNet


def event_graph_fault(net: PetriNet) -> str | None:
    for place in net.places:
        into = net.arcs_into[place.name]
        out = net.arcs_from[place.name]
        if len(into) != 1 or len(out) != 1:
            return (
                f"place {place.name!r} has {len(into)} arcs in and {len(out)} out, not one of each"
            )
        if into[0].weight != 1 or out[0].weight != 1:
            return f"place {place.name!r} has an arc whose weight is not 1"
    return None


@dataclass(frozen=True)
class CycleTime:
    value: float
    """The greatest delay for each token, over all circuits: ∞ at a deadlock, 0 with no circuit."""
    transitions: tuple[str, ...]
    """Those of a critical circuit, in the order of firing."""
    places: tuple[str, ...]
    """The place after each of them."""

    @property
    def throughput(self) -> float:
        """The firings in a tick."""
        return 1 / self.value if self.value else math.inf


def _arcs(net: PetriNet) -> list[tuple[int, int, float, Any]]:
    """Each place as an arc between two transitions, with its marking and its delay."""
    if fault := event_graph_fault(net):
        raise TropolisError(
            f"{net.label!r} is not an event graph: {fault}. Use matrices() or growth_rate instead."
        )
    index = {name: number for number, name in enumerate(net.transitions)}
    arcs = []
    for place in net.places:
        (into,) = net.arcs_into[place.name]
        (out,) = net.arcs_from[place.name]
        delay = place.delay if into.delay is None else into.delay
        arcs.append((index[into.source], index[out.target], place.marking, delay))
    return arcs


def critical_circuit(net: PetriNet) -> CycleTime:
    sources, targets, markings, delays = np.reshape(_arcs(net), (-1, 4)).T
    found = min_cycle_ratio(sources, targets, markings, delays)
    # Markings that cancel but for rounding are a deadlock too.
    tokens = markings[found.cycle]
    is_live = not len(tokens) or tokens.sum() > doubt_in(tokens).sum()
    return CycleTime(
        1 / found.value if is_live else math.inf,
        tuple(net.transitions[node] for node in found.nodes),
        tuple(net.places[arc].name for arc in found.cycle),
    )


def event_graph_matrix(net: PetriNet) -> Floats:
    arcs = _arcs(net)
    if any(delay % 1 for *_, delay in arcs):
        raise TropolisError(f"{net.label!r} has a delay that is not whole. Use cycle_time().")
    count = len(net.transitions)
    size = count + sum(max(delay - 1, 0) for *_, delay in arcs)
    require_memory(40 * size**2, f"The matrix of {net.label!r}", "Use cycle_time().")

    # State `older[q, n]` holds transition q as it was n ticks ago.
    older = {(q, 0): q for q in range(count)}
    delayed, instant = np.full((2, size, size), EPSILON)
    for source, target, marking, delay in arcs:
        for age in range(1, delay):
            state = older.setdefault((source, age), len(older))
            delayed[state, older[source, age - 1]] = 0
        matrix = delayed if delay else instant
        column = older[source, delay - 1] if delay else source
        matrix[target, column] = min(matrix[target, column], marking)
    used = slice(len(older))
    if np.all(instant == EPSILON):
        return np.array(delayed[used, used])
    # Firings within one tick follow from each other by any number of places without delay.
    return np.asarray(multiply(star(instant[used, used]), delayed[used, used]))
