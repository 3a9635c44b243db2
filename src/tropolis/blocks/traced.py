"""A user's step function, traced once so that nothing that it refers to can change it later."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tropolis.arrays import Array
from tropolis.blocks.jaxprs import as_function, digest_of, placeholders, program_of, results_reached
from tropolis.blocks.named_arrays import Shape, Shapes, returned_arrays
from tropolis.errors import TropolisError, listing, sort_of
from tropolis.lazy import jax


class Signature(NamedTuple):
    state: Shapes
    inputs: Shapes
    parameters: Shapes
    outputs: Shapes

    @property
    def arguments(self) -> list[Shape]:
        return [*self.state.values(), *self.inputs.values(), *self.parameters.values()]


class TracedStep:
    """From the arrays of the state, inputs and parameters to those of the new state and outputs."""

    def __init__(self, step: Callable[..., Any], signature: Signature, owner: str) -> None:
        self.step = step
        self._owner = owner
        self.signature = signature
        self._programs = {dtype: self._trace(dtype) for dtype in ("float64", "float32")}

    def __call__(self, arrays: Sequence[Array], dtype: Any) -> list[Array]:
        return list(as_function(self._programs[np.dtype(dtype).name])(*arrays))

    @cached_property
    def digest(self) -> str:
        arguments = placeholders(self.signature.arguments)
        return digest_of(lambda *arrays: self(arrays, "float64"), *arguments)

    def conflicts_with(self, other: "TracedStep") -> bool:
        """Whether one function could not give them both when they are loaded."""
        if self.signature == other.signature:
            return self != other
        return self.step != other.step

    def outputs_that_follow_inputs(self) -> list[str]:
        program = self._programs["float64"].jaxpr
        state, inputs, parameters, _ = map(len, self.signature)
        reached = results_reached(program, [False] * state + [True] * inputs + [False] * parameters)
        return list(itertools.compress(self.signature.outputs, reached[state:]))

    def _trace(self, dtype: str) -> Any:
        who = f"The step of {self._owner!r}"
        signature = self.signature

        def on_arrays(*arrays: Array) -> list[Array]:
            values = iter(arrays)
            dicts = [{name: next(values) for name in shapes} for shapes in signature[:3]]
            found = self.step(*dicts)
            if not isinstance(found, tuple | list) or len(found) != 2:
                raise TropolisError(
                    f"{who} must return two dicts, the new state and the outputs, not "
                    f"{sort_of(found)}. Without a state, return {{}} first."
                )
            state = returned_arrays(found[0], signature.state, dtype, who, "state")
            return state + returned_arrays(found[1], signature.outputs, dtype, who, "outputs")

        try:
            arguments = placeholders(signature.arguments, dtype)
            program = program_of(on_arrays, arguments, x64=dtype == "float64")
        except TropolisError:
            raise
        except Exception as error:
            raise TropolisError(f"{who} {_fault(error, signature)}") from error
        if any(isinstance(value, jax.core.Tracer) for value in program.consts):
            raise TropolisError(
                f"{who} refers to a value that JAX is tracing. Make that a parameter, build the "
                "block once, and give the value to Model.bind."
            )
        return program

    # Equal steps share a stage and a compilation.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, TracedStep) and self._key == other._key

    def __repr__(self) -> str:
        return f"<{self.step!r}, traced as {self.digest}>"

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def _key(self) -> Any:
        return self.digest, [len(shapes) for shapes in self.signature]

    def __reduce__(self) -> tuple[Any, ...]:
        """JAX's traces cannot be pickled, so another process has to trace the function again."""
        arguments = self.step, self.signature, self._owner
        if TracedStep(*arguments) != self:
            raise TropolisError(
                f"What the step of {self._owner!r} refers to has changed since the block was "
                "made. Make it again"
            )
        return TracedStep, arguments


def _fault(error: Exception, signature: Signature) -> str:
    """What went wrong in a user's step, and its cure."""
    errors = jax.errors
    words = str(error).partition("\n")[0].rstrip(".")
    if isinstance(error, KeyError):
        state, inputs, parameters, _ = map(listing, signature)
        return (
            f"looks for {words} in the wrong place. Its arguments are, in this order, the state "
            f"({state}), the inputs ({inputs}) and the parameters ({parameters})."
        )
    if isinstance(error, errors.TracerBoolConversionError):
        return (
            "decides in Python on a value that JAX traces. In place of if, and, or, min and max, "
            "use jnp.where, &, |, jnp.minimum and jnp.maximum."
        )
    if isinstance(error, errors.JAXTypeError | errors.JAXIndexError):
        return (
            "needs a plain number where JAX traces the value. Use jax.numpy in place of NumPy, "
            f"math, float and int, and keep all shapes fixed. JAX says: {words}."
        )
    if isinstance(error, TypeError) and "positional argument" in words:
        return f"is called as step(state, inputs, parameters), which fails: {words}."
    return f"fails with {type(error).__name__}: {words}."
