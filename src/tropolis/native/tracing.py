"""From a rule's JAX program to its `Formula`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax.extend.core import Literal

from tropolis.arrays import Ints, ints
from tropolis.blocks.jaxprs import placeholders, program_of
from tropolis.blocks.rows import FlatFunction
from tropolis.flatten.users_rules import is_users
from tropolis.native.compound import COMPOUND
from tropolis.native.formula import Formula, NotNativeError
from tropolis.native.indexing import INDEXING, MOVES
from tropolis.native.instructions import can_do
from tropolis.native.tape import Settings, Tape

_CALLS = {
    **dict.fromkeys(["jit", "checkpoint", "remat2"], "jaxpr"),
    **dict.fromkeys(["closed_call", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr"),
}
_SYNONYMS = {"add_any": "add"}


def traced(function: FlatFunction, dtype: str) -> Formula:
    arguments = [*placeholders([()], "int32"), *placeholders(function.shapes, dtype)]
    program = program_of(lambda *values: function(*values).astype(dtype), arguments, x64=True)
    tape = Tape(keeps_nan=is_users(function))
    count = itertools.count()
    values = [np.array(tape.add("tick", "int32"))]
    for shape, size in zip(function.shapes, function.sizes, strict=True):
        items = (tape.add("argument", dtype, value=next(count)) for _ in range(size))
        values.append(ints(items).reshape(shape))
    try:
        (results,) = _follow(tape, program, values)
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        # A later JAX may write a program in other terms, which the scan can still run.
        if isinstance(error, NotNativeError):
            raise
        raise NotNativeError(f"cannot be followed ({error!r})") from error
    return tape.formula(results.ravel().tolist())


def _follow(tape: Tape, program: Any, arguments: Sequence[Ints]) -> list[Ints]:
    jaxpr = getattr(program, "jaxpr", program)
    values = dict(zip(jaxpr.invars, arguments, strict=True))
    for variable, given in zip(jaxpr.constvars, getattr(program, "consts", ()), strict=True):
        values[variable] = tape.constants(given, variable.aval.dtype)

    def read(atom: Any) -> Ints:
        is_given = isinstance(atom, Literal)
        return tape.constants(atom.val, atom.aval.dtype) if is_given else values[atom]

    for step in jaxpr.eqns:
        found = _apply(tape, step, [read(atom) for atom in step.invars])
        results = found if step.primitive.multiple_results else [found]
        values.update(zip(step.outvars, map(np.asarray, results), strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _apply(tape: Tape, step: Any, operands: list[Ints]) -> Any:
    name: str = step.primitive.name
    settings = step.params
    if name in _CALLS:
        return _follow(tape, settings[_CALLS[name]], operands)
    if name in MOVES:
        return MOVES[name](*operands, **settings)
    if name == "cond":  # all runs take the same way through the code, so it takes them all
        branches = [_follow(tape, branch, operands[1:]) for branch in settings["branches"]]
        return [tape.chosen(operands[0], cases) for cases in zip(*branches, strict=True)]
    if name == "scan":
        return _unrolled(tape, settings, operands)
    if not step.outvars:
        raise NotNativeError(f"uses the operation {name!r}")
    dtype = str(step.outvars[0].aval.dtype)
    if len(step.outvars) == 1 and not step.outvars[0].aval.size:
        return np.zeros(step.outvars[0].aval.shape, np.int64)
    if spelt_out := INDEXING.get(name) or COMPOUND.get(name):
        return spelt_out(tape, dtype, settings, *operands)
    name = _SYNONYMS.get(name, name)
    if not can_do(name, dtype, [str(atom.aval.dtype) for atom in step.invars]):
        raise NotNativeError(f"uses the operation {name!r}")
    return tape.each(name, dtype, *operands)


def _unrolled(tape: Tape, settings: Settings, operands: list[Ints]) -> list[Ints]:
    """A loop of a fixed length, written out."""
    first_carried = settings["num_consts"]
    count = settings["num_carry"]
    fixed = operands[:first_carried]
    carried = operands[first_carried:][:count]
    order = slice(None, None, -1 if settings["reverse"] else 1)
    given = []
    for turn in range(settings["length"])[order]:
        items = [np.asarray(x[turn]) for x in operands[first_carried + count :]]
        results = _follow(tape, settings["jaxpr"], [*fixed, *carried, *items])
        carried = results[:count]
        given.append(results[count:])
    return [*carried, *(np.stack(own[order]) for own in zip(*given, strict=True))]
