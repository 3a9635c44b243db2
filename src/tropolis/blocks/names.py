"""Readable names for signals: paths through the named blocks of a composition.

An unnamed composite adds no step to a path. Blocks that share a label are numbered.
"""

import bisect
from collections import Counter
from typing import NamedTuple

from tropolis.blocks.block import Assembly, Block, Leaf
from tropolis.errors import TropolisError, suggestion


class _Scope(NamedTuple):
    labels: list[str]
    offsets: list[int]
    blocks: list[Block]
    by_label: dict[str, int]


def _scope(block: Assembly) -> _Scope:
    def derive() -> _Scope:
        found: list[tuple[str, int, Block]] = []
        pending: list[tuple[Block, int]] = [(block, 0)]
        while pending:
            member, offset = pending.pop()
            core = member.core
            if isinstance(core, Assembly) and (member is block or not member.name):
                placed = zip(core.wiring.members, core.wiring.offsets(), strict=False)
                pending += [(inner, offset + start) for inner, start in placed][::-1]
            else:
                found.append((member.label, offset, core))
        totals, seen = Counter(label for label, _, _ in found), Counter[str]()
        labels = []
        for label, _, _ in found:
            labels.append(f"{label}[{seen[label]}]" if totals[label] > 1 else label)
            seen[label] += 1
        index = {label: number for number, label in enumerate(labels)}
        last = {label: number for number, (label, _, _) in enumerate(found)}
        index |= {alias: last[label] for alias, label in block.aliases.items()}
        return _Scope(labels, [item[1] for item in found], [item[2] for item in found], index)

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


def descend(block: Block, path: str) -> tuple[Block, int, str]:
    """The deepest block that `path` names, where its signals begin, and the rest of the path."""
    offset, block = 0, block.core
    while isinstance(block, Assembly):
        scope = _scope(block)
        # Labels may themselves hold slashes, as street names do.
        cuts = [n for n, mark in enumerate(path) if mark == "/" and path[:n] in scope.by_label]
        if not cuts:
            break
        position = scope.by_label[path[: cuts[-1]]]
        block, path = scope.blocks[position], path[cuts[-1] + 1 :]
        offset += scope.offsets[position]
    return block, offset, path


def signal_number(block: Block, name: str) -> int:
    """The signal that an output, an input or a path names, in that order of preference."""
    if not isinstance(name, str):
        raise TropolisError(f"Signals go by name, not by {name!r}. block.signals() lists them.")
    ports, size, taps, _ = block.interface
    if name in ports.outputs:
        return taps[list(ports.outputs).index(name)]
    if name in ports.inputs:
        return size + list(ports.inputs).index(name)
    inner, offset, rest = descend(block, name)
    if isinstance(inner, Leaf):
        known = [row.name for row in inner.definition.rows]
        if rest in known:
            return offset + known.index(rest)
    else:
        assert isinstance(inner, Assembly)
        scope, prefix = _scope(inner), len(signal_path(block, offset)) - len(signal_path(inner, 0))
        known = ["/".join(signal_path(block, offset + at)[prefix:]) for at in scope.offsets[:1000]]
    raise TropolisError(f"{block.label!r} has no signal {name!r}. {suggestion(rest, known)}")
