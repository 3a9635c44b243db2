"""A block whose output follows a list of times and values."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, TypeAlias, final

from pydantic import WrapValidator

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Finite, Lag, Name
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import TimedRow
from tropolis.blocks.symbols import port
from tropolis.errors import TropolisError


def _in_order(given: Any, validate: Any) -> Any:
    return tuple(sorted(validate(list(given.items()) if isinstance(given, dict) else given)))


_Changes: TypeAlias = Annotated[tuple[tuple[Lag, Finite], ...], WrapValidator(_in_order)]


@final
class Timetable(Leaf):
    """A standard output that takes a new value after each of some ticks.

    Args:
        changes: The value after each tick, the first of which is 0.
        output: The name of its port.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> plan = tp.Timetable(changes={0: 1800, 2: 600}, output="gate")
        >>> tp.simulate(plan, 4)["gate"][1:].tolist()
        [1800.0, 1800.0, 600.0, 600.0]
    """

    changes: _Changes
    output: Name = "y"

    _cures: ClassVar[Cures] = {"changes": "Give the value after each tick, as in {0: 1, 600: 2}."}

    def _check(self) -> None:
        if not self.changes or self.changes[0][0] != 0:
            raise TropolisError(f"Timetable {self.label!r} needs a value for tick 0.")
        if len(dict(self.changes)) < len(self.changes):
            raise TropolisError(f"Timetable {self.label!r} gives a tick twice. Keep one.")

    @cached_property
    def definition(self) -> Definition:
        row = TimedRow(self.output, self.changes[0][1], self.changes[1:])
        outputs = [port(row.name, "standard")]
        return Definition(self.label, rows=[row], outputs=outputs, counters=[row.name])

    @property
    def horizon(self) -> int:
        return self.changes[-1][0]
