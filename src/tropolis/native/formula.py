"""A rule as a list of operations on single numbers, which is plain data."""

import json
from functools import lru_cache
from typing import Any, NamedTuple

from tropolis.blocks.rows import FlatFunction
from tropolis.errors import TropolisError
from tropolis.flatten.users_rules import is_users
from tropolis.native.cache import cached, source_digest


class NotNativeError(TropolisError):
    """The native engine cannot do this, but the scan may. The message is the cause."""


class Operation(NamedTuple):
    name: str
    """`"tick"`, `"argument"`, `"constant"`, or mostly the name of one of JAX's primitives."""
    dtype: str
    operands: tuple[int, ...] = ()
    """The positions of earlier operations."""
    value: Any = None
    """That of a constant, or the position of an argument."""


class Formula(NamedTuple):
    operations: tuple[Operation, ...]
    results: tuple[int, ...]

    def is_zero_with(self, argument: int) -> bool:
        """Whether its first result is 0 whenever that argument is, and all else is finite."""
        zero: list[bool] = []
        for name, _, operands, value in self.operations:
            own = [zero[operand] for operand in operands]
            zero.append(
                (name == "argument" and value == argument)
                or (name == "constant" and value == 0)
                or (name == "mul" and any(own))
                or (name == "div" and own[0])
                or (name in ("add", "sub", "neg", "min", "max", "convert") and all(own))
            )
        return zero[self.results[0]]


def formula_of(function: FlatFunction, dtype: str) -> Formula:
    """A user's rule is traced each time, since what it refers to may have changed."""
    return _traced(function, dtype) if is_users(function) else _of_library(function, dtype)


@lru_cache(maxsize=4096)
def _of_library(function: FlatFunction, dtype: str) -> Formula:
    """It is kept on disk too, so that a town of the library's blocks runs without JAX."""
    rule = function.function
    key = repr(
        (
            source_digest(rule.__module__),
            rule.__qualname__,
            function.structure,
            function.shapes,
            dtype,
        )
    )
    text = cached(key, lambda: json.dumps(_traced(function, dtype)).encode())
    operations, results = json.loads(text)
    return Formula(
        tuple(Operation(name, own, tuple(operands), x) for name, own, operands, x in operations),
        tuple(results),
    )


def _traced(function: FlatFunction, dtype: str) -> Formula:
    from tropolis.native.tracing import traced

    return traced(function, dtype)
