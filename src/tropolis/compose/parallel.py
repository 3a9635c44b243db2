"""⊞."""

from typing import final

from tropolis.blocks.block import Block, Wiring
from tropolis.compose.board import Board, check_blocks
from tropolis.compose.operator import Operator


@final
class Parallel(Operator):
    def _wire(self) -> Wiring:
        board = Board(self.parts)
        source = 0
        for part in self.parts:
            board.outputs(part, enumerate(part.ports.outputs, source))
            source += len(part.ports.outputs)
        feeds = [feed for part in self.parts for feed in board.inputs(part, part.ports.inputs)]
        return board.wiring(feeds)


def parallel(*blocks: Block, name: str = "") -> Block:
    """`S1 ⊞ S2 ⊞ …`, also written `s1 + s2`.

    Inputs of the same name are shared. Outputs of the same name are added, each in its own
    algebra. Other ports pass through, so blocks with different port names stand side by side.
    """
    check_blocks("parallel", blocks)
    return Parallel(parts=blocks, name=name)
