"""Trace a function into a program that shares no array with its author.

Its constants are copies for two reasons. The author may change an array in place. And JAX keeps
a NumPy array in the precision in which it first saw it, for as long as any trace holds that array.
"""

from __future__ import annotations

import hashlib
import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tropolis.lazy import jax

if TYPE_CHECKING:
    from jax.extend.core import ClosedJaxpr, Jaxpr


def placeholders(shapes: Sequence[tuple[int, ...]], dtype: str = "float64") -> list[Any]:
    return [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]  # type: ignore[no-untyped-call]


def digest_of(function: Callable[..., Any], *arguments: Any) -> str:
    """It is the same for functions that work out the same, whatever their text and their names."""
    with jax.enable_x64(True):
        program = jax.jit(lambda *values: function(*values), keep_unused=True).lower(*arguments)
    return hashlib.sha256(program.as_text().encode()).hexdigest()


def program_of(function: Callable[..., Any], arguments: list[Any], *, x64: bool) -> ClosedJaxpr:
    def trace() -> tuple[ClosedJaxpr, bool]:
        """The program, and whether a jitted function within it holds an array."""
        copied: list[Any] = []
        program = jax.make_jaxpr(lambda *arrays: function(*arrays))(*arguments)
        own = sum(isinstance(value, np.ndarray) for value in program.consts)
        return _detached(program, copied), len(copied) > own

    with jax.enable_x64(x64), warnings.catch_warnings():
        # The author did not ask for the lower precision, so need not hear of what it rounds.
        warnings.filterwarnings("ignore", "Explicitly requested dtype")
        program, is_held = trace()
        if is_held or not _is_consistent(program, arguments):
            jax.clear_caches()  # type: ignore[no-untyped-call]
            program, _ = trace()
            jax.clear_caches()  # type: ignore[no-untyped-call]
    return program


def as_function(program: ClosedJaxpr) -> Any:
    from jax.extend.core import jaxpr_as_fun

    return jaxpr_as_fun(program)


def results_reached(program: Jaxpr, from_arguments: Sequence[bool]) -> list[bool]:
    """Which results depend on the chosen arguments. A loop or a branch mixes them all."""
    from jax.extend.core import Var

    reached = set(itertools.compress(program.invars, from_arguments))

    def are_reached(values: Sequence[Any]) -> list[bool]:
        return [isinstance(value, Var) and value in reached for value in values]

    for operation in program.eqns:
        operands = are_reached(operation.invars)
        results = [any(operands)] * len(operation.outvars)
        if operation.primitive.name == "jit":
            results = results_reached(operation.params["jaxpr"].jaxpr, operands)
        reached.update(itertools.compress(operation.outvars, results))
    return are_reached(program.outvars)


def _is_consistent(program: ClosedJaxpr, arguments: list[Any]) -> bool:
    """It is tried for many runs at once, so that what cannot be batched fails here too."""
    batches = [jax.ShapeDtypeStruct((2, *own.shape), own.dtype) for own in arguments]  # type: ignore[no-untyped-call]
    try:
        jax.eval_shape(jax.vmap(as_function(program), axis_size=2), *batches)
        if program.consts:
            jax.jit(as_function(program)).lower(*arguments)
    except (TypeError, ValueError):
        return False
    return True


def _detached(value: Any, copied: list[Any]) -> Any:
    """A program, or an operation's setting, with copies of its arrays. `copied` gathers those."""
    from jax.extend.core import ClosedJaxpr

    if type(value) is tuple:
        return tuple(_detached(item, copied) for item in value)
    if isinstance(value, np.ndarray):
        copied.append(np.array(value))
        return copied[-1]
    if not isinstance(value, ClosedJaxpr):
        return value
    operations = []
    for operation in value.jaxpr.eqns:
        settings = {name: _detached(own, copied) for name, own in operation.params.items()}
        operations.append(operation.replace(params=settings))
    constants = _detached(tuple(value.consts), copied)
    return ClosedJaxpr(value.jaxpr.replace(eqns=operations), list(constants))
