"""Ports, and the sparse rows that define signals. `symbols` writes rows as equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, final

import jax

from tropolis.algebra.scalars import Kind
from tropolis.blocks.frozen import Extended, Finite, Frozen, Lag, Name
from tropolis.errors import TropolisError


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
class Rule:
    """`x(k) = function(k, *arguments)`, for what neither algebra can say, such as a red light.

    Attributes:
        name: The name of the signal.
        function: Pure JAX on scalars.
        arguments: Standard `Term`s and plain weights. They may be gathered in lists, named tuples
            or any other pytree, and the function receives their values in the same shape.
        continuous: The rule that `compile` runs in its place. It gives the same values where all
            times are whole ticks, and moves smoothly between them, so that they have gradients.
        is_gate: Whether it runs from 0 to 1, and caps a count as `count(k − 1) + rate·x(k)` does.
            A value in between then lets that part pass of what the count would gain at 1.
    """

    name: str
    function: RuleFunction
    arguments: tuple[Any, ...]
    continuous: "Rule | None" = None
    is_gate: bool = False

    @property
    def kind(self) -> Kind:
        return "standard"

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(argument for argument in self.flat_arguments if isinstance(argument, Term))

    @cached_property
    def flat_arguments(self) -> list[Term | Weight]:
        """The terms and weights in one list, as a table holds them."""
        # The engine needs an argument to tell how many signals a rule defines.
        return jax.tree.leaves(self.arguments) or [0.0]

    @cached_property
    def flat_function(self) -> RuleFunction:
        """The function of those. It is equal for rules with one function and one shape."""
        return _Regrouping(self.function, jax.tree.structure(self.arguments))

    @cached_property
    def _needs(self) -> Needs:
        further = self.continuous.flat_arguments if self.continuous else ()
        return _names_in((*self.flat_arguments, *further))


@dataclass(frozen=True)
class _Regrouping:
    function: RuleFunction
    shape: Any

    def __call__(self, tick: Any, *values: Any) -> Any:
        arguments = jax.tree.unflatten(self.shape, values[: self.shape.num_leaves])
        try:
            return self.function(tick, *arguments)
        except TypeError as error:
            name = getattr(self.function, "__name__", "rule")
            raise TropolisError(
                f"The function {name!r} is not pure JAX, or takes other arguments: "
                f"{str(error).splitlines()[0]} Use jax.numpy, and jnp.where in place of `if`."
            ) from error


@dataclass(frozen=True)
class Timetable:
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


AnyRow: TypeAlias = Row | Rule | Timetable
