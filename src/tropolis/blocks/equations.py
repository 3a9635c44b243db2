"""Rows from equations written as text. The text is parsed, never executed."""

import ast
import math
from collections import defaultdict
from collections.abc import Collection
from typing import TypeAlias

from tropolis.blocks.rows import Affine, Row, Weight, maximum, minimum, standard
from tropolis.errors import TropolisError

_Read: TypeAlias = tuple[str, int]
# A sum of products: (signal and lag, or None; parameter, or None) → factor.
_Sum: TypeAlias = dict[tuple[_Read | None, str | None], float]
_NUMBER = (None, None)


def parse_equations(text: str, parameters: Collection[str]) -> tuple[list[Row], list[Row]]:
    """The rows that the equations name, and the helper rows that nested expressions need."""
    named, helpers = [], []
    for equation in _statements(text):
        left, equals, right = equation.partition("=")
        name = left.replace(" ", "").removesuffix("(k)")
        try:
            if not equals or not name.isidentifier():
                raise ValueError("its left side must be a name such as x(k)")
            if name in parameters:
                raise ValueError(f"{name} is also a parameter")
            parser = _Parser(name, parameters)
            named.append(parser.row(name, ast.parse(right.strip(), mode="eval").body))
        except (SyntaxError, ValueError, RecursionError, OverflowError) as error:
            fault = error.msg if isinstance(error, SyntaxError) else str(error).rstrip(".")
            raise TropolisError(f"Cannot read the equation {equation!r}: {fault}.") from None
        helpers += parser.helpers
    return named, helpers


def _statements(text: str) -> list[str]:
    """One equation a line or between semicolons; a line with an open bracket continues."""
    statements: list[str] = []
    for line in text.splitlines():
        for piece in line.partition("#")[0].split(";"):
            if statements and statements[-1].count("(") > statements[-1].count(")"):
                statements[-1] += " " + piece.strip()
            elif piece.strip():
                statements.append(piece.strip())
    return statements


class _Parser:
    def __init__(self, name: str, parameters: Collection[str]) -> None:
        self.name, self.parameters = name, parameters
        self.helpers: list[Row] = []
        self._helper_count = 0

    def row(self, name: str, node: ast.expr) -> Row:
        match node:
            case ast.Call(func=ast.Name("min" | "max" as which), args=arguments, keywords=[]):
                extreme = minimum if which == "min" else maximum
                return extreme(name, *(self._term(self._sum(item)) for item in arguments))
        return self._standard(name, self._sum(node))

    def _standard(self, name: str, total: _Sum) -> Row:
        weights = _by_read(total)
        terms = ((read[0], weight, read[1]) for read, weight in weights.items() if read)
        return standard(name, *terms, constant=weights.get(None, 0.0))

    def _term(self, total: _Sum) -> tuple[str, Weight, int]:
        weights = _by_read(total)
        reads = [read for read in weights if read]
        if len(reads) == 1 and weights[reads[0]] == 1:
            return reads[0][0], weights.get(None, 0.0), reads[0][1]
        self.helpers.append(self._standard(self._helper_name(), total))
        return self.helpers[-1].name, 0.0, 0

    def _helper_name(self) -> str:
        self._helper_count += 1
        return f"{self.name}.{self._helper_count}"

    def _sum(self, node: ast.expr) -> _Sum:
        match node:
            case ast.Constant(int() | float() as value):
                return {_NUMBER: float(value)}
            case ast.Name("inf"):
                return {_NUMBER: math.inf}
            case ast.Name(name):
                return {(None, name) if name in self.parameters else ((name, 0), None): 1.0}
            case ast.Call(func=ast.Name("min" | "max"), keywords=[]):
                helper = self.row(self._helper_name(), node)
                self.helpers.append(helper)
                return {((helper.name, 0), None): 1.0}
            case ast.Call(func=ast.Name(name), args=[time], keywords=[]):
                return {((name, _lag(time)), None): 1.0}
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return _product({_NUMBER: _sign(sign)}, self._sum(operand))
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                total = self._sum(left)
                for key, factor in self._sum(right).items():
                    total[key] = total.get(key, 0.0) + _sign(sign) * factor
                return total
            case ast.BinOp(left, ast.Mult(), right):
                return _product(self._sum(left), self._sum(right))
            case ast.BinOp(left, ast.Div(), right):
                divisor = self._sum(right)
                if list(divisor) != [_NUMBER] or divisor[_NUMBER] == 0:
                    raise ValueError("it may only divide by a number other than 0")
                return {key: factor / divisor[_NUMBER] for key, factor in self._sum(left).items()}
        raise ValueError(f"{ast.unparse(node)} is not made of +, -, *, /, min, max and signals")


def _sign(operator: ast.AST) -> float:
    return -1.0 if isinstance(operator, ast.Sub | ast.USub) else 1.0


def _lag(time: ast.expr) -> int:
    match time:
        case ast.Name("k"):
            return 0
        case ast.BinOp(ast.Name("k"), ast.Sub(), ast.Constant(int() as lag)):
            return lag
    raise ValueError(f"a signal is read at k or k - n for a whole n, not at {ast.unparse(time)}")


def _product(left: _Sum, right: _Sum) -> _Sum:
    product: _Sum = defaultdict(float)
    for (read, name), factor in left.items():
        for (other_read, other_name), other_factor in right.items():
            if (read and other_read) or (name and other_name):
                raise ValueError("it multiplies two signals or two parameters, which is not linear")
            product[read or other_read, name or other_name] += factor * other_factor
    return product


def _by_read(total: _Sum) -> dict[_Read | None, Weight]:
    weights: dict[_Read | None, Weight] = {}
    for read in dict.fromkeys(read for read, _ in total):
        slopes = {name: factor for (key, name), factor in total.items() if key == read and name}
        offset = total.get((read, None), 0.0)
        weights[read] = Affine(offset=offset, slopes=slopes) if slopes else offset
    return weights
