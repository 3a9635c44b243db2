"""A composition flattened to the leaves it uses and the wires between them."""

import graphlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tropolis.arrays import Floats, Ints, ints, ragged, starts
from tropolis.blocks.block import Assembly, Block, Leaf
from tropolis.blocks.definition import Definition
from tropolis.memory import require_memory

_BYTES_PER_SIGNAL = 450  # the peak while a system is flattened and planned


@dataclass(frozen=True, eq=False)
class Netlist:
    """One entry for each use of a leaf, in the order of their signals.

    The system's inputs are numbered after its `size` signals.
    """

    size: int
    inputs: int
    leaves: list[Leaf]
    leaf: Ints
    """Which of `leaves` each use is."""
    first_signal: Ints
    first_feed: Ints
    feeds: Ints
    """The signal behind each input of each use."""

    def per_use(self, measure: Callable[[Leaf], int]) -> Ints:
        return ints(map(measure, self.leaves))[self.leaf]

    def uses_of(self, leaf_type: type[Leaf]) -> Ints:
        return np.flatnonzero(self.per_use(lambda leaf: isinstance(leaf, leaf_type)))

    def signals(self, use: Ints, local: Ints) -> Ints:
        """The signals behind positions in `Definition.index`, for uses that broadcast with them.

        A row is the use's own signal, and an input is whichever signal feeds it.
        """
        use, local = np.broadcast_arrays(use, local)
        signals, is_input = self.first_signal[use] + local, local < 0
        signals[is_input] = self.feeds[self.first_feed[use[is_input]] + ~local[is_input]]
        return signals

    def use_at(self, signals: Ints) -> Ints:
        """The use that defines each signal, or -1 for an input."""
        found = np.searchsorted(self.first_signal, signals, side="right") - 1
        return np.where(signals < self.size, found, -1)

    @cached_property
    def definitions(self) -> tuple[list[Definition], Ints]:
        """The distinct definitions of the leaves, and which of them each use has."""
        number: dict[Definition, int] = {}
        of_use = self.per_use(lambda leaf: number.setdefault(leaf.definition, len(number)))
        return list(number), of_use

    @cached_property
    def first_parameter(self) -> Ints:
        return starts(self.per_use(lambda leaf: len(leaf.definition.parameters)))

    @cached_property
    def parameters(self) -> Floats:
        """The values of every use's parameters, laid end to end."""
        lists = [leaf.values for leaf in self.leaves]
        counts = ints(map(len, lists))
        use, rank = ragged(counts[self.leaf])
        flat = np.array([value for values in lists for value in values], dtype=np.float64)
        return flat.take(starts(counts)[self.leaf][use] + rank)


def require_room_for(signals: int, what: str) -> None:
    require_memory(
        signals * _BYTES_PER_SIGNAL,
        f"{what}, with {min(signals, 10**30):,} signals,",
        "Use fewer roads or fewer sections.",
    )


def netlist_of(block: Block) -> Netlist:
    return block.memo("netlist", lambda: _flatten(block))


def _flatten(root: Block) -> Netlist:
    """Work down from the root, treating all the uses of one block at once."""
    size, inputs = root.interface.size, len(root.ports.inputs)
    require_room_for(size, f"Compiling {root.label!r}")
    # For each block, rows of uses: the first signal, then the signal behind each input.
    uses: dict[int, list[Ints]] = defaultdict(list)
    uses[id(root.core)].append(np.array([[0, *range(size, size + inputs)]]))
    leaves, tables = [], []
    for block in _wholes_before_parts(root.core):
        table = np.concatenate(uses.pop(id(block)))
        if isinstance(block, Leaf):
            leaves.append(block)
            tables.append(table)
            continue
        assert isinstance(block, Assembly)
        for member, columns, shifts in _member_columns(block):
            rows = table[:, columns] + shifts
            uses[member].append(rows.reshape(-1, rows.shape[-1]))

    leaf = np.repeat(np.arange(len(leaves)), [len(table) for table in tables])
    first_signal = np.concatenate([table[:, 0] for table in tables])
    first_feed = starts(ints(table.shape[1] - 1 for table in tables)[leaf])
    feeds = np.concatenate([table[:, 1:].ravel() for table in tables])
    order = np.argsort(first_signal, kind="stable")
    return Netlist(size, inputs, leaves, leaf[order], first_signal[order], first_feed[order], feeds)


def _member_columns(block: Assembly) -> Iterable[tuple[int, Ints, Ints]]:
    """For each distinct member, how its rows of uses follow from the assembly's."""
    wiring = block.wiring
    signals = wiring.source_signals()
    columns: dict[int, list[list[int]]] = defaultdict(list)
    shifts: dict[int, list[list[int]]] = defaultdict(list)
    end = 0
    for member, offset in zip(wiring.members, wiring.offsets(), strict=False):
        start, end = end, end + len(member.ports.inputs)
        feeds, key = wiring.feeds[start:end], id(member.core)
        columns[key].append([0, *(0 if source >= 0 else -source for source in feeds)])
        shifts[key].append([offset, *(signals[source] if source >= 0 else 0 for source in feeds)])
    return ((key, np.array(columns[key]), np.array(shifts[key])) for key in columns)


def _wholes_before_parts(root: Block) -> list[Block]:
    blocks, pending = {id(root): root}, [root]
    parts: dict[int, list[int]] = {}
    while pending:
        block = pending.pop()
        members = block.wiring.members if isinstance(block, Assembly) else ()
        cores = {id(member.core): member.core for member in members}
        parts[id(block)] = list(cores)
        pending += [core for key, core in cores.items() if key not in blocks]
        blocks.update(cores)
    return [blocks[key] for key in graphlib.TopologicalSorter(parts).static_order()][::-1]
