"""Write out the rows of every use of every leaf as one table.

A town has a million uses but few definitions. So each definition has a template, whose items are
copied to all its uses at once.
"""

from functools import partial

import numpy as np

from tropolis.arrays import Floats, Groups, Ints, ints, matrix, ragged, starts
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_name
from tropolis.blocks.rows import FlatFunction, TimedRow
from tropolis.flatten.netlist import Netlist, netlist_of
from tropolis.flatten.table import INPUT, MINIMUM, Table
from tropolis.flatten.templates import Template, template_of
from tropolis.flatten.weights import Weights
from tropolis.memory import without_collection


@without_collection()
def table_of(block: Block, *, continuous: bool = False) -> Table:
    """The rows of every use of every leaf, as functions of `netlist_of(block).parameters`.

    With `continuous`, each rule that declares a continuous form has that form.
    """
    netlist = netlist_of(block)
    definitions, of_use = netlist.definitions
    templates = [template_of(own.continuous if continuous else own) for own in definitions]
    copies = _Copies(netlist, templates, Groups(of_use, len(definitions)))
    first_signal = netlist.first_signal[copies.uses]

    operation = np.full(netlist.size + netlist.inputs, MINIMUM)
    operation[netlist.size :] = INPUT
    use, (signal, own) = copies.of("operations", wholes=2)
    operation[first_signal[use] + signal] = own
    functions, initial = copies.rules(operation)
    use, (rising,) = copies.of("rising", wholes=1)
    rising += first_signal[use]
    use, (owner, constants) = copies.of("forms", wholes=1)
    owner += first_signal[use]
    use, (form, source, lag, coefficients) = copies.of("reads", wholes=3)
    return Table(
        operation=operation,
        functions=functions,
        timetables=copies.timetables(),
        initial=initial,
        rising=rising,
        owner=owner,
        constant=copies.weights(constants, "forms", "constant_slopes"),
        form=form + starts(copies.counts("forms"))[use],
        source=netlist.signals(copies.uses[use], source),
        lag=lag,
        coefficient=copies.weights(coefficients, "reads", "coefficient_slopes"),
        name_of=partial(signal_name, block),
    )


class _Copies:
    """The items of the templates for every use. Here the uses go definition by definition."""

    def __init__(self, netlist: Netlist, templates: list[Template], by_definition: Groups) -> None:
        self._netlist = netlist
        self._templates = templates
        self._by_definition = by_definition
        self.uses = by_definition.order

    def counts(self, field: str) -> Ints:
        """How many items each use has."""
        counts = ints(len(getattr(template, field)) for template in self._templates)
        return counts.repeat(self._by_definition.counts)

    def of(self, field: str, wholes: int) -> tuple[Ints, list[np.ndarray]]:
        """The use of each item, and the items' columns, of which the first are whole numbers."""
        arrays = [getattr(template, field) for template in self._templates]
        first = starts(ints(map(len, arrays))).repeat(self._by_definition.counts)
        use, rank = ragged(self.counts(field))
        rank += first[use]
        columns = list(np.concatenate(arrays).T)
        columns[:wholes] = [column.astype(np.int64) for column in columns[:wholes]]
        return use, [column[rank] for column in columns]

    def weights(self, offsets: Floats, field: str, slopes_field: str) -> Weights:
        use, (position, parameter, slope) = self.of(slopes_field, wholes=2)
        position += starts(self.counts(field))[use]
        parameter += self._netlist.first_parameter[self.uses[use]]
        shape = len(offsets), len(self._netlist.parameters)
        return Weights(offsets, matrix(slope, position, parameter, shape))

    def rules(self, operation: Ints) -> tuple[tuple[FlatFunction, ...], dict[int, float]]:
        """Enter each rule into `operation`. Returns the functions, and the initial values."""
        functions: dict[FlatFunction, int] = {}
        initial: dict[int, float] = {}
        for number, template in enumerate(self._templates):
            if not template.rules:
                continue
            first = self._first_signals(number)
            own = [functions.setdefault(x.flat_function, len(functions)) for _, x in template.rules]
            operation[np.add.outer(first, ints(row for row, _ in template.rules))] = own
            for row, rule in template.rules:
                for signal in (first + row).tolist() if any(rule.initial) else ():
                    initial.update(enumerate(rule.initial, signal))
        return tuple(functions), initial

    def timetables(self) -> dict[int, TimedRow]:
        found: dict[int, TimedRow] = {}
        for number, template in enumerate(self._templates):
            for row, timetable in template.timetables:
                found |= dict.fromkeys((self._first_signals(number) + row).tolist(), timetable)
        return found

    def _first_signals(self, definition: int) -> Ints:
        groups = self._by_definition
        uses = groups.order[groups.starts[definition] :][: groups.counts[definition]]
        return self._netlist.first_signal[uses]
