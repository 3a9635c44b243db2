"""Rows from equations written as text.

Their numbers are worked out in fractions and rounded once, so `1/3 + 1/7` is the float of 10/21.
"""

import ast
import math
import re
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from tropolis.algebra.rational import Exact, fraction_of
from tropolis.blocks.equation_syntax import NAME, statements, tree_of, unsupported
from tropolis.blocks.rows import Affine, Row, Term, Weight
from tropolis.errors import TropolisError

_TIME = rf"(?P<time>{NAME})\s*(?:(?P<sign>[-+])\s*(?P<ticks>\d{{1,9}})\s*)?"
_LEFT = re.compile(rf"(?P<name>{NAME})\s*(?:\(\s*{_TIME}\))?")
_USUAL_TIMES = ("k", "t", "n")
_ZERO = Fraction(0)
_ONE = Fraction(1)
_Read: TypeAlias = tuple[str, int]
"""A signal and its lag."""
_Factor: TypeAlias = dict[str | None, Exact]
"""A sum of multiples of parameters, with the plain number under None. `any` finds a parameter."""
_Sum: TypeAlias = dict[_Read | None, _Factor]
"""A sum of multiples of signals, with the constant under None. `any` finds a signal."""


class Parsed(NamedTuple):
    named: list[Row]
    helpers: list[Row]
    """The rows that nested expressions need."""
    derived: list[str]
    """The products and quotients of parameters that the rows use as parameters."""


def parse_equations(text: str, parameters: Collection[str], inputs: Collection[str]) -> Parsed:
    equations = statements(text)
    signals = set(inputs)
    for equation in equations:
        if defined := re.match(NAME, equation):
            signals.add(defined[0])
    found = Parsed(named=[], helpers=[], derived=[])
    for equation in equations:
        try:
            parser = _Parser(equation, parameters, signals)
            found.named.append(parser.named_row())
        except (ValueError, RecursionError, OverflowError) as error:
            fault = (
                "it is too long" if isinstance(error, RecursionError) else str(error).rstrip(".")
            )
            raise TropolisError(f"Cannot read the equation {equation[:200]!r}: {fault}.") from None
        found.helpers.extend(parser.helpers)
    used: list[str] = []
    for row in (*found.named, *found.helpers):
        used += row._needs.parameters
    found.derived.extend(name for name in dict.fromkeys(used) if name not in parameters)
    return found


class _Parser:
    def __init__(self, equation: str, parameters: Collection[str], signals: set[str]) -> None:
        left, equals, self._right = equation.partition("=")
        if re.fullmatch(rf"{NAME}\s*\(\s*-?\d+\s*\)\s*", left):
            raise ValueError("an initial value is not supported here. Give simulate its `initial`")
        if left.endswith(("<", ">", "!")) or self._right.startswith("="):
            raise ValueError("a comparison is not supported. Write one =")
        if not equals or not (found := _LEFT.fullmatch(left.strip())):
            raise ValueError("its left side must be a name such as x(k)")
        self._name = found["name"]
        self._times = (found["time"],) if found["time"] else _USUAL_TIMES
        self._ahead = int(found["sign"] + found["ticks"]) if found["sign"] else 0
        """The 1 of `x(k+1)`."""
        if self._name in parameters:
            raise ValueError(f"{self._name} is also a parameter")
        self._parameters = parameters
        self._signals = signals
        self.helpers: list[Row] = []
        self._helper_count = 0

    def named_row(self) -> Row:
        used = set(re.findall(NAME, self._right))
        names = [n for n in used if n in self._parameters or n in self._signals or n in self._times]
        return self._row(self._name, tree_of(self._right, names))

    def _row(self, name: str, node: ast.expr) -> Row:
        match node:
            case ast.Call(func=ast.Name("min" | "max" as which), args=arguments, keywords=[]):
                operands = tuple(self._term(self._sum(item)) for item in arguments)
                return Row(
                    name=name, kind="minplus" if which == "min" else "maxplus", terms=operands
                )
        total = self._sum(node)
        last = self.helpers[-1] if self.helpers else None
        if last and _lone_read(total) == (last.name, 0):
            # A constant moves into the terms of a minimum or maximum, and the row keeps that kind.
            shift = total.get(None, {})
            terms = [
                term.model_copy(update={"weight": _weight(_plus(_factor(term.weight), shift))})
                for term in self.helpers.pop().terms
            ]
            return Row(name=name, kind=last.kind, terms=tuple(terms))
        return _standard(name, total)

    def _term(self, total: _Sum) -> Term:
        if read := _lone_read(total):
            return Term(signal=read[0], weight=_weight(total.get(None, {})), lag=read[1])
        self.helpers.append(_standard(self._helper_name(), total))
        return Term(signal=self.helpers[-1].name, weight=0.0)

    def _helper_name(self) -> str:
        self._helper_count += 1
        return f"{self._name}.{self._helper_count}"

    def _sum(self, node: ast.expr) -> _Sum:
        match node:
            case ast.Constant(int() as whole):
                return {None: {None: Fraction(whole)}}
            case ast.Constant(float() as value):
                return {None: {None: fraction_of(value)}}
            case ast.Name("inf"):
                return {None: {None: math.inf}}
            case ast.Name(name) if name in self._parameters:
                return {None: {name: _ONE}}
            case ast.Name(name) if name in self._times and name not in self._signals:
                raise ValueError(f"the time {name} is not supported as a number. Count it in a row")
            case ast.Name(name):
                return {(name, self._lag(ast.Name(self._times[0]))): {None: _ONE}}
            case ast.Call(func=ast.Name("min" | "max"), keywords=[]):
                helper = self._row(self._helper_name(), node)
                self.helpers.append(helper)
                return {(helper.name, 0): {None: _ONE}}
            case ast.Call(func=ast.Name(name)) if name in self._parameters:
                raise ValueError(f"{name} is a parameter, so a product with it needs its *")
            case ast.Call(func=ast.Name(name), args=[time], keywords=[]) if (
                name in self._signals or self._offset(time) is not None
            ):
                return {(name, self._lag(time)): {None: _ONE}}
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return _scaled(self._sum(operand), {None: _sign(sign)})
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                total = self._sum(left)
                for read, factor in _scaled(self._sum(right), {None: _sign(sign)}).items():
                    total[read] = _plus(total.get(read, {}), factor)
                return total
            case ast.BinOp(left, ast.Mult(), right):
                first, second = self._sum(left), self._sum(right)
                if any(first) and any(second):
                    raise ValueError("it multiplies two signals, which is not linear")
                return _scaled(first, second[None]) if any(first) else _scaled(second, first[None])
            case ast.BinOp(left, ast.Div(), right):
                return _divided(self._sum(left), self._sum(right))
        raise unsupported(node)

    def _offset(self, time: ast.expr) -> int | None:
        match time:
            case ast.Name(name) if name in self._times:
                return 0
            case ast.BinOp(
                ast.Name(name), ast.Add() | ast.Sub() as sign, ast.Constant(int() as ticks)
            ) if name in self._times:
                return int(_sign(sign)) * ticks
        return None

    def _lag(self, time: ast.expr) -> int:
        if (offset := self._offset(time)) is None or offset > self._ahead:
            now = f"{self._times[0]}{self._ahead:+}" if self._ahead else self._times[0]
            raise ValueError(
                f"a signal is read at {now} or {now} - n for a whole n, not at {ast.unparse(time)}"
            )
        return self._ahead - offset


def _sign(operator: ast.AST) -> Fraction:
    return -_ONE if isinstance(operator, ast.Sub | ast.USub) else _ONE


def _lone_read(total: _Sum) -> _Read | None:
    """The signal, if the sum is one signal and a constant."""
    reads = [read for read in total if read]
    return reads[0] if len(reads) == 1 and total[reads[0]] == {None: _ONE} else None


def _standard(name: str, total: _Sum) -> Row:
    terms = []
    for read, factor in total.items():
        if read:
            terms.append(Term(signal=read[0], weight=_weight(factor), lag=read[1]))
    constant = _weight(total.get(None, {}))
    return Row(name=name, kind="standard", terms=tuple(terms), constant=constant)


def _scaled(total: _Sum, by: _Factor) -> _Sum:
    return {read: _product(factor, by) for read, factor in total.items()}


def _product(first: _Factor, second: _Factor) -> _Factor:
    if any(first) and any(second):
        # A weight is affine, so a product of parameters becomes a parameter named by its formula.
        return {f"{_text(first)}*{_text(second)}": _ONE}
    if any(first):
        return _product(second, first)
    return {name: first[None] * slope for name, slope in second.items()}


def _divided(total: _Sum, divisor: _Sum) -> _Sum:
    if any(divisor):
        raise ValueError("it divides by a signal, which is not linear")
    if any(by := divisor[None]):
        return _scaled(total, {f"(1/{_text(by)})": _ONE})
    if by[None] == 0:
        raise ValueError("it divides by 0")
    return {read: {n: x / by[None] for n, x in factor.items()} for read, factor in total.items()}


def _plus(first: _Factor, second: _Factor) -> _Factor:
    return {name: first.get(name, _ZERO) + second.get(name, _ZERO) for name in first | second}


def _text(factor: _Factor) -> str:
    parts = []
    for name, slope in factor.items():
        if not name:
            parts.append(repr(float(slope)))
        else:
            parts.append(name if slope == 1 else f"{float(slope)!r}*{name}")
    return parts[0] if len(parts) == 1 and parts[0].isidentifier() else f"({' + '.join(parts)})"


def _weight(factor: _Factor) -> Weight:
    slopes = {name: float(x) for name, x in factor.items() if name}
    offset = float(factor.get(None, 0))
    return Affine(offset=offset, slopes=slopes) if slopes else offset


def _factor(weight: Weight) -> _Factor:
    if not isinstance(weight, Affine):
        return {None: fraction_of(weight)}
    factor: _Factor = {None: fraction_of(weight.offset)}
    for name, slope in weight.slopes.items():
        factor[name] = fraction_of(slope)
    return factor
