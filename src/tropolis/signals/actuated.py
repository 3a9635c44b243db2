"""The control that lengthens a green while its detectors see traffic."""

from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, final

from pydantic import Field

from tropolis.blocks.frozen import Finite, Frozen, Lag, Name, NonNegative, Positive
from tropolis.blocks.refusals import Cures
from tropolis.signals.fixed_time import FixedTime

_Times: TypeAlias = NonNegative | Annotated[tuple[NonNegative, ...], Field(min_length=1)]
_Phases: TypeAlias = tuple[Lag, ...]
_Some: TypeAlias = Annotated[_Phases, Field(min_length=1)]
_TIMES = ("least", "most", "gap", "clearance", "detector", "cycle", "offset", "earliest", "latest")


@final
class Actuated(Frozen):
    """The control of a traffic light whose greens last as long as traffic keeps coming.

    A green ends once it has had its `least`, and either its queue has gone and a `gap` has come, or
    it has had its `most`. The next phase in turn for which vehicles wait then follows. If there is
    none, the green rests. Times are in ticks, and all but `gap` and `detector` are rounded to whole
    ones. The first four are one for all phases, or a list.

    With lists that have a time for each of the turns' letters, it runs all those phases in turn,
    yellow and red ones too, and skips none.

    Args:
        least: The shortest green.
        most: The longest green while others wait.
        gap: The time without a vehicle at the phase's detectors that ends a green.
        clearance: The time of red for all after a phase.
        recall: The phases that are served although nobody waits, or True for all.
        detector: The time that vehicles take from the detectors to the stop line.
        cycle: With it the signal keeps to a clock, as its neighbours can. If every phase takes its
            `most`, the first begins at `offset`. All time that is not used goes to the
            `coordinated` phases, which always end at the same moment of the cycle.
        offset: Without a `cycle`, the first phase lasts at least until then.
        coordinated: By default the first phase, or each ring's last before its first barrier.
        floating: Whether a phase that begins early in the cycle is still held to its `most`.
        earliest: In place of `coordinated`, for each phase the moment of the cycle before which it
            cannot end unless it has had its `most`, or None.
        latest: With `earliest`, the moment at which each phase has to end.
        rings: Sequences of phases that run side by side, each divided at the barriers that all
            cross together, as in `[[[0, 1], [2, 3]], [[4, 5], [6, 7]]]`.
        successors: In place of their order, the phases that may follow each. The one that leads to
            the longest wait is chosen, or else the first. A phase that lists itself may rest.
        group: A name. The signals of a town that have the same one add up their detectors, and so
            with equal controls act as one.
        sequence: 0 runs the turns' `lights`, and `n` the `n`th of their `other_lights`.
        fixed: The fixed times that a file's program stands for, from which `retime` starts.
        policy: The tag of this control in saved files. Leave it out.

    Example:
        Nobody waits on the second road, so the first keeps its green.

        >>> roads = [tp.Source(demand=x) >> tp.road(3, timed=True) for x in (0.25, 0)]
        >>> merge = roads >> tp.junction(2, 1, control=tp.Actuated()) >> tp.Sink()
        >>> run = tp.simulate(merge, 99, record="all")
        >>> float(run["junction/signal/light0"][1:].min())
        1.0
    """

    policy: Literal["actuated"] = "actuated"
    least: _Times = 5
    most: _Times = 50
    gap: _Times = 3
    clearance: _Times = 3
    recall: bool | _Phases = False
    detector: NonNegative = 0
    cycle: Positive | None = None
    offset: Finite = 0
    coordinated: _Phases = ()
    floating: bool = True
    earliest: tuple[NonNegative | None, ...] = ()
    latest: tuple[NonNegative | None, ...] = ()
    rings: tuple[tuple[_Phases, ...], ...] = ()
    successors: tuple[_Some, ...] = ()
    group: Name | None = None
    sequence: Lag = 0
    fixed: FixedTime | None = None

    _cures: ClassVar[Cures] = {
        "green": "Give least and most.",
        "min_green": "It is called least.",
        "max_green": "It is called most.",
        "rings": "List each ring's phases between barriers, as in [[[0, 1], [2]], [[3], [4, 5]]].",
    }

    @property
    def green(self) -> Any:
        """The time of each phase if it ran at fixed times."""
        return self.fixed.green if self.fixed else self.most

    def _in_ticks(self, tick: float) -> Self:
        """For a reader, which has written it in seconds."""

        def scaled(time: Any) -> Any:
            return tuple(map(scaled, time)) if isinstance(time, tuple) else time and time / tick

        return self.model_copy(update={name: scaled(getattr(self, name)) for name in _TIMES})
