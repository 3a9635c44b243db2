"""What drives a run from outside: its input signals and its initial state."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tropolis.algebra.scalars import kind_sum
from tropolis.arrays import Floats, Ints, floats
from tropolis.blocks.block import Block
from tropolis.blocks.join import Join
from tropolis.blocks.names import signal_number
from tropolis.errors import TropolisError, listing, suggestion
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.find_layout import layout_of
from tropolis.runs.checks import way_to_close

Inputs: TypeAlias = Mapping[str, ArrayLike | Callable[[Ints], ArrayLike]] | ArrayLike
Initial: TypeAlias = Mapping[str, ArrayLike] | ArrayLike
Reader: TypeAlias = Callable[[Any, str], Floats]
"""It turns the user's numbers into an array: `floats`, or `fractions` for an exact run."""


class InputSignals:
    """Each input is a constant, a function of an array of ticks, or an array.

    An array has a value for each step. With one more, the first is the value at tick 0.
    """

    def __init__(
        self, block: Block, given: Inputs | None, steps: int, first_tick: int, read: Reader = floats
    ) -> None:
        self.read = read
        self.zero = read([0], "zero")
        ports = list(block.ports.inputs)
        if given is not None and not isinstance(given, Mapping):
            table = read(given, "inputs")
            table = table[:, None] if table.ndim == 1 and len(ports) == 1 else table
            if table.ndim != 2 or table.shape[1] != len(ports):
                raise TropolisError(
                    f"inputs has shape {table.shape}, but needs a row for each step and a column "
                    f"for each input of {block.label!r} ({listing(ports)})."
                )
            given = dict(zip(ports, table.T, strict=True))
        named = given or {}
        for name in named:
            if name not in ports:
                raise TropolisError(
                    f"{block.label!r} has no input {name!r}. {suggestion(name, ports, most=3)}"
                )
        if missing := [port for port in ports if port not in named]:
            cure = way_to_close(block) if given is None else ""
            raise TropolisError(
                f"{block.label!r} has unconnected inputs ({listing(missing)}). "
                + (cure or "Connect them, or give their values with inputs={name: ...}.")
            )
        self._first_tick = first_tick
        self._signals: dict[str, Floats | Callable[[Ints], ArrayLike]] = {}
        self.at_zero: dict[int, Floats] = {}
        for number, port in enumerate(ports, block.interface.size):
            signal = named[port]
            if callable(signal):
                self._signals[port] = signal
                continue
            values = read(signal, f"Input {port!r} of {block.label!r}")
            if values.shape == (steps + 1,):
                self.at_zero[number], values = np.append(self.zero, values[:1]), values[1:]
            elif values.shape not in ((), (steps,)):
                raise TropolisError(
                    f"Input {port!r} of {block.label!r} has shape {values.shape}. "
                    f"Give one number, or one for each of the {steps:,} steps."
                )
            self._signals[port] = np.broadcast_to(values, (steps,))

    def between(self, start: int, stop: int) -> Floats:
        values = np.empty((stop - start, len(self._signals)), self.zero.dtype)
        for column, (port, signal) in enumerate(self._signals.items()):
            if not callable(signal):
                values[:, column] = signal[start:stop]
                continue
            ticks = self._first_tick + np.arange(start, stop) + 1
            found = self.read(signal(ticks), f"Input {port!r}")
            if found.shape not in ((), (stop - start,)):
                raise TropolisError(
                    f"The function for input {port!r} must give a value for each tick."
                )
            values[:, column] = found
        return values


def initial_history(
    block: Block, initial: Initial | None, inputs: InputSignals
) -> dict[int, Floats]:
    """For each signal that does not start from 0, its values up to tick 0."""
    history = dict(inputs.at_zero)
    if isinstance(initial, Mapping):
        for name, given in initial.items():
            values = np.atleast_1d(inputs.read(given, f"The initial value of {name!r}"))
            if values.ndim != 1 or not len(values):
                raise TropolisError(
                    f"The initial value of {name!r} is a number, or a list up to tick 0."
                )
            history[signal_number(block, name)] = values
    elif initial is not None:
        counters, values = layout_of(block).counters, inputs.read(initial, "initial")
        if values.shape != counters.shape:
            raise TropolisError(
                f"initial has shape {values.shape}, but {block.label!r} has {len(counters):,} "
                "counters. Give one number for each, or a dict by signal name."
            )
        history |= dict(zip(counters.tolist(), values[:, None], strict=True))
    if history:
        _fill_joins(block, history, inputs.zero)
    return history


def is_infinite(history: dict[int, Floats]) -> bool:
    return any(np.isinf(values).any() for values in history.values())


def _fill_joins(block: Block, history: dict[int, Floats], zero: Floats) -> None:
    """A join is a wire, so its past is the sum of its operands' pasts."""
    netlist, length = netlist_of(block), max(map(len, history.values()))
    pending = {int(netlist.first_signal[use]): use for use in netlist.uses_of(Join)}
    pending = {signal: use for signal, use in pending.items() if signal not in history}
    while pending:
        for signal, use in list(pending.items()):
            join = netlist.leaves[netlist.leaf[use]]
            assert isinstance(join, Join)
            operands = netlist.feeds[netlist.first_feed[use] :][: join.operands].tolist()
            if pending.keys().isdisjoint(operands):
                pasts = (history.get(operand, zero) for operand in operands)
                total, *rest = (np.pad(past, (length - len(past), 0), "edge") for past in pasts)
                for past in rest:
                    total = kind_sum(join.kind, total, past)
                history[signal] = total
                del pending[signal]
