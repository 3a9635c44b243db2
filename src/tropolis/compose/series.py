"""⊠."""

import itertools
from collections.abc import Hashable, Mapping
from typing import final

from tropolis.blocks.block import Block, Wiring
from tropolis.compose.board import Board, check_blocks, check_wire
from tropolis.compose.operator import Operator
from tropolis.errors import TropolisError, listing


@final
class Series(Operator):
    connect: dict[str, str] | None = None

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
            raise TropolisError(
                f"Cannot compose {left.label} @ {right.label}: {left.label!r} has inputs "
                f"({listing(inputs)}) but {right.label!r} has outputs ({listing(outputs)}). "
                "Name the pairs with series(..., connect={output: input}), or rename the ports."
            )
        wires = {port: port for port in outputs} if self.connect is None else self.connect
        for output, input_ in wires.items():
            check_wire(right, output, left, input_)
        if len(set(wires.values())) < len(wires):
            raise TropolisError(f"connect leads two outputs to one input of {left.label!r}.")
        return wires


def series(*blocks: Block, connect: Mapping[str, str] | None = None, name: str = "") -> Block:
    """`S1 ⊠ S2 ⊠ …`, also written `s1 @ s2`. The rightmost block runs first, as with matrices.

    Each block's outputs must have the names of the inputs on its left. Alternatively `connect`
    maps outputs to inputs at every joint, and the other ports pass through as in `parallel`.
    """
    check_blocks("series", blocks)
    return Series(parts=blocks, connect=connect, name=name)  # type: ignore[arg-type]
