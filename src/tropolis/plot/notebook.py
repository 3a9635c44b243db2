"""What a block looks like as the value of a notebook cell."""

import math

from tropolis.algebra.scalars import ZERO
from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.rows import Affine, AnyRow, FurtherResult, Port, Rule, Term, TimedRow, Weight
from tropolis.plot.blocks import draw_block
from tropolis.plot.schematic import open_up

_MOST_BOXES = 16
_MOST_TERMS = 150
_KINDS = {"minplus": "min-plus", "maxplus": "max-plus", "standard": "standard"}
_ESCAPES = {character: "\\" + character for character in "_#%&${} "}
_ESCAPES |= {
    "\\": r"\backslash ",
    "^": r"\wedge ",
    "~": r"\sim ",
    "<": r"\lt ",
    ">": r"\gt ",
    "-": r"\text{-}",
}


def display_block(block: Block) -> dict[str, str]:
    """A leaf's equations, a composite's diagram, or a summary of what is too large."""
    core = block.core
    if isinstance(core, Leaf):
        if sum(1 + len(row.terms) for row in core.definition.rows) > _MOST_TERMS:
            return {"text/plain": f"<{block.label!r}, a block of {block.interface.size:,} rows>"}
        if core is block:
            return {"text/latex": _typeset(core), "text/plain": repr(block)}
    if open_up(block, 1, _MOST_BOXES) is None:
        return {"text/plain": block.summary() if block.contexts else repr(block)}
    return draw_block(block, 1)._repr_mimebundle_()


def _typeset(leaf: Leaf) -> str:
    definition = leaf.definition
    lines = [rf"&\mathbf{{{_escaped(leaf.label)}}}"]
    for title, ports in (("inputs", definition.inputs), ("outputs", definition.outputs)):
        for kind, word in _KINDS.items():
            if shown := [_port(port) for port in ports if port.kind == kind]:
                lines.append(rf"\text{{{word} {title}:}}\ &" + r",\ ".join(shown))
    lines += [f"{_name(row.name)}(k) &= {_right_side(row)}" for row in definition.rows]
    values = [
        f"{_name(name)}={value:g}"
        for name, value in zip(definition.parameters, leaf.values, strict=True)
    ]
    for start in range(0, len(values), 4):
        opening = "&" if start else r"\text{with}\ &"
        lines.append(opening + r",\ ".join(values[start : start + 4]))
    return "$$\\begin{aligned}" + r" \\ ".join(lines) + "\\end{aligned}$$"


def _port(port: Port) -> str:
    if port.signal in (None, port.name):
        return _name(port.name)
    return f"{_name(port.name)}={_name(port.signal)}"


def _right_side(row: AnyRow) -> str:
    if isinstance(row, TimedRow):
        return r"\operatorname{timetable}(k)"
    if isinstance(row, FurtherResult):
        return r"\text{a further result of the rule of }" + _name(row.first)
    if isinstance(row, Rule):
        arguments = dict.fromkeys(
            _signal(a) if isinstance(a, Term) else _weight(a)
            for a in row.flat_arguments
            if not isinstance(a, float)
        )
        return r"\operatorname{rule}\big(" + r",\ ".join(["k", *arguments]) + r"\big)"
    if row.kind == "standard":
        products = [_product(term.weight, _signal(term)) for term in row.terms]
        return _sum([_weight(row.constant), *products])
    if not row.terms:
        return _weight(ZERO[row.kind])
    terms = [_sum([_weight(term.weight), _signal(term)]) for term in row.terms]
    return terms[0] if len(terms) == 1 else rf"\{row.kind[:3]}\big(" + r",\ ".join(terms) + r"\big)"


def _escaped(text: str | None) -> str:
    return "".join(_ESCAPES.get(c, c) for c in text or "" if c.isprintable())


def _name(text: str | None) -> str:
    return rf"\mathit{{{_escaped(text)}}}"


def _signal(term: Term) -> str:
    return _name(term.signal) + (f"(k-{term.lag})" if term.lag else "(k)")


def _weight(weight: Weight) -> str:
    if isinstance(weight, Affine):
        products = [_product(slope, _name(name)) for name, slope in weight.slopes.items()]
        return _sum([_weight(weight.offset), *products])
    return f"{weight:g}" if math.isfinite(weight) else ("-" if weight < 0 else "") + r"\infty"


def _product(weight: Weight, factor: str) -> str:
    text = _weight(weight)
    if text in ("1", "-1"):
        return text[:-1] + factor
    return (f"({text})" if " + " in text or " - " in text else text) + r"\cdot " + factor


def _sum(terms: list[str]) -> str:
    return " + ".join(term for term in terms if term != "0").replace(" + -", " - ") or "0"
