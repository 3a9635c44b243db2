"""Write a row in Python as its equation reads: `q.equals(minimum(offer(k), room + left(k - 1)))`.

Terms stay in the order in which they are written, and that order decides the rounding.

The definitions of a town's junctions have most of their rows in common, so equal rows are one
object, which works out only once what it needs. They are not for rows that get saved, since an
equal row may be written differently, as -0.0 is from 0.0.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NoReturn, TypeAlias, TypeVar, final

import numpy as np

from tropolis.algebra.scalars import Kind
from tropolis.blocks.rows import (
    Affine,
    Argument,
    FurtherResult,
    Port,
    Row,
    Rule,
    RuleFunction,
    Term,
    Weight,
)
from tropolis.errors import TropolisError
from tropolis.trees import mapped

_WHOLE_ROW = "A minimum or a maximum is a whole row. Give it a symbol of its own."
_remembered = lru_cache(maxsize=2**15)

_Terms: TypeAlias = tuple[tuple[str, Weight, int], ...]
"""The signal, weight and lag of each term. Plain tuples are far quicker to make than a `Term`."""


@dataclass(frozen=True, slots=True)
class _Time:
    lag: int

    def __sub__(self, ticks: int) -> _Time:
        return _Time(self.lag + ticks)

    def __add__(self, ticks: int) -> NoReturn:
        raise TropolisError("A row cannot read ahead. Define it at k, and read k - 1.")


k = _Time(0)
"""The present tick. `x(k - 2)` is the signal `x` two ticks ago."""


class Expression:
    """`constant + Σ weight·signal(k − lag)`, which `+`, `-` and `*` make of symbols and numbers."""

    __slots__ = ("constant", "terms")

    def __init__(self, constant: Weight, terms: _Terms = ()) -> None:
        self.constant = constant
        self.terms = terms

    def __add__(self, other: Expression | float) -> Expression:
        other = _expression(other)
        return Expression(_plus(self.constant, other.constant), self.terms + other.terms)

    def __mul__(self, other: Expression | float) -> Expression:
        other = _expression(other)
        if other.terms and self.terms:
            names = f"{self.terms[0][0]!r} and {other.terms[0][0]!r}"
            raise TropolisError(f"A row cannot multiply the signals {names}. Use a rule.")
        if other.terms:
            return other * self
        factor = other.constant
        terms = [(signal, _times(weight, factor), lag) for signal, weight, lag in self.terms]
        return Expression(_times(self.constant, factor), tuple(terms))

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Expression:
        return self * (1 / divisor)

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Expression | float) -> Expression:
        return self + -other

    def __rsub__(self, other: float) -> Expression:
        return -self + other


@dataclass(frozen=True, slots=True)
class _Extreme:
    kind: Kind
    terms: _Terms

    def __add__(self, _: object) -> NoReturn:
        raise TropolisError(_WHOLE_ROW)

    __radd__ = __sub__ = __mul__ = __rmul__ = __add__


@final
class Parameter(Expression):
    """A number in a leaf's rows, which can change without recompiling.

    Args:
        name: Its name among the `parameters` of the `Definition`.
    """

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        super().__init__(Affine(slopes={name: 1.0}))
        self.name = name

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Parameter({self.name!r})"


@final
class Symbol(str):
    """The name of a row or an input. Call it to read that signal, as in `x(k)` or `x(k - 1)`.

    Args:
        name: The name. A symbol is a string, so it serves wherever a signal is named.

    Example:
        >>> from tropolis.authoring import Symbol, k
        >>> x = Symbol("x")
        >>> tp.System(rows=[x.equals(3 + 0.5 * x(k - 1))]).matrices().constant
        array([3.])
    """

    def __new__(cls, name: str) -> Symbol:
        return super().__new__(cls, name)

    def __call__(self, time: _Time) -> Expression:
        if not isinstance(time, _Time):
            raise TropolisError(f"Read {self!r} at k or at k - n, not at {time!r}.")
        return Expression(0.0, ((self, 1.0, time.lag),))

    def _lacks_a_time(self, *_: object) -> NoReturn:
        raise TropolisError(f"Say when the signal {self!r} is read, as in {self}(k).")

    # A string would repeat or join, and so give another name.
    __add__ = __sub__ = __mul__ = __rmul__ = __neg__ = _lacks_a_time

    def equals(self, value: Expression | _Extreme | float) -> Row:
        """The row that defines this signal.

        Args:
            value: A sum for a standard row, a `minimum` for a min-plus row, or a `maximum`.
        """
        if isinstance(value, _Extreme):
            return _row(self, value.kind, value.terms, 0.0)
        value = _expression(value)
        return _row(self, "standard", value.terms, value.constant)

    def follows(
        self,
        function: RuleFunction,
        *arguments: Any,
        continuous: Rule | None = None,
        is_gate: bool = False,
    ) -> Rule:
        """The rule that defines this signal as `function(k, *arguments)`.

        Args:
            function: Pure JAX, which returns one number.
            *arguments: Numbers, parameters and multiples of one signal. They may be gathered in
                lists, named tuples and dicts, which the function then receives. A NumPy
                array of them arrives as one JAX array, which is far quicker if they are many.
            continuous: The rule that `compile` runs instead, which is smooth between whole ticks.
            is_gate: Whether it runs from 0 to 1 and caps a count, of which that part then passes.
        """
        return Rule(str(self), function, mapped(_argument, arguments), continuous, is_gate)


def follow(
    signals: Sequence[str], function: RuleFunction, *arguments: Any, initial: Sequence[float] = ()
) -> list[Rule | FurtherResult]:
    """The rows of several signals that one call of `function(k, *arguments)` works out.

    Args:
        signals: The name of each number that the function returns. Those may be gathered in arrays,
            lists or tuples.
        function: Pure JAX.
        *arguments: As for `Symbol.follows`.
        initial: The value of each signal up to tick 0; by default 0.

    Returns:
        A row for each signal. Keep them together, and in this order.
    """
    first, *further = map(str, signals)
    if len(initial) not in (0, len(signals)):
        raise TropolisError(f"The rule of {first!r} needs an initial value for each signal.")
    rule = Rule(
        first,
        function,
        mapped(_argument, arguments),
        further=tuple(further),
        initial=tuple(map(float, initial)),
    )
    return [rule, *(FurtherResult(name, first) for name in further)]


_Named = TypeVar("_Named", Symbol, Parameter)


@final
class Numbered(dict[Any, _Named]):
    """Numbered symbols or parameters: `Numbered(Parameter, "share{}_{}")[0, 1]` is `share0_1`.

    Args:
        sort: `Symbol` or `Parameter`.
        pattern: Their names, with `{}` in the place of each number.
    """

    def __init__(self, sort: type[_Named], pattern: str) -> None:
        self._sort: type[_Named] = sort
        self._pattern = pattern

    def __missing__(self, key: Any) -> _Named:
        numbers = key if isinstance(key, tuple) else (key,)
        return self.setdefault(key, self._sort(self._pattern.format(*numbers)))

    def names(self, numbers: Iterable[Any]) -> tuple[str, ...]:
        """The names of some of them.

        Args:
            numbers: A number for each, or a tuple if the pattern has several.
        """
        return tuple([str(self[number]) for number in numbers])


def minimum(*operands: Expression) -> _Extreme:
    """The right side of a min-plus row. With one operand, it only changes a signal's algebra.

    Args:
        *operands: Each is one signal, to which numbers and parameters may be added.
    """
    return _Extreme("minplus", tuple(map(_shifted_signal, operands)))


def maximum(*operands: Expression) -> _Extreme:
    """The right side of a max-plus row.

    Args:
        *operands: Each is one signal, to which numbers and parameters may be added.
    """
    return _Extreme("maxplus", tuple(map(_shifted_signal, operands)))


@_remembered
def port(name: str, kind: Kind, shows: str | None = None) -> Port:
    """An input or an output of a `Definition`.

    Args:
        name: The name by which operators connect it, and by which rows read an input.
        kind: `"standard"`, `"minplus"` or `"maxplus"`.
        shows: For an output, its row, if that has another name.
    """
    return Port(name=name, kind=kind, signal=shows)


def ports(
    names: Numbered[Symbol],
    kind: Kind,
    numbers: Iterable[int],
    shows: Numbered[Symbol] | None = None,
) -> list[Port]:
    """A `port` for each of some numbers.

    Args:
        names: The ports' names, such as `Numbered(Symbol, "in{}.count")`.
        kind: `"standard"`, `"minplus"` or `"maxplus"`.
        numbers: Which of them there are.
        shows: For outputs, their rows, if those have other names.
    """
    if shows is None:
        return [port(names[number], kind) for number in numbers]
    return [port(names[number], kind, shows[number]) for number in numbers]


def _expression(value: Expression | float) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Symbol):
        value._lacks_a_time()
    if isinstance(value, _Extreme):
        raise TropolisError(_WHOLE_ROW)
    return Expression(float(value))


def _shifted_signal(operand: Expression) -> tuple[str, Weight, int]:
    operand = _expression(operand)
    if len(operand.terms) != 1 or operand.terms[0][1] != 1:
        raise TropolisError(
            "Each operand of a minimum or a maximum is one signal plus a number. "
            "Give anything else a row of its own."
        )
    signal, _, lag = operand.terms[0]
    return signal, operand.constant, lag


def _argument(value: Any) -> Argument:
    if isinstance(value, np.ndarray):
        return Argument(tuple(map(_term_or_weight, value.flat)), value.shape)
    return Argument((_term_or_weight(value),))


def _term_or_weight(value: Expression | float) -> Term | Weight:
    value = _expression(value)
    if not value.terms:
        return value.constant
    if len(value.terms) > 1 or value.constant != 0:
        raise TropolisError("A rule's argument cannot be a sum. Give that a row of its own.")
    return _term(*value.terms[0])


@_remembered
def _term(signal: str, weight: Weight, lag: int) -> Term:
    return Term(signal=signal, weight=weight, lag=lag)


@_remembered
def _row(name: str, kind: Kind, terms: _Terms, constant: Weight) -> Row:
    return Row(name=name, kind=kind, terms=tuple(_term(*x) for x in terms), constant=constant)


@_remembered
def _plus(first: Weight, second: Weight) -> Weight:
    if not isinstance(first, Affine):
        return _plus(second, first) if isinstance(second, Affine) else first + second
    if not isinstance(second, Affine):
        return Affine(offset=first.offset + second, slopes=first.slopes)
    slopes = dict(first.slopes)
    for name, slope in second.slopes.items():
        slopes[name] = slopes.get(name, 0.0) + slope
    return Affine(offset=first.offset + second.offset, slopes=slopes)


@_remembered
def _times(weight: Weight, factor: Weight) -> Weight:
    if weight == 0:
        return 0.0  # a constant that is absent stays so, even if the factor is infinite
    if not isinstance(weight, Affine):
        return _scaled(factor, weight) if isinstance(factor, Affine) else weight * factor
    if isinstance(factor, Affine):
        names = f"{next(iter(weight.slopes))!r} and {next(iter(factor.slopes))!r}"
        raise TropolisError(f"A row cannot multiply {names}. Make their product a parameter.")
    return _scaled(weight, factor)


def _scaled(weight: Affine, factor: float) -> Affine:
    slopes = {name: slope * factor for name, slope in weight.slopes.items()}
    return Affine(offset=_times(weight.offset, factor), slopes=slopes)  # type: ignore[arg-type]
