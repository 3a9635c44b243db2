"""Ports, and the sparse rows that define signals. `symbols` writes rows as equations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, final

from tropolis.algebra.scalars import Kind
from tropolis.blocks.frozen import Extended, Finite, Frozen, Lag, Name
from tropolis.errors import TropolisError
from tropolis.lazy import jnp
from tropolis.trees import flattened, leaves_of, unflattened


@final
class Affine(Frozen):
    """`offset + Σ slope·parameter`: a weight that can change without recompiling.

    Args:
        offset: The part that is fixed.
        slopes: The factor on each parameter, by its name.
    """

    offset: Extended = 0.0
    slopes: dict[Name, Finite]

    def __hash__(self) -> int:
        return hash((self.offset, frozenset(self.slopes.items())))


Weight: TypeAlias = Extended | Affine


@final
class Port(Frozen):
    """An input or an output of a `System`.

    Args:
        name: The name by which operators connect it. Rows read an input by this name.
        kind: Its algebra: `"standard"`, `"minplus"` or `"maxplus"`. Only ports of one kind can
            be connected, and where wires meet they give their sum, minimum or maximum.
        signal: For an output, the row that it shows, if that is not the row of the same name.

    Example:
        >>> clock = tp.Row(name="x", kind="minplus", terms=[tp.Term(signal="x", weight=1, lag=1)])
        >>> time = tp.Port(name="time", kind="minplus", signal="x")
        >>> tp.System(rows=[clock], outputs=[time]).ports
        Ports(inputs={}, outputs={'time': 'minplus'})
    """

    name: Name
    kind: Kind
    signal: Name | None = None


@final
class Term(Frozen):
    """One term of a `Row`, which reads a signal as it was some ticks ago.

        weight·signal(k − lag)      in a standard row
        weight + signal(k − lag)    in a min-plus or max-plus row

    Args:
        signal: The name of a row or an input of the same system.
        weight: The factor, or the number to add. It may be negative or infinite.
        lag: How many ticks ago. Terms of lag 0 must not form a cycle, and a system runs only if
            no lag is above 100,000,000.

    Example:
        >>> row = tp.Row(name="x", kind="minplus", terms=[tp.Term(signal="x", weight=5, lag=2)])
        >>> tp.System(rows=[row]).matrices().lags[2].A
        MixedMatrix([[5.]], kinds=('minplus',))
    """

    signal: Name
    weight: Weight
    lag: Lag = 0


class Needs(NamedTuple):
    """The names that a row uses."""

    signals: tuple[str, ...] = ()
    at_once: tuple[str, ...] = ()
    """The signals that it reads at lag 0."""
    parameters: tuple[str, ...] = ()


def _names_in(items: Sequence[Term | Weight]) -> Needs:
    signals, at_once, parameters = [], [], list[str]()
    for item in items:
        if type(item) is Term:
            signals.append(item.signal)
            if item.lag == 0:
                at_once.append(item.signal)
        weight = item.weight if type(item) is Term else item
        if type(weight) is Affine:
            parameters += weight.slopes
    return Needs(tuple(signals), tuple(at_once), tuple(parameters))


@final
class Row(Frozen):
    """The equation that defines one signal of a `System` at each tick k.

        x(k) = constant + Σ terms     if standard
        x(k) = min(terms)             if min-plus
        x(k) = max(terms)             if max-plus

    Args:
        name: The name of the signal.
        kind: `"standard"`, `"minplus"` or `"maxplus"`.
        terms: What the row reads.
        constant: A number that a standard row adds. The other kinds have it in their weights.

    Example:
        >>> half = tp.Term(signal="x", weight=0.5, lag=1)
        >>> row = tp.Row(name="x", kind="standard", terms=[half], constant=3)
        >>> tp.System(rows=[row]).matrices().constant
        array([3.])
    """

    name: Name
    kind: Kind
    terms: tuple[Term, ...] = ()
    constant: Weight = 0.0

    @cached_property
    def _needs(self) -> Needs:
        return _names_in((self.constant, *self.terms))


RuleFunction: TypeAlias = Callable[..., Any]


@dataclass(frozen=True)
class Argument:
    """What a rule's function receives as one scalar or one array."""

    items: tuple[Term | Weight, ...]
    """Standard terms and plain weights, row by row."""
    shape: tuple[int, ...] = ()


@dataclass(frozen=True)
class Rule:
    """`x(k) = function(k, *arguments)`, for what neither algebra can say, such as a red light.

    Attributes:
        name: The name of the signal.
        function: Pure JAX.
        arguments: Each is an `Argument`. They may be gathered in lists, tuples, named tuples
            and dicts, and the function receives their values in the same shape.
        continuous: The rule that `compile` runs in its place. It gives the same values where all
            times are whole ticks, and moves smoothly between them, so that they have gradients.
        is_gate: Whether it runs from 0 to 1, and caps a count as `count(k − 1) + rate·x(k)` does.
            A value in between then lets that part pass of what the count would gain at 1.
        further: The names of the function's results after the first. Each is a `FurtherResult`,
            and those rows come straight after this one.
        initial: The value of each result up to tick 0, unless they are all 0.
    """

    name: str
    function: RuleFunction
    arguments: tuple[Any, ...]
    continuous: "Rule | None" = None
    is_gate: bool = False
    further: tuple[str, ...] = ()
    initial: tuple[float, ...] = ()

    @property
    def kind(self) -> Kind:
        return "standard"

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(argument for argument in self.flat_arguments if isinstance(argument, Term))

    @cached_property
    def flat_arguments(self) -> list[Term | Weight]:
        """The terms and weights in one list, as a table holds them."""
        items = [item for argument in leaves_of(self.arguments) for item in argument.items]
        # The engine needs an argument to tell how many signals a rule defines.
        return items or [0.0]

    @cached_property
    def flat_function(self) -> "FlatFunction":
        arguments: list[Argument] = []
        structure = flattened(self.arguments, arguments)
        shapes = tuple(argument.shape for argument in arguments) or ((),)
        return FlatFunction(self.function, structure, shapes, 1 + len(self.further))

    @cached_property
    def _needs(self) -> Needs:
        further = self.continuous.flat_arguments if self.continuous else ()
        return _names_in((*self.flat_arguments, *further))


@dataclass(frozen=True)
class FurtherResult:
    """A signal that the `Rule` of an earlier row works out together with its own."""

    name: str
    first: str
    """The name of that rule."""
    kind: Kind = "standard"

    @property
    def terms(self) -> tuple[Term, ...]:
        """It is known once the first result is."""
        return (Term(signal=self.first, weight=1.0),)

    @property
    def _needs(self) -> Needs:
        return Needs((self.first,), (self.first,))


@dataclass(frozen=True)
class FlatFunction:
    """A rule's function as an engine calls it. It is equal for all rules of one shape."""

    function: RuleFunction
    structure: Any
    """How the arguments are gathered."""
    shapes: tuple[tuple[int, ...], ...]
    """Of each argument."""
    results: int = 1

    def __hash__(self) -> int:
        return hash((self.function, len(self.shapes)))  # a town looks thousands up

    @property
    def sizes(self) -> list[int]:
        """How many terms and weights each argument takes."""
        return [math.prod(shape) for shape in self.shapes]

    def __call__(self, tick: Any, *values: Any) -> Any:
        """One scalar, or else a vector of all the results."""
        arguments = unflattened(self.structure, iter(values))
        name = getattr(self.function, "__name__", "rule")
        try:
            found = self.function(tick, *arguments)
        except TypeError as error:
            words = str(error).splitlines()[0].rstrip(".")
            raise TropolisError(
                f"The function {name!r} is not pure JAX, or takes other arguments: {words}. "
                + (
                    ""
                    if "positional" in words
                    else "Use jax.numpy, and jnp.where in place of `if`."
                )
            ) from error
        parts = leaves_of(found)
        if (count := sum(map(jnp.size, parts))) != self.results:
            raise TropolisError(
                f"The function {name!r} returns {count} numbers for {self.results} signals."
            )
        if self.results == 1:
            return jnp.reshape(parts[0], ())
        return jnp.concatenate([jnp.ravel(part) for part in parts])


@dataclass(frozen=True)
class TimedRow:
    """`x(k)` is `first`, and takes the value of each of `changes` after that change's tick.

    It costs the same in each tick however many changes there are.
    """

    name: str
    first: float
    changes: tuple[tuple[int, float], ...]
    """Pairs of tick and value, in the order of their ticks."""
    kind: Kind = "standard"
    terms: tuple[Term, ...] = ()

    @property
    def _needs(self) -> Needs:
        return Needs()


AnyRow: TypeAlias = Row | Rule | FurtherResult | TimedRow
