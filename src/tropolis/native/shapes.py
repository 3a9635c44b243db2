"""The code for the rows of one shape.

A shape's function takes the operands of one row after another from three *streams*:

- `offsets`: where its results go and then where its reads lie, in the memory of this tick;
- `shared`: its numbers that are the same in all runs;
- `varied`: its other numbers, with one for each run.

A form's constant comes before its coefficients.
"""

import functools
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from tropolis.flatten.table import INPUT, MAXIMUM
from tropolis.native.formula import Formula
from tropolis.native.instructions import Value, Writer, arguments, constant

# What a number is. The first two are in no stream: a constant that is 0, or a coefficient of ±1.
PLAIN, NEGATED, SHARED, VARIED = range(4)


class FormShape(NamedTuple):
    constant: int
    coefficients: tuple[int, ...]


class RowShape(NamedTuple):
    operation: int
    """`MINIMUM`, `MAXIMUM` or `INPUT`, unless there is a formula."""
    forms: tuple[FormShape, ...]
    rising: bool
    guarded: bool
    formula: Formula | None

    @property
    def results(self) -> int:
        return len(self.formula.results) if self.formula else 1

    @property
    def takes(self) -> tuple[int, int, int, int]:
        """How many offsets, shared numbers, varied numbers and inputs each row has."""
        numbers = [own for form in self.forms for own in (form.constant, *form.coefficients)]
        offsets = self.results + len(numbers) - len(self.forms)
        return offsets, numbers.count(SHARED), numbers.count(VARIED), int(self.operation == INPUT)


def shape_code(shape: RowShape, dtype: str, width: int, name: str) -> str:
    writer = Writer()
    pointers = dict.fromkeys(["offsets", "shared", "varied", "inputs", "memory"], "ptr")
    given = arguments(**pointers, rows="int64", tick="int32", rounding=dtype)
    with writer.loop(constant(0, "int64"), given["rows"]) as number:
        _RowWriter(writer, given, shape, dtype, width, number).write()
    return writer.module(name, list(given.values()))


class _RowWriter:
    def __init__(
        self,
        writer: Writer,
        given: dict[str, Value],
        shape: RowShape,
        dtype: str,
        width: int,
        row: Value,
    ) -> None:
        self._writer = writer
        self._given = given
        self._shape = shape
        self._dtype = dtype
        self._width = width
        self._streams = {}
        names = ("offsets", "shared", "varied", "inputs")
        for stream, size in zip(names, shape.takes, strict=True):
            size *= width if stream == "varied" else 1
            first = writer.apply("mul", "int64", row, constant(size, "int64"))
            self._streams[stream] = writer.at(
                given[stream], first, "int32" if stream == "offsets" else dtype
            )
        # The positions of each form's operands in the streams.
        offsets = count(shape.results)
        numbers: dict[int, Iterator[int]] = {
            PLAIN: count(),
            NEGATED: count(),
            SHARED: count(),
            VARIED: count(),
        }
        self._places = []
        for form in shape.forms:
            first_number = next(numbers[form.constant])
            reads = [(next(offsets), next(numbers[kind])) for kind in form.coefficients]
            self._places.append((first_number, reads))

    def write(self) -> None:
        shape = self._shape
        writer = self._writer
        if shape.formula:
            results = self._results_of(shape.formula)
        elif shape.operation == INPUT:
            results = [writer.load(self._streams["inputs"], 0, self._dtype)]
        else:
            combine = functools.partial(self._apply, "max" if shape.operation == MAXIMUM else "min")
            results = [functools.reduce(combine, map(self._form, range(len(shape.forms))))]
        for position, value in enumerate(results):
            address = self._address(position)
            if shape.rising:  # see `kernel._never_falling`
                before = writer.load(address, -self._width, self._dtype, self._width)
                is_rounding = writer.apply(
                    "gt", "bool", value, self._apply("sub", before, self._given["rounding"])
                )
                value = self._apply("max", value, self._apply("select", is_rounding, before, value))
            writer.store(writer.spread(value, self._width), address, 0)

    def _apply(self, name: str, *operands: Value) -> Value:
        return self._writer.apply(name, self._dtype, *operands)

    def _address(self, position: int) -> Value:
        offset = self._writer.load(self._streams["offsets"], position, "int32")
        steps = self._writer.new(f"zext {offset} to i64", "int64")
        return self._writer.at(self._given["memory"], steps, self._dtype)

    def _number(self, kind: int, position: int) -> Value:
        if kind == SHARED:
            return self._writer.load(self._streams["shared"], position, self._dtype)
        return self._writer.load(
            self._streams["varied"], position * self._width, self._dtype, self._width
        )

    def _form(self, rank: int) -> Value:
        """As `kernel.evaluate`."""
        shape = self._shape
        form = shape.forms[rank]
        first_number, reads = self._places[rank]
        total = None if form.constant == PLAIN else self._number(form.constant, first_number)
        for kind, (offset, number) in zip(form.coefficients, reads, strict=True):
            term = self._writer.load(self._address(offset), 0, self._dtype, self._width)
            if kind in (SHARED, VARIED):
                term = self._unless_nan(self._apply("mul", term, self._number(kind, number)), 0)
            if total is None and kind != NEGATED:
                total = term
            else:
                so_far = total or constant(0, self._dtype)
                total = self._apply("sub" if kind == NEGATED else "add", so_far, term)
        if total is None:
            return constant(0, self._dtype)
        if shape.formula and len(reads) == 1:
            return total
        return self._unless_nan(total, -math.inf if shape.operation == MAXIMUM else math.inf)

    def _unless_nan(self, value: Value, otherwise: float) -> Value:
        if not self._shape.guarded:
            return value
        is_nan = self._writer.apply("ne", "bool", value, value)
        return self._apply("select", is_nan, constant(otherwise, self._dtype), value)

    def _results_of(self, formula: Formula) -> list[Value]:
        values: dict[int, Value] = {}

        def value_of(position: int) -> Value:
            """An argument is read only once it is needed, which spares registers."""
            if position not in values:
                name, dtype, _, own = formula.operations[position]
                if name == "argument":
                    values[position] = self._form(own)
                else:
                    values[position] = (
                        self._given["tick"] if name == "tick" else constant(own, dtype)
                    )
            return values[position]

        for position, (name, dtype, operands, _) in enumerate(formula.operations):
            if operands:
                values[position] = self._writer.apply(name, dtype, *map(value_of, operands))
        return list(map(value_of, formula.results))
