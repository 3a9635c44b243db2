"""The vehicles that are still on their way along a road."""

from functools import cache
from typing import final

from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Count, added
from tropolis.blocks.rows import Port, standard


@final
class Tally(Leaf):
    """Counts the vehicles that entered a road too recently to have reached its end.

    `road(..., timed=True)` adds one, so that a street junction can tell how many are queueing.

        out.moving(k) = in.count(k − 1) − in.count(k − ticks)

    Args:
        ticks: The ticks that the road takes in free flow.
        with_waiting: Whether vehicles count from when they are offered to the road, not from when
            they get in. It then adds those that wait to the road's `load`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> tp.Tally(ticks=5).matrices().lags[5].D
        MixedMatrix([[-1.]], kinds=('standard',))
    """

    ticks: Count
    with_waiting: bool = added(False)

    @property
    def definition(self) -> Definition:
        return _with_waiting(self.ticks) if self.with_waiting else _definition(self.ticks)


@cache
def _definition(ticks: int) -> Definition:
    return Definition(
        "tally",
        rows=[standard("moving", ("in.count", 1, 1), ("in.count", -1, ticks))],
        inputs=[Port(name="in.count", kind="minplus")],
        outputs=[Port(name="out.moving", kind="standard", signal="moving")],
    )


@cache
def _with_waiting(ticks: int) -> Definition:
    return Definition(
        "tally",
        rows=[
            standard("moving", ("in.offer", 1, 1), ("in.offer", -1, ticks)),
            standard("waiting", ("in.offer", 1, 1), ("in.count", -1, 1)),
        ],
        inputs=[Port(name="in.count", kind="minplus"), Port(name="in.offer", kind="minplus")],
        outputs=[
            Port(name="out.moving", kind="standard", signal="moving"),
            Port(name="load", kind="standard", signal="waiting"),
        ],
    )
