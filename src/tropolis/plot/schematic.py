"""A composite opened to some depth: the boxes that show, and the wires between their ports."""

import itertools
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from tropolis.blocks.assembly import Assembly
from tropolis.blocks.block import Block


class Pin(NamedTuple):
    box: int
    """-1 for the ports of the whole."""
    port: int


@dataclass
class Box:
    label: str
    block: Block
    parent: int
    depth: int
    feeds: list[Pin]
    """For each input, an output of a sibling, or `~input` of the parent."""
    is_named: bool
    results: list[Pin] = field(default_factory=list)
    is_open: bool = False
    is_framed: bool = False


def open_up(root: Block, depth: int, most: int) -> list[Box] | None:
    """All boxes, wholes before parts, or None if more than `most` would show.

    Unnamed composites are always opened and get no frame, as they add no step to a signal's name.
    """
    inputs = [Pin(-1, ~n) for n in range(len(root.ports.inputs))]
    boxes, showing = [Box(root.label, root, -1, 0, inputs, is_named=True)], 1
    for number, box in enumerate(boxes):
        block = box.block
        # A renaming is only wires: the block inside shows, with its own ports and the new label.
        wraps = block.core is not block
        counts = box.is_named and not wraps
        if not isinstance(block, Assembly) or (counts and box.depth >= depth):
            continue
        wiring = block.wiring
        showing += len(wiring.members) - 1
        if showing > most:
            return None
        box.is_open, box.is_framed = True, counts and box.depth > 0
        sources = [
            Pin(len(boxes) + m, n)
            for m, x in enumerate(wiring.members)
            for n in range(len(x.ports.outputs))
        ]
        feeds = (sources[source] if source >= 0 else Pin(number, source) for source in wiring.feeds)
        box.results = [sources[source] for source in wiring.results]
        for member in wiring.members:
            pins = list(itertools.islice(feeds, len(member.ports.inputs)))
            label, named = (
                box.label if wraps else member.label,
                bool(member.name) or (wraps and box.is_named),
            )
            boxes.append(Box(label, member, number, box.depth + counts, pins, named))
    return boxes


def origin(boxes: list[Box], pin: Pin) -> Pin:
    """The output of a closed box, or the input of the whole, that a wire comes from."""
    while pin.box >= 0 and (pin.port < 0 or boxes[pin.box].is_open):
        pin = boxes[pin.box].feeds[~pin.port] if pin.port < 0 else boxes[pin.box].results[pin.port]
    return pin


def shown_labels(boxes: list[Box]) -> dict[int, str]:
    """The closed boxes in the order of their signals, numbered where a frame repeats a label."""
    closed = sorted(
        (n for n, box in enumerate(boxes) if not box.is_open), key=lambda n: _lineage(boxes, n)
    )
    keys = {n: (*frames_around(boxes, n), boxes[n].label) for n in closed}
    totals, seen, labels = Counter(keys.values()), Counter[object](), {}
    for n, key in keys.items():
        labels[n] = f"{boxes[n].label}[{seen[key]}]" if totals[key] > 1 else boxes[n].label
        seen[key] += 1
    return labels


def frames_around(boxes: list[Box], number: int) -> list[int]:
    return [n for n in _lineage(boxes, number) if boxes[n].is_framed]


def _lineage(boxes: list[Box], number: int) -> list[int]:
    lineage = [number]
    while lineage[-1] > 0:
        lineage.append(boxes[lineage[-1]].parent)
    return lineage[::-1]
