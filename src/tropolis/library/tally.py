"""The vehicles that are still on their way along a road."""

from functools import cache
from typing import final

from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Count
from tropolis.blocks.rows import Port, standard


@final
class Tally(Leaf):
    """Counts the vehicles that entered a road too recently to have reached its end.

    `road(..., timed=True)` adds one, so that a street junction can tell how many are queueing.

        out.moving(k) = in.count(k − 1) − in.count(k − ticks)

    Args:
        ticks: The ticks that the road takes in free flow.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> tp.Tally(ticks=5).matrices().lags[5].D
        MixedMatrix([[-1.]], kinds=('standard',))
    """

    ticks: Count

    @property
    def definition(self) -> Definition:
        return _definition(self.ticks)


@cache
def _definition(ticks: int) -> Definition:
    return Definition(
        "tally",
        rows=[standard("moving", ("in.count", 1, 1), ("in.count", -1, ticks))],
        inputs=[Port(name="in.count", kind="minplus")],
        outputs=[Port(name="out.moving", kind="standard", signal="moving")],
    )
