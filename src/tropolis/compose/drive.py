"""`>>`: shorthand for renaming, ⊞ and feedback along the direction of travel.

Ports named `side.signal` form *sides*. Traffic enters by `in` (or `in0`, `in1`, …) and leaves by
`out` (or `out0`, …). Each side carries offers forward and counts back.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from tropolis.blocks.block import Block
from tropolis.blocks.names import row_behind, signal_number
from tropolis.compose.board import check_blocks, check_wire, sides_of
from tropolis.compose.feedback import feedback
from tropolis.compose.parallel import parallel
from tropolis.compose.rename import rename
from tropolis.errors import TropolisError, listing


class _Link(NamedTuple):
    way_out: str
    way_in: str
    signals: list[str]
    """Those that pass between the two sides, in either direction."""


def drive(*stages: Block | Sequence[Block], name: str = "") -> Block:
    """Let traffic drive from each block into the next. It is also written `a >> b >> …`.

    A side is a group of ports named `side.signal`. Each block's ways out, the sides `out` or
    `out0, out1, …`, are joined in order to the next one's ways in, `in` or `in0, in1, …`. On
    each side, `offer` runs forward and counts the vehicles that could have passed, and `count`
    runs back and counts those that did.

    Args:
        *stages: The blocks from upstream to downstream. A list stands for blocks side by side,
            as in `[major, minor] >> junction >> [east, south]`.
        name: A name for the result. Without one it adds no step to the paths of its signals.

    Returns:
        A block with the ways in of the first stage and the ways out of the last.

    Example:
        >>> merge = tp.drive([tp.road(2), tp.road(3)], tp.junction(2, 1), tp.Sink())
        >>> list(merge.ports.inputs)
        ['in0.offer', 'in1.offer']
    """
    check_blocks(">>", [b for s in stages for b in (s if isinstance(s, Sequence) else [s])])
    chain = [_abreast(stage) if isinstance(stage, Sequence) else stage for stage in stages]
    sides: list[dict[str, str]] = [{} for _ in chain]
    links: dict[str, None] = {}
    prefix, taken = "link", {port for block in chain for ports in block.ports for port in ports}
    while any(port.startswith(prefix) for port in taken):
        prefix += "_"
    joints: dict[tuple[int, int], list[_Link]] = {}  # a road has the same joint many times over
    for joint, (upstream, downstream) in enumerate(itertools.pairwise(chain)):
        if (key := (id(upstream), id(downstream))) not in joints:
            joints[key] = _links(upstream, downstream)
        for pair, (way_out, way_in, signals) in enumerate(joints[key]):
            link = f"{prefix}{joint}" + (f"_{pair}" if len(joints[key]) > 1 else "")
            sides[joint][way_out] = sides[joint + 1][way_in] = link
            for signal in signals:
                links[f"{link}.{signal}"] = None
    if len(chain) == 1:
        return rename(chain[0], name=name)
    placed = []
    for block, joined in zip(chain, sides, strict=True):
        parted = ((port, *port.rpartition(".")) for port in block.ports.outputs)
        unread = {
            port: None
            for port, side, _, signal in parted
            if side in joined and f"{joined[side]}.{signal}" not in links
        }
        for port in (port for port in unread if port.startswith("out")):
            _check_carries_no_vehicles(block, port)
        placed.append(rename(block, joined, outputs=unread))
    return feedback(parallel(*placed), list(links), close=True, name=name)


def loop(block: Block, *, name: str = "") -> Block:
    """Lead a block's ways out back to its own ways in, in order. So `loop(road(9))` is a ring.

    Args:
        block: A block with as many ways out as ways in.
        name: A name for the result. Without one it adds no step to the paths of its signals.

    Returns:
        The block without those ports.

    Example:
        >>> tp.loop([tp.road(2), tp.road(3)] >> tp.junction()).ports
        Ports(inputs={}, outputs={})
    """
    check_blocks("loop", [block])
    loops: dict[str, str] = {}
    for way_out, way_in in _facing_sides(block, block):
        loops |= _wires(block, way_out, block, way_in)
    return feedback(block, loops, close=True, name=name)


def _check_carries_no_vehicles(block: Block, output: str) -> None:
    """An output that the facing side does not read is dropped, which must lose no vehicle."""
    leaf, row = row_behind(block, signal_number(block, output))
    if any(row in entrance.handed_on for entrance in leaf.definition.traffic.entrances):
        raise TropolisError(
            f"Nothing takes the output {output!r} of {block.label!r}, so its vehicles would be "
            "lost. Give the entry and the exit of a junction the same number of approaches."
        )


def _abreast(blocks: Sequence[Block]) -> Block:
    check_blocks(">>", blocks)
    counts = {"in": itertools.count(), "out": itertools.count()}
    return parallel(
        *(
            rename(b, {s: f"{way}{next(counts[way])}" for way in counts for s in sides_of(b, way)})
            for b in blocks
        )
    )


def _links(upstream: Block, downstream: Block) -> list[_Link]:
    found = []
    for way_out, way_in in _facing_sides(upstream, downstream):
        outputs = _wires(upstream, way_out, downstream, way_in)
        found.append(_Link(way_out, way_in, [port.rpartition(".")[2] for port in outputs]))
    return found


def _facing_sides(upstream: Block, downstream: Block) -> list[tuple[str, str]]:
    ways_out, ways_in = sides_of(upstream, "out"), sides_of(downstream, "in")
    if not ways_out or len(ways_out) != len(ways_in):
        raise TropolisError(
            f"Cannot drive from {upstream.label!r} into {downstream.label!r}: the ways out are "
            f"({listing(ways_out)}) but the ways in are ({listing(ways_in)}). "
            + _cure_for_ways(upstream, downstream)
        )
    return list(zip(ways_out, ways_in, strict=True))


def _cure_for_ways(upstream: Block, downstream: Block) -> str:
    for block, way, edge in ((upstream, "out", "Sink"), (downstream, "in", "Source")):
        if sides_of(block, way):
            continue
        if not any(block.ports):
            return f"{block.label!r} is closed already, so run it as it is."
        if not sides_of(block, "in") and not sides_of(block, "out"):
            return f"{block.label!r} has no sides for traffic. Wire its ports with @ or feedback."
        end = "last" if way == "out" else "first"
        return f"{block.label!r} has no way {way}: a {edge} comes {end}, and never in a loop."
    return "Give one block for each way, in a list, or rename the sides that should stay open."


def _cure_for_input(source: Block, target: Block, port: str) -> str:
    """What supplies an input that the facing side has no output for."""
    side, _, signal = port.rpartition(".")
    if signal in ("load", "moving"):
        option = "timed" if f"{side}.moving" in target.ports.inputs else "measured"
        return f"Build the road with {option}=True."
    if signal == "fill":
        return "Build the road with visible=True."
    if side.startswith("in") and signal == "count":
        return "A Signal stands beside an Entry: use junction(control=...) or signalled(...)."
    if any(".entered" in name for name in (port, *source.ports.outputs)):
        return "An Entry and an Exit go together: use Entry() >> Exit(), or junction()."
    return "Put a block between them whose sides match both."


def _wires(upstream: Block, way_out: str, downstream: Block, way_in: str) -> dict[str, str]:
    """From output to input, in both directions. Every input of the two sides must be fed."""
    wires = {}
    for source, side, target, facing in (
        (upstream, way_out, downstream, way_in),
        (downstream, way_in, upstream, way_out),
    ):
        fed = [port for port in target.ports.inputs if port.rpartition(".")[0] == facing]
        for port in fed:
            output = side + port.removeprefix(facing)
            if output not in source.ports.outputs:
                raise TropolisError(
                    f"Cannot drive from {upstream.label!r} into {downstream.label!r}: input "
                    f"{port!r} of {target.label!r} needs an output {output!r} on {source.label!r}. "
                    + _cure_for_input(source, target, port)
                )
            check_wire(source, output, target, port)
            wires[output] = port
    return wires
