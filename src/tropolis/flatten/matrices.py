"""Any block as mixed matrices, laid out as in the paper's composition formulas."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from tropolis.algebra.mixed import MixedMatrix
from tropolis.algebra.scalars import ZERO, Kind, kind_sum
from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.blocks.join import Join
from tropolis.blocks.names import signal_name
from tropolis.flatten.netlist import Netlist, netlist_of
from tropolis.flatten.tabulate import table_of
from tropolis.memory import require_memory

_Entries: TypeAlias = dict[tuple[int, int], float]  # (source, lag) → weight


class LagMatrices(NamedTuple):
    A: MixedMatrix
    B: MixedMatrix
    C: MixedMatrix
    D: MixedMatrix


@dataclass(frozen=True, eq=False)
class Matrices:
    """`[X(k); Y(k)] = constant ⊞ (⊞ over lags of [A B; C D] ⊠ [X(k − lag); U(k − lag)])`.

    `A`, `B`, `C` and `D` are those of lag 1, the only lag of the paper's (A, B, C) form.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    """The input ports, then any signal that a rule computes, such as a green light."""
    outputs: tuple[str, ...]
    constant: Floats
    """One entry for each state, then for each output."""
    lags: dict[int, LagMatrices]

    A = property(lambda self: self.lags[1].A)
    B = property(lambda self: self.lags[1].B)
    C = property(lambda self: self.lags[1].C)
    D = property(lambda self: self.lags[1].D)

    def __repr__(self) -> str:
        lines = [f"states  {self.states}", f"inputs  {self.inputs}", f"outputs {self.outputs}"]
        for lag, matrices in self.lags.items():
            for name, found in zip("ABCD", matrices, strict=True):
                if any(
                    np.any(r != ZERO[k]) for r, k in zip(found.values, found.kinds, strict=True)
                ):
                    lines += [f"{name} at lag {lag}", repr(found)]
        if np.any(np.isfinite(self.constant) & (self.constant != 0)):
            lines.append(f"constant {self.constant}")
        return "\n".join(lines)


class _Rows:
    """The block's rows, with the joins that composition added substituted away."""

    def __init__(self, block: Block, netlist: Netlist) -> None:
        table = table_of(block)
        used = [netlist.leaves[leaf] for leaf in netlist.leaf]
        self.kinds: list[Kind] = [row.kind for leaf in used for row in leaf.definition.rows]
        self.rules = [int(signal) for signal in np.flatnonzero(table.is_timed)]
        self.entries: dict[int, _Entries] = defaultdict(dict)
        self.constants = np.array([ZERO[kind] for kind in self.kinds])
        constant = table.constant.at(netlist.parameters)
        coefficient = table.coefficient.at(netlist.parameters)
        for signal, value in zip(table.owner, constant, strict=True):
            if self.kinds[signal] == "standard":
                self.constants[signal] = value
        for read, signal in enumerate(table.reader.tolist()):
            is_standard = self.kinds[signal] == "standard"
            weight = coefficient[read] if is_standard else constant[table.form[read]]
            self._add(signal, (int(table.source[read]), int(table.lag[read])), weight)

        self.optional = set(block.interface.taps)
        """Signals that are states only if a row reads them."""
        self.fed_back: set[int] = set()
        for leaf, signal in zip(used, netlist.first_signal.tolist(), strict=True):
            if isinstance(leaf, Join):
                (self._distribute if leaf.closes_loop else self._absorb)(signal)

    def _add(self, signal: int, key: tuple[int, int], weight: float) -> None:
        kind = self.kinds[signal]
        old = self.entries[signal].get(key, ZERO[kind])
        self.entries[signal][key] = float(kind_sum(kind, old, weight))

    def _absorb(self, join: int) -> None:
        """`C₁X₁ ⊞ C₂X₂` is the single row `[C₁ C₂]`."""
        for operand, _ in self.entries.pop(join):
            self.optional.add(operand)
            if operand in self.rules:
                self._add(join, (operand, 0), 1.0)
                continue
            self.constants[join] = kind_sum(
                self.kinds[join], self.constants[join], self.constants[operand]
            )
            for key, weight in self.entries[operand].items():
                self._add(join, key, weight)

    def _distribute(self, join: int) -> None:
        """`B(U ⊞ Y) = BU ⊞ BY`, which holds only in rows of the port's own kind."""
        operands = [operand for operand, _ in self.entries[join]]
        self.optional.add(join)
        self.fed_back.update(operands[1:])
        for signal, entries in self.entries.items():
            if self.kinds[signal] == self.kinds[join]:
                for source, lag in [key for key in entries if key[0] == join]:
                    weight = entries.pop((source, lag))
                    for operand in operands:
                        self._add(signal, (operand, lag), weight)


def matrices_of(block: Block) -> Matrices:
    size, ports = block.interface.size, block.ports
    require_memory(
        64 * size**2,
        f"Showing the {size:,} signals of {block.label!r} as dense matrices",
        "Ask one of its parts instead.",
    )
    rows = _Rows(block, netlist_of(block))
    read = {source for entries in rows.entries.values() for source, _ in entries}
    hidden = (rows.optional - read - rows.fed_back).union(rows.rules)
    states = [signal for signal in range(size) if signal not in hidden]
    inputs = [*range(size, size + len(ports.inputs)), *rows.rules]
    defined = [*states, *block.interface.taps]
    kinds = [rows.kinds[signal] for signal in defined]
    column = {signal: number for number, signal in enumerate(states + inputs)}

    lags = {lag for signal in defined for _, lag in rows.entries[signal]}
    require_memory(
        16 * len(lags) * len(defined) * len(column),
        f"Showing {block.label!r} as dense matrices for {len(lags):,} different lags",
        "Ask one of its parts instead.",
    )
    empty = np.array([ZERO[kind] for kind in kinds])[:, None].repeat(len(column), axis=1)
    dense = defaultdict(empty.copy, {1: empty.copy()})
    for number, signal in enumerate(defined):
        for (source, lag), weight in rows.entries[signal].items():
            dense[lag][number, column[source]] = weight
    halves = slice(len(states)), slice(len(states), None)
    return Matrices(
        states=tuple(signal_name(block, signal) for signal in states),
        inputs=tuple(signal_name(block, signal) for signal in inputs),
        outputs=tuple(ports.outputs),
        constant=rows.constants[defined],
        lags={
            lag: LagMatrices(*(MixedMatrix(full[r, c], kinds[r]) for r in halves for c in halves))
            for lag, full in sorted(dense.items())
        },
    )
