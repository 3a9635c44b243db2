"""What a block shows to the blocks around it."""

import graphlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple, NoReturn

from tropolis.algebra.scalars import Kind
from tropolis.errors import TropolisError, listing


class Ports(NamedTuple):
    """The kind of each port, by name. An input and an output may share a name."""

    inputs: Mapping[str, Kind]
    outputs: Mapping[str, Kind]


class Interface(NamedTuple):
    ports: Ports
    size: int
    """How many signals the block defines."""
    taps: Sequence[int]
    """The signal behind each output."""
    feedthrough: Sequence[tuple[int, ...]]
    """The inputs that reach each output within one tick."""


def outline_of(ports: Ports, feedthrough: Sequence[tuple[int, ...]]) -> str:
    """All that an operator needs to know of an operand. As text it is quick to look up."""
    return repr((*ports, feedthrough))


def inputs_reached(reads: Mapping[int, Sequence[int]]) -> dict[int, tuple[int, ...]]:
    """Follow lag-0 reads back to the inputs, where input `i` is `~i`. A cycle raises CycleError."""
    reached: dict[int, tuple[int, ...]] = {}
    pending, postponed = list(reads)[::-1], set()
    while pending:
        if (node := pending.pop()) in reached:
            continue
        inputs, unknown = set(), []
        for source in reads[node]:
            if source < 0:
                inputs.add(~source)
            elif source in reached:
                inputs.update(reached[source])
            elif source in reads:
                unknown.append(source)
        if not unknown:
            reached[node] = tuple(inputs)
            continue
        if node in postponed:  # it waits for itself, and graphlib can say by which way
            inner = {key: [s for s in sources if s in reads] for key, sources in reads.items()}
            graphlib.TopologicalSorter(inner).prepare()
        postponed.add(node)
        pending += [node, *unknown]
    return reached


def refuse_cycle(block: str, signals: Sequence[str], cure: str = "") -> NoReturn:
    path = " → ".join(signals) if len(signals) <= 40 else listing(signals, 40)
    raise TropolisError(
        f"In {block!r}, signals read each other at lag 0 in a cycle: {path}. "
        + (cure or "Give one of these terms a lag of 1 or more.")
    ) from None
