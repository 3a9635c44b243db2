"""The patch board on which an operator lays out its operands."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NoReturn

from tropolis.algebra.scalars import Kind
from tropolis.blocks.block import Block
from tropolis.blocks.facts import Context
from tropolis.blocks.interface import Ports
from tropolis.blocks.join import Join
from tropolis.blocks.wiring import Wiring
from tropolis.errors import TropolisError, listing, sort_of, suggestion

SIDE_PORT = re.compile(r"(in|out)(\d*)\.[^.]+")


def check_blocks(operator: str, blocks: Sequence[Any]) -> None:
    if not blocks:
        raise TropolisError(f"{operator} needs at least one block.")
    for found in set(map(type, blocks)):
        if Block not in found.__mro__:
            given = next(block for block in blocks if type(block) is found)
            raise TropolisError(
                f"{operator} composes blocks, but was given {sort_of(given)}. "
                + _cure_for(operator, given)
            )
    if len(blocks) > 1:
        check_ticks((repr(block.label), block.contexts) for block in blocks if block.contexts)


def check_ticks(operands: Iterable[tuple[str, Sequence[Context]]]) -> None:
    """Refuse operands, each a label with its contexts, that count time in different steps."""
    labels: dict[frozenset[float], str] = {}
    for label, contexts in operands:
        ticks = {tick for own in contexts for tick in (own.tick, own.made_for_tick) if tick}
        if ticks:  # only a composition from an old file has several
            labels.setdefault(frozenset(ticks), label)
    if len(labels) > 1:
        first, second, *_ = (
            f"{listing(str(tick).removesuffix('.0') for tick in sorted(ticks))} s in {label}"
            for ticks, label in labels.items()
        )
        raise TropolisError(
            f"A tick lasts {first} but {second}, so they cannot run together. "
            "Build or read both with the same tick."
        )


def _cure_for(operator: str, given: object) -> str:
    if callable(given):
        return f"Call it, as in {getattr(given, '__name__', 'make')}(...)."
    if isinstance(given, list | tuple) and operator in ("parallel", "series"):
        return f"Unpack it, as in {operator}(*blocks)."
    if isinstance(given, list | tuple):
        return "Join its blocks first, with drive(*blocks) or parallel(*blocks)."
    if (name := type(given).__name__) in ("Road", "Junction"):
        return f"A {name} describes a part of a Town. For a block, use {name.lower()}(...)."
    return "Give it a block, such as Section(), road(5) or a System."


def sides_of(block: Block, direction: str) -> list[str]:
    """A block's ways `"in"` or `"out"`, in order."""
    found = (SIDE_PORT.fullmatch(port) for ports in block.ports for port in ports)
    numbers = {match[2] for match in found if match and match[1] == direction}
    return [direction + number for number in sorted(numbers, key=lambda text: int(text or -1))]


def port_kind(block: Block, direction: Literal["input", "output"], port: str) -> Kind:
    ports = block.ports.inputs if direction == "input" else block.ports.outputs
    if port not in ports:
        raise TropolisError(
            f"{block.label!r} has no {direction} {port!r}. {suggestion(port, ports, most=3)}"
        )
    return ports[port]


def check_wire(source: Block, output: str, target: Block, input_: str) -> None:
    given, wanted = port_kind(source, "output", output), port_kind(target, "input", input_)
    if given != wanted:
        raise TropolisError(
            f"Cannot connect output {output!r} of {source.label!r} ({given}) to input {input_!r} "
            f"of {target.label!r} ({wanted}). Connect ports of the same kind."
        )


class Board:
    """Inputs of one name are shared, and outputs of one name are added."""

    def __init__(self, parts: Sequence[Block]) -> None:
        self._members = list(parts)
        self._ports: tuple[dict[str, Kind], dict[str, Kind]] = ({}, {})
        self._input_sources: dict[str, int] = {}
        self._output_sources: dict[str, list[int]] = {}
        self._join_feeds: list[int] = []
        self._source_count = sum(len(part.ports.outputs) for part in parts)

    def inputs(self, part: Block, ports: Iterable[str]) -> list[int]:
        """Offer inputs of a part as inputs of the whole, and return their sources."""
        kinds, known, sources = part.ports.inputs, self._ports[0], self._input_sources
        found = []
        for port in ports:
            if known.setdefault(port, kinds[port]) != kinds[port]:
                _refuse_kinds("input", part, port, kinds[port], known[port])
            found.append(sources.setdefault(port, ~len(sources)))
        return found

    def outputs(self, part: Block, ports: Iterable[tuple[int, str]]) -> None:
        """Offer outputs of a part, each after its source, as outputs of the whole."""
        kinds, known = part.ports.outputs, self._ports[1]
        for source, port in ports:
            if known.setdefault(port, kinds[port]) != kinds[port]:
                _refuse_kinds("output", part, port, kinds[port], known[port])
            self._output_sources.setdefault(port, []).append(source)

    def total(self, name: str, kind: Kind, sources: list[int], closes_loop: bool = False) -> int:
        """The source that carries the ⊞ of several."""
        if len(sources) == 1:
            return sources[0]
        self._members.append(
            Join(name=name, kind=kind, operands=len(sources), closes_loop=closes_loop)
        )
        self._join_feeds += sources
        self._source_count += 1
        return self._source_count - 1

    def wiring(self, feeds: list[int]) -> Wiring:
        """The finished wiring, given the source of every input of the parts."""
        outputs = self._output_sources.items()
        results = [self.total(port, self._ports[1][port], sources) for port, sources in outputs]
        return Wiring(Ports(*self._ports), self._members, feeds + self._join_feeds, results)


def _refuse_kinds(what: str, part: Block, port: str, kind: Kind, other: Kind) -> NoReturn:
    raise TropolisError(
        f"The {what} {port!r} is {kind} in {part.label!r} but {other} in another "
        "operand. Ports that share a name must share a kind; rename one."
    )
