"""The equations of a leaf block, apart from the values of their parameters."""

import copy
import graphlib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NoReturn, final

from tropolis.blocks.interface import Interface, Ports, inputs_reached, outline_of, refuse_cycle
from tropolis.blocks.rows import AnyRow, FurtherResult, Port, Row, Rule
from tropolis.blocks.traffic import NO_TRAFFIC, Traffic
from tropolis.errors import TropolisError, suggestion


def check_distinct(owner: str, what: str, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        name, count = next(item for item in Counter(names).items() if item[1] > 1)
        raise TropolisError(f"{owner!r} has {count} {what} named {name!r}. Rename all but one.")


@final
class Definition:
    """A leaf's rows and ports. Blocks that differ only in their numbers should share one.

    Args:
        owner: What messages call the block.
        rows: A `Row` or a `Rule` for each signal.
        inputs, outputs: Its ports.
        parameters: The names of the numbers in its weights, in the order of the leaf's `values`.
        counters: The rows that results report.
        rising: The rows that only rounding could make fall, in a closed system started from 0.
        traffic: Which of its signals and parameters stand for vehicles.
        lights: The rows that show traffic lights, from 0 for red to 1 for green.
        recorded: The rows and inputs that a run keeps unless it is told otherwise.
        alarms: Rows that rise above 0 for good once something has gone wrong, each with the words
            that then follow the block's name in a warning.
    """

    def __init__(
        self,
        owner: str,
        *,
        rows: Sequence[AnyRow],
        inputs: Sequence[Port] = (),
        outputs: Sequence[Port] = (),
        parameters: Sequence[str] = (),
        counters: Sequence[str] = (),
        rising: Sequence[str] = (),
        traffic: Traffic = NO_TRAFFIC,
        lights: Sequence[str] = (),
        recorded: Sequence[str] = (),
        alarms: Mapping[str, str] | None = None,
    ) -> None:
        self.rows = tuple(rows)
        self.inputs = tuple(inputs)
        self.outputs = tuple(outputs)
        self.parameters = tuple(map(str, parameters))
        self.counters = tuple(counters)
        self.rising = tuple(rising)
        self.traffic = traffic
        self.in_roles: dict[tuple[str, str], Sequence[int]] = {}
        """What `TrafficRoles` has looked up in that."""
        self.lights = tuple(lights)
        self.recorded = tuple(recorded)
        self.alarms = dict(alarms or {})
        if not all(isinstance(row, AnyRow) for row in rows):
            raise TropolisError(f"Make each row of {owner!r} with a symbol's equals or follows.")
        if not all(isinstance(port, Port) for port in (*inputs, *outputs)):
            raise TropolisError(f"Make each input and output of {owner!r} with port(name, kind).")
        check_distinct(owner, "signals", [item.name for item in (*self.rows, *self.inputs)])
        check_distinct(owner, "outputs", [port.name for port in outputs])
        self.index = {row.name: number for number, row in enumerate(rows)}
        """Rows count from 0, and input `i` is `~i`."""
        of_inputs = {port.name: ~number for number, port in enumerate(inputs)}
        traffic.check(owner, self.index | of_inputs, self.parameters)
        shown = [port.signal or port.name for port in outputs]
        kept = [name for name in recorded if name not in of_inputs]
        for name in (*counters, *rising, *lights, *shown, *kept, *self.alarms):
            if name not in self.index:
                raise TropolisError(
                    f"{owner!r} has no row {name!r}. {suggestion(name, self.index)}"
                )
        self.index |= of_inputs
        self._check_rows(owner)
        self.interface = self._interface(owner)

    @cached_property
    def outline(self) -> str:
        return outline_of(self.interface.ports, self.interface.feedthrough)

    @cached_property
    def parameter_index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.parameters)}

    @cached_property
    def continuous(self) -> "Definition":
        """The same definition, with the continuous form of each rule that has one."""
        other = copy.copy(self)
        other.rows = tuple((isinstance(row, Rule) and row.continuous) or row for row in self.rows)
        return other

    def _check_rows(self, owner: str) -> None:
        def refuse(row: AnyRow, fault: str) -> NoReturn:
            raise TropolisError(f"Row {row.name!r} of {owner!r} {fault}")

        given = set(self.parameters)
        due: list[str] = []
        for row in self.rows:
            if due or type(row) is FurtherResult:
                if not due or due.pop(0) != row.name:
                    refuse(row, "is out of place. Keep the rows that follow gives together.")
            elif type(row) is Rule:
                due = list(row.further)
            signals, _, parameters = row._needs
            for name in signals:
                if name not in self.index:
                    hint = suggestion(name, self.index)
                    refuse(row, f"reads {name!r}, which is neither a row nor an input. {hint}")
            if type(row) is Row and row.kind != "standard" and row.constant != 0:
                cure = "Add it to the weights."
                refuse(row, f"is {row.kind[:3]}-plus, so it has no constant. {cure}")
            for name in parameters:
                if name not in given:
                    refuse(
                        row, f"uses the parameter {name!r}. Give it a value among the parameters."
                    )
        if due:
            raise TropolisError(f"{owner!r} lacks the row {due[0]!r}, which follow gave.")

    def _interface(self, owner: str) -> Interface:
        taps = [self.index[port.signal or port.name] for port in self.outputs]
        for port, tap in zip(self.outputs, taps, strict=True):
            if port.kind != self.rows[tap].kind:
                raise TropolisError(
                    f"Output {port.name!r} of {owner!r} is declared {port.kind}, "
                    f"but its row is {self.rows[tap].kind}. Give both the same kind."
                )
        reads = {
            number: [self.index[name] for name in row._needs.at_once]
            for number, row in enumerate(self.rows)
        }
        try:
            reached = inputs_reached(reads)
        except graphlib.CycleError as error:
            refuse_cycle(owner, [self.rows[number].name for number in error.args[1]])
        ports = Ports({p.name: p.kind for p in self.inputs}, {p.name: p.kind for p in self.outputs})
        return Interface(ports, len(self.rows), taps, [reached[tap] for tap in taps])
