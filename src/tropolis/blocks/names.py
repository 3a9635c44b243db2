"""Readable names for signals: paths through the named blocks of a composition.

An unnamed composite adds no step to a path. Blocks that share a label are numbered.
"""

import bisect
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, Self

from tropolis.blocks.assembly import Assembly
from tropolis.blocks.block import Block
from tropolis.blocks.composite import Composite, is_described
from tropolis.blocks.leaf import Leaf
from tropolis.errors import TropolisError, suggestion


class _Scope(NamedTuple):
    labels: list[str]
    offsets: list[int]
    blocks: list[Block]
    by_label: dict[str, int]
    described: list[int]
    """The positions of the blocks that are towns, or like them."""


def _scope(block: Assembly) -> _Scope:
    def derive() -> _Scope:
        found: list[tuple[str, int, Block]] = []
        aliases: dict[str, int] = {}
        pending: list[tuple[Block, int]] = [(block, 0)]
        while pending:
            member, offset = pending.pop()
            core = member.core
            if isinstance(core, Assembly) and (member is block or not member.name):
                placed = zip(core.wiring.members, core.wiring.offsets(), strict=False)
                pending += [(inner, offset + start) for inner, start in placed][::-1]
            else:
                if member.footprint and member.footprint.nodes:
                    aliases |= dict.fromkeys(member.footprint.nodes, len(found))
                found.append((member.label, offset, core))
        totals, seen = Counter(label for label, _, _ in found), Counter[str]()
        labels = []
        for label, _, _ in found:
            labels.append(f"{label}[{seen[label]}]" if totals[label] > 1 else label)
            seen[label] += 1
        index = aliases | {label: number for number, label in enumerate(labels)}
        blocks = [core for _, _, core in found]
        described = [number for number, core in enumerate(blocks) if is_described(core)]
        return _Scope(labels, [offset for _, offset, _ in found], blocks, index, described)

    return block.memo("scope", derive)


def signal_path(block: Block, number: int) -> list[str]:
    """The labels from `block` down to a signal. Inputs are numbered after the signals."""
    if number >= block.interface.size:
        return [list(block.ports.inputs)[number - block.interface.size]]
    path, block = [], block.core
    while isinstance(block, Assembly):
        scope = _scope(block)
        position = bisect.bisect_right(scope.offsets, number) - 1
        path.append(scope.labels[position])
        block, number = scope.blocks[position], number - scope.offsets[position]
    assert isinstance(block, Leaf)
    return [*path, block.definition.rows[number].name]


def leaf_path(block: Block, number: int) -> str:
    """The path of the leaf that defines a signal."""
    return "/".join(signal_path(block, number)[:-1]) or block.label


def holder_path(block: Block, number: int) -> str:
    """The path of the road or junction around that leaf, or nothing if it has no name."""
    return "/".join(signal_path(block, number)[:-2])


def labels_down_to(block: Block, inner: Block, first_signal: int) -> list[str]:
    """The path of a named block within `block`, given where its signals begin."""
    path = signal_path(block, first_signal)
    return path[: len(path) - len(signal_path(inner, 0))]


def row_behind(block: Block, number: int) -> tuple[Leaf, str]:
    """The leaf that defines a signal, and the name of its row there."""
    while isinstance(block, Assembly):
        offsets = block.wiring.offsets()
        position = bisect.bisect_right(offsets, number) - 1
        block, number = block.wiring.members[position], number - offsets[position]
    assert isinstance(block, Leaf)
    return block, block.definition.rows[number].name


def signal_name(block: Block, number: int) -> str:
    return "/".join(signal_path(block, number))


class Address(str):
    """The path of one leaf's setting by the leaf's first signal, which no label can shadow."""

    first_signal: int
    setting: str

    @classmethod
    def of(cls, first_signal: int, setting: str) -> Self:
        address = cls(f"@{first_signal}/{setting}")
        address.first_signal = first_signal
        address.setting = setting
        return address


class Reached(NamedTuple):
    """The deepest block that a path names, where its signals begin, and the rest of the path."""

    block: Block
    first_signal: int
    rest: str


def readings(block: Block, path: str) -> Iterator[Reached]:
    """Each way to read a path, as labels may hold slashes. The longest labels come first."""
    if isinstance(path, Address):
        yield Reached(row_behind(block, path.first_signal)[0], path.first_signal, path.setting)
        return
    pending = [Reached(block.core, 0, path)]
    while pending:
        reached = pending.pop()
        deeper = steps_from(reached)
        pending += deeper
        if not deeper:
            yield reached


def steps_from(reached: Reached) -> list[Reached]:
    """The parts that the rest of a path may begin with, the one with the longest label last.

    A path may leave out the name of a town, or of any other assembly that no operator made, if no
    other such part knows the next label.
    """
    whole, offset, rest = reached
    if not isinstance(whole, Assembly):
        return []
    scope = _scope(whole)
    steps = []
    for cut, mark in enumerate(rest):
        if mark == "/" and (n := scope.by_label.get(rest[:cut])) is not None:
            steps.append(Reached(scope.blocks[n], offset + scope.offsets[n], rest[cut + 1 :]))
    if steps or "/" not in rest:
        return steps
    towns = [Reached(scope.blocks[n], offset + scope.offsets[n], rest) for n in scope.described]
    within = [found for found in map(steps_from, towns) if found]
    return within[0] if len(within) == 1 else []


def part_labels(block: Block) -> list[str]:
    """Those that a path within it may begin with."""
    if not isinstance(core := block.core, Assembly):
        return []
    scope = _scope(core)
    labels = list(scope.labels)
    for n in scope.described:
        town = f"{scope.labels[n]}/" if len(scope.described) > 1 else ""
        labels += [town + label for label in part_labels(scope.blocks[n])]
    return labels


def descend(block: Block, path: str) -> Reached:
    return next(readings(block, path))


def signal_number(block: Block, name: str) -> int:
    """The signal that an output, an input or a path names, in that order of preference."""
    if not isinstance(name, str):
        raise TropolisError(f"Signals go by name, not by {name!r}. block.signals() lists them.")
    ports, size, taps, _ = block.interface
    if name in ports.outputs:
        return taps[list(ports.outputs).index(name)]
    if name in ports.inputs:
        return size + list(ports.inputs).index(name)
    for inner, offset, rest in readings(block, name):
        if isinstance(inner, Leaf) and inner.definition.index.get(rest, -1) >= 0:
            return offset + inner.definition.index[rest]
    # A port that feedback has closed still goes by its name.
    inner = block
    while isinstance(inner, Composite) and len(inner.parts) == 1:
        (inner,) = inner.parts
        if name in inner.ports.outputs:
            return inner.interface.taps[list(inner.ports.outputs).index(name)]
    inner, _, rest = descend(block, name)
    firsts = _scope(inner).offsets[:1000] if isinstance(inner, Assembly) else None
    known = [signal_name(inner, number) for number in firsts or range(inner.interface.size)]
    raise TropolisError(f"{block.label!r} has no signal {name!r}. {suggestion(rest, known)}")
