"""Equations as people type them, as Python's syntax trees. They are parsed, never executed."""

import ast
import operator
import re
import warnings
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

from tropolis.algebra.rational import fraction_of

NAME = r"[^\W\d]\w*"
_SYMBOLS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00d7": "*", "·": "*", "⋅": "*", "[": "(", "]": ")"}
)
_GOES_ON = ("+", "-", "*", "/", ",", "=", "\\")
_ADVICE = {
    "⊕": "⊕ is not supported: write min(a, b) or max(a, b)",
    "⊗": "⊗ is not supported: write a + b",
    r"(?<![\w.])\d+\.?\d*(?![eE][-+]?\d|_\d)[^\W\d]": "a product needs its *, as in 2*x",
}
_OPERATORS: dict[type, str] = {
    ast.Pow: "a power",
    ast.BitXor: "a power",
    ast.Mod: "a remainder",
    ast.FloorDiv: "rounding by //",
    ast.Compare: "a comparison",
    ast.IfExp: "a condition",
    ast.BoolOp: "a condition",
    ast.Tuple: "a list",
}
_ARITHMETIC = {ast.Add: operator.add, ast.Mult: operator.mul, ast.Div: operator.truediv}


def statements(text: str) -> list[str]:
    """One a line or between semicolons. A line goes on after an open bracket or at an operator."""
    found: list[str] = []
    for line in text.translate(_SYMBOLS).splitlines():
        code = line.partition("#")[0]
        for position, piece in enumerate(map(str.strip, code.split(";"))):
            if found and _goes_on(found[-1], piece, starts_line=position == 0):
                so_far = found[-1].removesuffix("\\").rstrip()
                found[-1] = f"{so_far} {piece}".rstrip()
            elif piece:
                found.append(piece)
    return found


def _goes_on(last: str, piece: str, starts_line: bool) -> bool:
    if last.count("(") > last.count(")"):
        return True
    return starts_line and (last.endswith(_GOES_ON) or piece.startswith(_GOES_ON))


def tree_of(text: str, names: Collection[str]) -> ast.expr:
    """The `names` may be any, even Python's own words such as `lambda`."""
    stand_in = {name: f"_{number}_name" for number, name in enumerate(names)}
    plain = re.sub(rf"(?<![\w.]){NAME}", lambda found: stand_in.get(found[0], found[0]), text)
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(" ".join(plain.split()), mode="eval").body
    except SyntaxError as error:
        advice = (words for pattern, words in _ADVICE.items() if re.search(pattern, text))
        raise ValueError(next(advice, error.msg) if text.strip() else "it is empty") from None
    except (RecursionError, MemoryError):
        raise ValueError("it is too long or too deeply nested") from None
    own = {value: name for name, value in stand_in.items()}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = own.get(node.id, node.id)
    return tree


def unsupported(node: ast.expr) -> ValueError:
    what = _OPERATORS.get(type(getattr(node, "op", node))) or _OPERATORS.get(type(node))
    text = ast.unparse(node)[:60]
    if isinstance(node, ast.Call):
        is_named = isinstance(node.func, ast.Name)
        what = f"the function {ast.unparse(node.func)}" if is_named else "a product without *"
    subject = f"{what}, in {text}," if what else text
    return ValueError(f"{subject} is not supported. Use +, -, *, /, min, max and signals")


def evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """An expression in numbers and parameters, whose values may be JAX's or fractions."""
    match node:
        case ast.Constant(int() | float() as number):
            is_exact = any(isinstance(value, Fraction) for value in values.values())
            return fraction_of(float(number)) if is_exact else float(number)
        case ast.Name(name) if name in values:
            return values[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -evaluate(operand, values)
        case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
            return _ARITHMETIC[type(sign)](evaluate(left, values), evaluate(right, values))
    raise unsupported(node)
