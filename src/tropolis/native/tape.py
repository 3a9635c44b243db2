"""A record of operations on single numbers, to which whole arrays can be added.

An array is a NumPy array of the positions of its items on the tape.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from tropolis.arrays import Ints, ints
from tropolis.native.formula import Formula, NotNativeError, Operation
from tropolis.native.instructions import TYPES, can_do

MOST_OPERATIONS = 20_000  # beyond this, compiling takes longer than the scan would
Settings: TypeAlias = dict[str, Any]
"""Those of one step in a JAX program, such as the axis of a sum."""

_ON_CONSTANTS: dict[str, Callable[..., Any]] = {"add": np.add, "sub": np.subtract, "lt": np.less}
"""Enough to work out a fixed index."""


class Tape:
    def __init__(self, keeps_nan: bool) -> None:
        self._keeps_nan = keeps_nan  # the library's rules are never given one
        self._operations: list[Operation] = []
        self._positions: dict[Any, int] = {}

    def add(self, name: str, dtype: str, *operands: Any, value: Any = None) -> int:
        """The position of this operation, which is added unless it is there already."""
        known = [self._operations[operand] for operand in operands]
        if known and known[0].name == "constant":
            if name == "select":
                return int(operands[1 if known[0].value else 2])
            if name == "convert" and dtype in TYPES:
                return self.constant(np.array(known[0].value, known[0].dtype).astype(dtype))
            if name in _ON_CONSTANTS and known[1].name == "constant":
                return self.constant(
                    _ON_CONSTANTS[name](*(np.array(x.value, x.dtype) for x in known))
                )
        if not can_do(name, dtype, [operand.dtype for operand in known]):
            raise NotNativeError(
                f"uses the operation {name!r} on {known[0].dtype if known else dtype}"
            )
        key = name, dtype, operands, repr(value)  # as text, 0.0 differs from -0.0
        if key not in self._positions:
            if len(self._operations) >= MOST_OPERATIONS:
                raise NotNativeError(f"has more than {MOST_OPERATIONS:,} operations")
            self._positions[key] = len(self._operations)
            self._operations.append(Operation(name, dtype, tuple(map(int, operands)), value))
        return self._positions[key]

    def constant(self, number: Any) -> int:
        return self.add("constant", number.dtype.name, value=number.item())

    def constants(self, given: Any, dtype: Any) -> Ints:
        if str(dtype) not in TYPES:
            raise NotNativeError(f"uses values of the type {dtype}")
        array = np.array(given, dtype)
        return ints(map(self.constant, array.flat)).reshape(array.shape)

    def each(self, name: str, dtype: str, *arrays: Any) -> Ints:
        """One operation for each item."""
        together = np.broadcast(*arrays)
        found = ints(self.add(name, dtype, *items) for items in together).reshape(together.shape)
        if name in ("min", "max") and self._keeps_nan and dtype.startswith("float"):
            second = arrays[1]
            return self.each(
                "select", dtype, self.each("ne", "bool", second, second), second, found
            )
        return found

    def dtype(self, array: Ints) -> str:
        return self._operations[array.flat[0]].dtype

    def chosen(self, index: Ints, cases: Sequence[Ints]) -> Ints:
        """The case of that number. An index out of range takes the nearest."""
        result = cases[0]
        for number, case in enumerate(cases[1:], 1):
            is_reached = index
            if self.dtype(index) != "bool":
                below = self.constants(number - 1, self.dtype(index))
                is_reached = self.each("lt", "bool", below, index)
            if case.size:
                result = self.each("select", self.dtype(case), is_reached, case, result)
        return result

    def folded(self, name: str, dtype: str, array: Ints, axes: Sequence[int]) -> Ints:
        if not array.size:
            raise NotNativeError("sums up an empty array")
        moved = np.moveaxis(array, axes, range(len(axes)))
        items = moved.reshape(-1, *moved.shape[len(axes) :])
        return functools.reduce(functools.partial(self.each, name, dtype), items)

    def fixed(self, indices: Ints) -> Ints | None:
        """The values of some indices, unless one of them has to be worked out."""
        items = [self._operations[position] for position in indices.flat]
        if any(item.name != "constant" for item in items):
            return None
        return ints(item.value for item in items).reshape(indices.shape).astype(np.int32)

    def formula(self, results: list[int]) -> Formula:
        """Of only those operations that the results need."""
        needed = set(results)
        for position in reversed(range(len(self._operations))):
            if position in needed:
                needed.update(self._operations[position].operands)
        new = {old: number for number, old in enumerate(sorted(needed))}
        operations = []
        for old in new:
            operation = self._operations[old]
            operations.append(
                operation._replace(operands=tuple(new[x] for x in operation.operands))
            )
        return Formula(tuple(operations), tuple(new[result] for result in results))
