"""⊞."""

from typing import final

from tropolis.blocks.block import Block
from tropolis.blocks.wiring import Wiring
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
    """Put blocks side by side: the paper's `S1 ⊞ S2 ⊞ …`, also written `s1 + s2`.

    Inputs of the same name are shared. Outputs of the same name are added in their own algebra,
    which gives their sum, minimum or maximum. All other ports pass through.

    Args:
        *blocks: One or more blocks.
        name: A name for the result. Without one it adds no step to the paths of its signals.

    Returns:
        A block with the ports of them all, and with their states in the order given.

    Example:
        >>> first = tp.System.from_matrices(A=[[1]], B=[[0]], C=[[2]])
        >>> second = tp.System.from_matrices(A=[[3]], B=[[0]], C=[[4]])
        >>> tp.parallel(first, second).matrices().C
        MixedMatrix([[2., 4.]], kinds=('minplus',))
    """
    check_blocks("parallel", blocks)
    return Parallel(parts=blocks, name=name)
