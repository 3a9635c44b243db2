"""Block diagrams in the manner of Scicos."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from tropolis.blocks.block import Block
from tropolis.blocks.join import Join
from tropolis.compose.board import SIDE_PORT
from tropolis.errors import check_whole
from tropolis.plot.drawing import MOST_NODES, Drawing, as_label
from tropolis.plot.schematic import Box, Pin, frames_around, open_up, origin, shown_labels

_WIRE_COLOURS = {"minplus": "#0072B2", "standard": "#D55E00", "maxplus": "#009E73"}
_HEADER = """digraph {
rankdir=LR; nodesep=0.22; ranksep=0.4; fontname="Helvetica"; fontsize=11; labeljust=l
node [shape=plain, fontname="Helvetica", fontsize=10]
edge [arrowsize=0.7]"""


class _End(NamedTuple):
    node: str
    anchor: str
    name: str


class _Wire(NamedTuple):
    """Its ends are in the direction of travel, which a backward wire's signal runs against."""

    left: _End
    right: _End
    backward: bool
    kind: str


def draw_block(block: Block, depth: int, most: int = MOST_NODES) -> Drawing:
    """Min-plus wires are blue, max-plus ones green and standard ones orange.

    Wires against the traffic are dashed. A composite too large to lay out is drawn as one box.
    """
    boxes = open_up(block, check_whole("depth", depth, 0), most) or open_up(block, 0, 1)
    assert boxes is not None
    labels = shown_labels(boxes)
    wires = list(_wires(boxes, labels))
    lines = [_HEADER, *_terminals(block), *_nodes(boxes, labels), *_edges(wires), "}\n"]
    ends = ((wire.left, wire.right)[:: -1 if wire.backward else 1] for wire in wires)
    text = [f"Block diagram of {block.label!r}", *(f"  {a.name} → {b.name}" for a, b in ends)]
    return Drawing("\n".join(lines), "\n".join(text))


def _pins(block: Block) -> list[tuple[str, str]]:
    """`i0, i1, …` and `o0, o1, …`, each beside its port."""
    both = zip("io", block.ports, strict=True)
    return [(f"{way}{n}", port) for way, ports in both for n, port in enumerate(ports)]


def _runs_backward(pin: str, port: str) -> bool:
    """Offers run forward and counts back; so does whatever enters a way out or leaves a way in."""
    if not (side := SIDE_PORT.fullmatch(port)) or port.endswith(".offer"):
        return False
    return port.endswith(".count") or side[1] == ("out" if pin[0] == "i" else "in")


def _is_left(pin: str, port: str) -> bool:
    return (pin[0] == "i") != _runs_backward(pin, port)


def _wires(boxes: list[Box], labels: dict[int, str]) -> Iterator[_Wire]:
    def end(box: int, pin: str) -> tuple[_End, bool]:
        block = boxes[max(box, 0)].block
        port = list(block.ports["io".index(pin[0])])[int(pin[1:])]
        backward = _runs_backward(pin, port)
        if box < 0:
            return _End(pin, pin, port), backward
        place = "" if isinstance(block, Join) else f":{pin}:{'w' if _is_left(pin, port) else 'e'}"
        return _End(f"b{box}", f"b{box}{place}", f"{labels[box]}: {port}"), backward

    sinks = [
        (Pin(box, ~n), end(box, f"i{n}"), kind)
        for box in labels
        for n, kind in enumerate(boxes[box].block.ports.inputs.values())
    ]
    outputs = enumerate(boxes[0].block.ports.outputs.values())
    sinks += [(Pin(0, n), end(-1, f"o{n}"), kind) for n, kind in outputs]
    for pin, (head, backward), kind in sinks:
        box, number = origin(boxes, pin)
        tail, from_behind = end(box, f"i{~number}" if box < 0 else f"o{number}")
        backward |= from_behind
        yield _Wire(head, tail, True, kind) if backward else _Wire(tail, head, False, kind)


def _edges(wires: list[_Wire]) -> Iterator[str]:
    """A wire that closes a loop turns at a point beyond each end, and so keeps clear of boxes."""
    loops, turning = sorted(_loop_closers(wires)), Counter[int]()
    for left, right, backward, kind in wires:
        look = f'color="{_WIRE_COLOURS[kind]}"' + (", style=dashed" if backward else "")
        first, last = ("back", "none") if backward else ("none", "forward")
        if (left.node, right.node) not in loops:
            arrow = first if backward else last
            yield f"{left.anchor} -> {right.anchor} [{look}, weight=8, dir={arrow}]"
            continue
        loop = loops.index((left.node, right.node))
        ahead, behind, n = f"s{loop}", f"t{loop}", turning[loop]
        turning[loop] += 1
        # Half a turn joins the way out to the way back. If they met at a point it would be a cusp.
        yield f"{left.anchor} -> {ahead}:out{n}:w [{look}, dir={first}, weight=2]"
        yield f"{ahead}:out{n}:e -> {ahead}:back{n}:e [{look}, dir=none]"
        yield f"{behind}:back{n}:e -> {ahead}:back{n}:w [{look}, dir=none]"
        yield f"{behind}:back{n}:w -> {behind}:out{n}:w [{look}, dir=none]"
        yield f"{behind}:out{n}:e -> {right.anchor} [{look}, dir={last}, weight=2]"
    for loop, count in turning.items():
        ports = [f"back{n}" for n in reversed(range(count))]
        ports += ["gap", *(f"out{n}" for n in range(count))]
        cells = "".join(f'<TR><TD PORT="{port}" HEIGHT="12"></TD></TR>' for port in ports)
        table = f'<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="0">{cells}</TABLE>'
        yield from (f"{node}{loop} [label=<{table}>]" for node in "st")


def _loop_closers(wires: list[_Wire]) -> set[tuple[str, str]]:
    """The back edges of a depth-first search from the inputs, then from the first boxes."""
    onward = defaultdict(list)
    for wire in wires:
        onward[wire.left.node].append(wire.right.node)
    closers, seen = set(), set()
    for first in sorted(onward, key=lambda node: (node[0] == "b", int(node[1:]))):
        path = {} if first in seen else {first: iter(onward[first])}
        while path:
            seen.add(node := next(reversed(path)))
            if (following := next(path[node], None)) is None:
                del path[node]
            elif following in path:
                closers.add((node, following))
            elif following not in seen:
                path[following] = iter(onward.get(following, []))
    return closers


def _terminals(block: Block) -> Iterator[str]:
    for rank in ("source", "sink"):
        pins = (pin for pin in _pins(block) if _is_left(*pin) == (rank == "source"))
        nodes = "; ".join(f"{pin} [label=<<I>{as_label(port)}</I>>]" for pin, port in pins)
        yield f"{{rank={rank}; {nodes}}}"


def _nodes(boxes: list[Box], labels: dict[int, str]) -> Iterator[str]:
    for number, label in labels.items():
        frames = frames_around(boxes, number)
        opening = "".join(
            f"subgraph cluster{n} "
            f"{{label=<{as_label(boxes[n].label)}>; style=rounded; color=gray60; "
            for n in frames
        )
        yield f"{opening}b{number} [{_shape(boxes[number].block, label)}]{'}' * len(frames)}"


def _shape(block: Block, label: str) -> str:
    if isinstance(block, Join):
        sign = "+" if block.kind == "standard" else block.kind[:3]
        return f'shape=circle, fixedsize=true, width=0.34, fontsize=9, label="{sign}"'
    pins = sorted(_pins(block), key=lambda p: (p[1].partition(".")[0], _runs_backward(*p), p[1]))
    left, right = (
        [
            f'<TD PORT="{pin}" ALIGN="{align}"><FONT POINT-SIZE="8">{as_label(port)}</FONT></TD>'
            for pin, port in pins
            if _is_left(pin, port) == (align == "LEFT")
        ]
        for align in ("LEFT", "RIGHT")
    )
    cells = itertools.zip_longest(left, right, fillvalue="<TD></TD>")
    rows = "".join(f"<TR>{a}{b}</TR>" for a, b in cells)
    table = 'TABLE BORDER="1" CELLBORDER="0" CELLSPACING="0" CELLPADDING="3" BGCOLOR="#F4F6F8"'
    return f'label=<<{table}><TR><TD COLSPAN="2"><B>{as_label(label)}</B></TD></TR>{rows}</TABLE>>'
