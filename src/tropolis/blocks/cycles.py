"""Name every signal on a lag-0 cycle that an assembly's wires close."""

from __future__ import annotations

import bisect
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NoReturn

from tropolis.blocks.assembly import Assembly
from tropolis.blocks.block import Block
from tropolis.blocks.interface import refuse_cycle
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.names import signal_name
from tropolis.blocks.rows import FurtherResult


def report_cycle(block: Assembly, sources: Sequence[int]) -> NoReturn:
    """`sources` are outputs of the members, each read by the next, and the last is the first."""
    signals: list[int] = []
    cure = ""
    # Each task is a way through a block: (block, its first signal, input, output).
    pending = _ways_through(block, 0, sources)[::-1]
    while pending:
        member, offset, input_, output = pending.pop()
        if isinstance(member, Leaf):
            signals += [offset + row for row in _rows_between(member, input_, output)]
            if member._cure_for_loop:
                cure = f"This is an algebraic loop: {member.label!r} {member._cure_for_loop}"
        else:
            assert isinstance(member, Assembly)
            wiring = member.wiring
            reads = wiring.instant_reads()
            path = _path(~input_, wiring.results[output], lambda s, r=reads: r.get(s, ()))  # type: ignore[misc]
            pending += _ways_through(member, offset, path)[::-1]
    first = signals.index(max(signals))
    signals = signals[first:] + signals[: first + 1]
    refuse_cycle(block.label, [signal_name(block, number) for number in signals], cure)


def _ways_through(
    block: Assembly, offset: int, path: Sequence[int]
) -> list[tuple[Block, int, int, int]]:
    """For each step of a path of sources, the member that it crosses and by which ports."""
    wiring = block.wiring
    members, offsets = wiring.members, wiring.offsets()
    first_output = [0, *itertools.accumulate(len(member.ports.outputs) for member in members)]
    first_input = [0, *itertools.accumulate(len(member.ports.inputs) for member in members)]
    ways = []
    for before, source in itertools.pairwise(path):
        n = bisect.bisect_right(first_output, source) - 1
        output = source - first_output[n]
        reaching = members[n].interface.feedthrough[output]
        input_ = next(i for i in reaching if wiring.feeds[first_input[n] + i] == before)
        ways.append((members[n], offset + offsets[n], input_, output))
    return ways


def _rows_between(leaf: Leaf, input_: int, output: int) -> list[int]:
    definition = leaf.definition

    def reads(row: int) -> list[int]:
        names = definition.rows[row]._needs.at_once if row >= 0 else ()
        return [definition.index[name] for name in names]

    path = _path(~input_, definition.interface.taps[output], reads)[1:]
    # A rule's first result only stands between its arguments and its further results.
    further = [isinstance(definition.rows[row], FurtherResult) for row in path]
    return [row for row, skipped in zip(path, [*further[1:], False], strict=True) if not skipped]


def _path(start: int, end: int, reads: Callable[[int], Iterable[int]]) -> list[int]:
    """A shortest chain from `start` to `end` in which each item is read by the next."""
    reader, pending = {end: end}, deque([end])
    while start not in reader:
        item = pending.popleft()
        for source in reads(item):
            if source not in reader:
                reader[source] = item
                pending.append(source)
    path = [start]
    while path[-1] != end:
        path.append(reader[path[-1]])
    return path
