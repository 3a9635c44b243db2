"""A composition flattened to the leaves it uses and the wires between them."""

import graphlib
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints, ints, ragged, starts
from tropolis.blocks.assembly import Assembly
from tropolis.blocks.block import Block
from tropolis.blocks.definition import Definition
from tropolis.blocks.leaf import Leaf
from tropolis.errors import TropolisError
from tropolis.memory import require_memory, without_collection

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

    def signals_named(self, names: Callable[[Definition], Iterable[str]]) -> Ints:
        """The signals behind some rows or inputs of every use's definition."""
        return self.signals(*self.items(lambda own: map(own.index.__getitem__, names(own))))

    def use_at(self, signals: Ints) -> Ints:
        """The use that defines each signal, or -1 for an input."""
        found = np.searchsorted(self.first_signal, signals, side="right") - 1
        return np.where(signals < self.size, found, -1)

    def items(self, numbers: Callable[[Definition], Iterable[int]]) -> tuple[Ints, Ints]:
        """Some numbers of every use's definition, laid end to end, after the use of each."""
        definitions, of_use = self.definitions
        lists = [list(numbers(definition)) for definition in definitions]
        counts = ints(map(len, lists))
        flat = ints(itertools.chain.from_iterable(lists))
        use, rank = ragged(counts[of_use])
        return use, flat[starts(counts)[of_use][use] + rank]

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
        for wrong in np.flatnonzero(np.isnan(flat)):
            number, position = (own[wrong] for own in ragged(counts))
            leaf = self.leaves[number]
            name = leaf.definition.parameters[position]
            raise TropolisError(f"{leaf.label!r} gives no number for its parameter {name!r}.")
        return flat.take(starts(counts)[self.leaf][use] + rank)


def require_room_for(signals: int, what: str) -> None:
    require_memory(
        signals * _BYTES_PER_SIGNAL,
        f"{what}, with {min(signals, 10**30):,} signals,",
        "Use fewer roads or fewer sections.",
    )


def netlist_of(block: Block) -> Netlist:
    return block.memo("netlist", lambda: _flatten(block))


class _Uses(NamedTuple):
    """Appearances of blocks in the whole. The fields are like those of `Netlist`."""

    block: Ints
    first_signal: Ints
    first_feed: Ints
    feeds: Ints


@without_collection()
def _flatten(root: Block) -> Netlist:
    """Work down from the root, opening all the assemblies of one depth at once."""
    size, inputs = root.interface.size, len(root.ports.inputs)
    require_room_for(size, f"Compiling {root.label!r}")
    blocks = _wholes_before_parts(root.core)
    leaves, members = [block for block in blocks if isinstance(block, Leaf)], _Members(blocks)
    is_leaf = members.counts == 0
    uses = _Uses(ints([0]), ints([0]), ints([0]), size + np.arange(inputs))
    found, fed = [], 0
    while len(uses.block):
        done = np.flatnonzero(is_leaf[uses.block])
        counts = members.inputs[uses.block[done]]
        use, port = ragged(counts)
        feeds = uses.feeds[uses.first_feed[done][use] + port]
        found.append(_Uses(uses.block[done], uses.first_signal[done], fed + starts(counts), feeds))
        uses, fed = members.within(uses), fed + len(feeds)

    block, first_signal, first_feed, feeds = map(np.concatenate, zip(*found, strict=True))
    leaf, order = (np.cumsum(is_leaf) - 1)[block], np.argsort(first_signal, kind="stable")
    return Netlist(size, inputs, leaves, leaf[order], first_signal[order], first_feed[order], feeds)


class _Members:
    """The members of some blocks, laid end to end, and what feeds them. A leaf has none."""

    def __init__(self, blocks: list[Block]) -> None:
        number = {id(block): n for n, block in enumerate(blocks)}
        counts, cores, offsets, sources = [], list[int](), list[int](), list[int]()
        for block in blocks:
            if not isinstance(block, Assembly):
                counts.append(0)
                continue
            wiring = block.wiring
            signals = wiring.source_signals()
            counts.append(len(wiring.members))
            cores += [number[id(member.core)] for member in wiring.members]
            offsets += wiring.offsets()[:-1]
            sources += [signals[source] if source >= 0 else source for source in wiring.feeds]
        self.counts, self.inputs = ints(counts), ints(len(block.ports.inputs) for block in blocks)
        """For each block, how many members and inputs it has."""
        self._block, self._offset = ints(cores), ints(offsets)
        self._source = ints(sources)
        """For each input of each member, a signal of the assembly or `~i` for its input `i`."""
        self._first_member = starts(self.counts)
        self._first_source = starts(self.inputs[self._block])

    def within(self, uses: _Uses) -> _Uses:
        """The uses of blocks one level further down."""
        whole, rank = ragged(self.counts[uses.block])
        member = self._first_member[uses.block[whole]] + rank
        block, first_signal = self._block[member], uses.first_signal[whole]
        fed, port = ragged(self.inputs[block])
        source = self._source[self._first_source[member[fed]] + port]
        feeds, outer = first_signal[fed] + source, source < 0
        feeds[outer] = uses.feeds[uses.first_feed[whole[fed[outer]]] + ~source[outer]]
        return _Uses(block, first_signal + self._offset[member], starts(self.inputs[block]), feeds)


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
