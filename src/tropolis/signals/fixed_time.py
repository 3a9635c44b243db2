"""The control whose phases take turns at fixed times, in ticks."""

from typing import ClassVar, Literal, final

from tropolis.blocks.frozen import Count, Frozen, Lag, added
from tropolis.blocks.refusals import Cures

_PHASE_CURES: Cures = {
    "red": "A phase is red while the others are green. For red on all sides, give clearance.",
    "cycle": "The cycle is the sum of each phase's green and clearance, so give those.",
}


@final
class FixedTime(Frozen):
    """The control of a traffic light whose phases take turns at fixed times.

    A phase is a set of approaches, or of turns, that have green together.

    Args:
        green: The ticks that every phase lasts, or a list with one time for each phase.
        clearance: The ticks of red for all after each phase.
        offset: The tick after which the first phase turns green, as it does once every cycle
            before and after.
        sequence: 0 runs the turns' `lights`, and `n` the `n`th of their `other_lights`.
        policy: The tag of this control in saved files. Leave it out.

    Example:
        The first approach has green in ticks 1 and 2 of a cycle of five.

        >>> signal = tp.Signal(control=tp.FixedTime(green=[2, 1], clearance=1))
        >>> run = tp.simulate(signal, 7, inputs={"in0.count": 0, "in1.count": 0}, record="all")
        >>> run["light0"][1:].tolist()
        [1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 1.0]
    """

    policy: Literal["fixed"] = "fixed"
    green: Count | tuple[Count, ...] = 10
    clearance: Lag = 0
    offset: int = 0
    sequence: Lag = added(0)

    _cures: ClassVar[Cures] = _PHASE_CURES
