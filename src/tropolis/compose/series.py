"""⊠."""

import itertools
from collections.abc import Hashable, Mapping
from typing import ClassVar, final

from tropolis.blocks.block import Block
from tropolis.blocks.refusals import Cures
from tropolis.blocks.wiring import Wiring
from tropolis.compose.board import Board, check_blocks, check_wire, sides_of
from tropolis.compose.operator import Operator
from tropolis.errors import TropolisError, listing


@final
class Series(Operator):
    connect: dict[str, str] | None = None

    _cures: ClassVar[Cures] = {
        "connect": "Write it as {output: input}.",
    }

    def _options(self) -> Hashable:
        return None if self.connect is None else tuple(self.connect.items())

    def _wire(self) -> Wiring:
        board = Board(self.parts)
        first = [0, *itertools.accumulate(len(part.ports.outputs) for part in self.parts)]
        sources = [
            {port: start + n for n, port in enumerate(part.ports.outputs)}
            for part, start in zip(self.parts, first, strict=False)
        ]
        wires = [self._wires(*pair) for pair in itertools.pairwise(self.parts)]
        feeds: list[int] = []
        for n, part in enumerate(self.parts):
            fed = {i: sources[n + 1][o] for o, i in wires[n].items()} if n < len(wires) else {}
            for port in part.ports.inputs:
                feeds += [fed[port]] if port in fed else board.inputs(part, [port])
            taken = wires[n - 1] if n else {}
            board.outputs(part, ((s, port) for port, s in sources[n].items() if port not in taken))
        return board.wiring(feeds)

    def _wires(self, left: Block, right: Block) -> dict[str, str]:
        inputs, outputs = left.ports.inputs, right.ports.outputs
        if self.connect is None and (not inputs or inputs.keys() != outputs.keys()):
            cure = "Name the pairs with series(..., connect={output: input}), or rename the ports."
            if all(sides_of(block, "in") or sides_of(block, "out") for block in (left, right)):
                cure = "To let traffic drive from one into the other, use upstream >> downstream."
            raise TropolisError(
                f"Cannot compose {left.label} @ {right.label}: {left.label!r} has inputs "
                f"({listing(inputs)}) but {right.label!r} has outputs ({listing(outputs)}). {cure}"
            )
        wires = {port: port for port in outputs} if self.connect is None else self.connect
        for output, input_ in wires.items():
            check_wire(right, output, left, input_)
        if len(set(wires.values())) < len(wires):
            raise TropolisError(f"connect leads two outputs to one input of {left.label!r}.")
        return wires


def series(*blocks: Block, connect: Mapping[str, str] | None = None, name: str = "") -> Block:
    """Feed each block from the one on its right: the paper's `S1 ⊠ S2 ⊠ …`, or `s1 @ s2`.

    The rightmost block runs first, as with matrices. Traffic blocks pass signals both ways, so
    they are joined by `drive` instead.

    Args:
        *blocks: One or more blocks. Each one's outputs must have the names of the inputs of the
            block on its left, unless there is a `connect`.
        connect: `{output: input}` for every joint. The other ports then pass through as in
            `parallel`.
        name: A name for the result. Without one it adds no step to the paths of its signals.

    Returns:
        A block with the inputs of the rightmost block and the outputs of the leftmost, and with
        their states in the order given.

    Example:
        >>> step = tp.System.from_equations("y(k) = u(k-1)", inputs={"u": "standard"}, outputs="y")
        >>> tp.series(step, step, connect={"y": "u"}).ports
        Ports(inputs={'u': 'standard'}, outputs={'y': 'standard'})
    """
    check_blocks("series", blocks)
    return Series(parts=blocks, connect=connect, name=name)  # type: ignore[arg-type]
