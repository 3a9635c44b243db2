"""Ports, and the sparse rows that define signals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias, final

from tropolis.algebra.scalars import Kind
from tropolis.blocks.frozen import Extended, Finite, Frozen, Lag, Name


@final
class Affine(Frozen):
    """`offset + Σ slope·parameter`: a weight that can change without recompiling."""

    offset: Extended = 0.0
    slopes: dict[Name, Finite]


Weight: TypeAlias = Extended | Affine


@cache
def parameter(name: str, factor: float = 1.0) -> Affine:
    return Affine(slopes={name: factor})


@final
class Port(Frozen):
    name: Name
    kind: Kind
    signal: Name | None = None
    """For an output, the row it shows, if that is not the row of the same name."""


@final
class Term(Frozen):
    """`weight·signal(k − lag)` in a standard row, `weight + signal(k − lag)` in the others."""

    signal: Name
    weight: Weight
    lag: Lag = 0


@final
class Row(Frozen):
    """`x(k) = constant + Σ terms` if standard, else `x(k) = min(terms)` or `max(terms)`."""

    name: Name
    kind: Kind
    terms: tuple[Term, ...] = ()
    constant: Weight = 0.0


RuleFunction: TypeAlias = Callable[..., Any]


@dataclass(frozen=True)
class Rule:
    """`x(k) = function(k, *arguments)`, for what neither algebra can say, such as a red light.

    The function is pure JAX on scalars. An argument is a standard term or a plain weight.
    """

    name: str
    function: RuleFunction
    arguments: tuple[Term | Weight, ...]

    @property
    def kind(self) -> Kind:
        return "standard"

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(argument for argument in self.arguments if isinstance(argument, Term))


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


AnyRow: TypeAlias = Row | Rule | Timetable


def reading(signal: str, lag: int = 0) -> Term:
    """A signal as the argument of a rule."""
    return Term(signal=signal, weight=1.0, lag=lag)


def standard(name: str, *terms: tuple[str, Weight, int], constant: Weight = 0.0) -> Row:
    """A standard row from `(signal, weight, lag)` triples."""
    return Row(name=name, kind="standard", terms=_terms(terms), constant=constant)


def minimum(name: str, *terms: tuple[str, Weight, int]) -> Row:
    """A min-plus row from `(signal, weight, lag)` triples."""
    return Row(name=name, kind="minplus", terms=_terms(terms))


def maximum(name: str, *terms: tuple[str, Weight, int]) -> Row:
    """A max-plus row from `(signal, weight, lag)` triples."""
    return Row(name=name, kind="maxplus", terms=_terms(terms))


def _terms(triples: tuple[tuple[str, Weight, int], ...]) -> tuple[Term, ...]:
    return tuple(Term(signal=signal, weight=weight, lag=lag) for signal, weight, lag in triples)
