"""From a rule's JAX program to its `Formula`.

An array becomes a NumPy array of the positions of its items among the operations. So whatever only
moves items about is done at once, and costs nothing in the loop.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.extend.core import Literal

from tropolis.arrays import Ints, ints
from tropolis.blocks.jaxprs import placeholders, program_of
from tropolis.blocks.rows import FlatFunction
from tropolis.native.formula import Formula, NotNativeError, Operation
from tropolis.native.instructions import TYPES, can_do

MOST_OPERATIONS = 20_000  # beyond this, compiling takes longer than the scan would
_Settings: TypeAlias = dict[str, Any]

_CALLS = {
    **dict.fromkeys(["jit", "checkpoint", "remat2"], "jaxpr"),
    **dict.fromkeys(["closed_call", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr"),
}
_FOLDS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
_ON_CONSTANTS: dict[str, Callable[..., Any]] = {"add": np.add, "sub": np.subtract, "lt": np.less}
"""Enough to work out a fixed index."""


def _broadcast(x: Ints, *, shape: Sequence[int], broadcast_dimensions: Any, **_: Any) -> Ints:
    new_axes = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(x, new_axes), shape)


def _slice(x: Ints, *, start_indices: Any, limit_indices: Any, strides: Any) -> Ints:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


_MOVES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["copy", "copy_p", "stop_gradient", "device_put"], lambda x, **_: x),
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *xs, dimension: np.concatenate(xs, dimension),
    "reshape": lambda x, new_sizes, dimensions, **_: x.transpose(
        dimensions or range(x.ndim)
    ).reshape(new_sizes),
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "slice": _slice,
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda x, dimensions: np.squeeze(x, dimensions),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "tile": lambda x, reps: np.tile(x, reps),
    "transpose": lambda x, permutation: np.transpose(x, permutation),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
}


def traced(function: FlatFunction, dtype: str) -> Formula:
    arguments = [*placeholders([()], "int32"), *placeholders(function.shapes, dtype)]
    program = program_of(lambda *values: function(*values).astype(dtype), arguments, x64=True)
    tracer = _Tracer()
    count = itertools.count()
    values = [np.array(tracer.add("tick", "int32"))]
    for shape, size in zip(function.shapes, function.sizes, strict=True):
        items = (tracer.add("argument", dtype, value=next(count)) for _ in range(size))
        values.append(ints(items).reshape(shape))
    (results,) = tracer.run(program, values)
    return tracer.formula(results.ravel().tolist())


class _Tracer:
    def __init__(self) -> None:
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

    def run(self, program: Any, arguments: Sequence[Ints]) -> list[Ints]:
        jaxpr = getattr(program, "jaxpr", program)
        values = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, given in zip(jaxpr.constvars, getattr(program, "consts", ()), strict=True):
            values[variable] = self._constants(given, variable.aval.dtype)

        def read(atom: Any) -> Ints:
            is_given = isinstance(atom, Literal)
            return self._constants(atom.val, atom.aval.dtype) if is_given else values[atom]

        for step in jaxpr.eqns:
            found = self._apply(step, [read(atom) for atom in step.invars])
            results = found if step.primitive.multiple_results else [found]
            values.update(zip(step.outvars, map(np.asarray, results), strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _constants(self, given: Any, dtype: Any) -> Ints:
        if str(dtype) not in TYPES:
            raise NotNativeError(f"uses values of the type {dtype}")
        array = np.array(given, dtype)
        return ints(map(self.constant, array.flat)).reshape(array.shape)

    def _each(self, name: str, dtype: str, *arrays: Any) -> Ints:
        """One operation for each item."""
        together = np.broadcast(*arrays)
        return ints(self.add(name, dtype, *items) for items in together).reshape(together.shape)

    def _apply(self, step: Any, operands: list[Ints]) -> Any:
        name: str = step.primitive.name
        settings = step.params
        if name in _CALLS:
            return self.run(settings[_CALLS[name]], operands)
        if name in _MOVES:
            return _MOVES[name](*operands, **settings)
        if name == "cond":  # all runs take the same way through the code, so it takes them all
            branches = [self.run(branch, operands[1:]) for branch in settings["branches"]]
            return [self._chosen(operands[0], cases) for cases in zip(*branches, strict=True)]
        if not step.outvars:
            raise NotNativeError(f"uses the operation {name!r}")
        dtype = str(step.outvars[0].aval.dtype)
        if special := getattr(self, f"_{name.replace('-', '_')}_p", None):
            return special(dtype, settings, *operands)
        if name in ("gather", "scatter", "pad"):
            return self._moved_by_jax(step, operands)
        if fold := _FOLDS.get(name.removeprefix("reduce_")) if "reduce_" in name else None:
            return self._folded(fold, dtype, operands[0], settings["axes"])
        if fold := _FOLDS.get(name.removeprefix("cum")) if "cum" in name else None:
            return self._running(fold, dtype, settings, operands[0])
        if not can_do(name, dtype, [str(atom.aval.dtype) for atom in step.invars]):
            raise NotNativeError(f"uses the operation {name!r}")
        return self._each(name, dtype, *operands)

    def _dtype(self, array: Ints) -> str:
        return self._operations[array.flat[0]].dtype

    def _chosen(self, index: Ints, cases: Sequence[Ints]) -> Ints:
        """The case of that number. An index out of range takes the nearest."""
        result = cases[0]
        for number, case in enumerate(cases[1:], 1):
            is_reached = index
            if self._dtype(index) != "bool":
                below = self._constants(number - 1, self._dtype(index))
                is_reached = self._each("lt", "bool", below, index)
            if case.size:
                result = self._each("select", self._dtype(case), is_reached, case, result)
        return result

    def _folded(self, name: str, dtype: str, array: Ints, axes: Sequence[int]) -> Ints:
        if not array.size:
            raise NotNativeError("sums up an empty array")
        moved = np.moveaxis(array, axes, range(len(axes)))
        items = moved.reshape(-1, *moved.shape[len(axes) :])
        return functools.reduce(functools.partial(self._each, name, dtype), items)

    def _running(self, name: str, dtype: str, settings: _Settings, array: Ints) -> Ints:
        order = slice(None, None, -1 if settings["reverse"] else 1)
        items = np.moveaxis(array, settings["axis"], 0)[order]
        totals = list(itertools.accumulate(items, functools.partial(self._each, name, dtype)))
        return np.stack(totals[order], settings["axis"])

    def _moved_by_jax(self, step: Any, operands: list[Ints]) -> Ints:
        """JAX moves the positions as it would the items. An index has to be fixed."""
        name = step.primitive.name
        settings = dict(step.params)
        if name != "pad":
            indices = [self._operations[position] for position in operands[1].flat]
            if any(index.name != "constant" for index in indices):
                raise NotNativeError("indexes an array by another that is not fixed")
            operands[1] = ints(index.value for index in indices).reshape(operands[1].shape)
        if name == "gather":
            settings["fill_value"] = -1
        with jax.ensure_compile_time_eval():
            moved = step.primitive.bind(*(x.astype(np.int32) for x in operands), **settings)
        if np.any(np.asarray(moved) < 0):
            raise NotNativeError("indexes beyond the end of an array")
        return np.asarray(moved, np.int64)

    # One method for each primitive that is neither a move nor a single operation on each item.

    def _convert_element_type_p(self, dtype: str, _: _Settings, x: Ints) -> Ints:
        return x if not x.size or self._dtype(x) == dtype else self._each("convert", dtype, x)

    def _select_n_p(self, _: str, __: _Settings, index: Ints, *cases: Ints) -> Ints:
        return self._chosen(index, cases)

    def _clamp_p(self, dtype: str, _: _Settings, low: Ints, x: Ints, high: Ints) -> Ints:
        return self._each("min", dtype, self._each("max", dtype, x, low), high)

    def _iota_p(self, dtype: str, settings: _Settings) -> Ints:
        return self._constants(np.indices(settings["shape"])[settings["dimension"]], dtype)

    def _square_p(self, dtype: str, _: _Settings, x: Ints) -> Ints:
        return self._each("mul", dtype, x, x)

    def _integer_pow_p(self, dtype: str, settings: _Settings, x: Ints) -> Ints:
        one = np.broadcast_to(self._constants(1, dtype), x.shape)
        power = self._folded("mul", dtype, np.array([one, *[x] * abs(settings["y"])]), [0])
        return power if settings["y"] >= 0 else self._each("div", dtype, one, power)

    def _pow_p(self, dtype: str, settings: _Settings, x: Ints, y: Ints) -> Ints:
        return self._each("pow", dtype, x, self._convert_element_type_p(dtype, settings, y))

    def _rsqrt_p(self, dtype: str, _: _Settings, x: Ints) -> Ints:
        return self._each("div", dtype, self._constants(1, dtype), self._each("sqrt", dtype, x))

    def _logistic_p(self, dtype: str, _: _Settings, x: Ints) -> Ints:
        one = self._constants(1, dtype)
        falling = self._each("exp", dtype, self._each("neg", dtype, x))
        return self._each("div", dtype, one, self._each("add", dtype, one, falling))

    def _abs_p(self, dtype: str, _: _Settings, x: Ints) -> Ints:
        return self._each("max", dtype, x, self._each("neg", dtype, x))

    def _sign_p(self, dtype: str, _: _Settings, x: Ints) -> Ints:
        minus, zero, plus = self._constants([-1, 0, 1], dtype)
        rest = self._each("select", dtype, self._each("lt", "bool", x, zero), minus, x)
        return self._each("select", dtype, self._each("gt", "bool", x, zero), plus, rest)

    def _is_finite_p(self, _: str, settings: _Settings, x: Ints) -> Ints:
        size = self._abs_p(self._dtype(x), settings, x)
        return self._each("lt", "bool", size, self._constants(np.inf, self._dtype(x)))

    def _round_p(self, dtype: str, settings: _Settings, x: Ints) -> Ints:
        is_to_even = settings["rounding_method"] == jax.lax.RoundingMethod.TO_NEAREST_EVEN
        return self._each("rint" if is_to_even else "round", dtype, x)

    def _argmax_p(self, dtype: str, settings: _Settings, x: Ints, beats: str = "gt") -> Ints:
        """The first of the best, where NaN counts as best."""
        best, *others = map(np.asarray, np.moveaxis(x, settings["axes"][0], 0))
        found = np.broadcast_to(self._constants(0, dtype), best.shape)
        for number, item in enumerate(others, 1):
            is_first_nan = self._each(
                "and",
                "bool",
                self._each("ne", "bool", item, item),
                self._each("eq", "bool", best, best),
            )
            wins = self._each("or", "bool", self._each(beats, "bool", item, best), is_first_nan)
            found = self._each("select", dtype, wins, self._constants(number, dtype), found)
            best = self._each("select", self._dtype(x), wins, item, best)
        return found

    def _argmin_p(self, dtype: str, settings: _Settings, x: Ints) -> Ints:
        return self._argmax_p(dtype, settings, x, "lt")

    def _dot_general_p(self, dtype: str, settings: _Settings, a: Ints, b: Ints) -> Ints:
        summed, shared = settings["dimension_numbers"]
        laid_out = []
        for x, own_summed, own_shared in zip((a, b), summed, shared, strict=True):
            first = [*own_summed, *own_shared]
            x = self._convert_element_type_p(dtype, settings, x)
            laid_out.append(np.moveaxis(x, first, range(len(first))))
        # Both get the axes: summed, shared, the rest of the first, and the rest of the second.
        common = len(summed[0]) + len(shared[0])
        a = np.expand_dims(laid_out[0], tuple(range(a.ndim, a.ndim + b.ndim - common)))
        b = np.expand_dims(laid_out[1], tuple(range(common, laid_out[0].ndim)))
        return self._folded("add", dtype, self._each("mul", dtype, a, b), range(len(summed[0])))

    def _dynamic_slice_p(self, _: str, settings: _Settings, x: Ints, *starts: Ints) -> Ints:
        for axis, (start, size) in enumerate(zip(starts, settings["slice_sizes"], strict=True)):
            firsts = range(x.shape[axis] - size + 1)
            x = self._chosen(start, [x.take(range(first, first + size), axis) for first in firsts])
        return x
