"""The one model of a signal's timing: readers make it, retiming edits it, and writers print it.

Times are in seconds, or in ticks where there is no tick.
"""

from collections.abc import Sequence
from typing import Literal, Self, TypeAlias, final

from pydantic import Field, model_validator

from tropolis.blocks.frozen import Finite, Frozen, Lag, Name, NonNegative, Positive, added
from tropolis.errors import TropolisError
from tropolis.signals.lights import green_phases

PhaseKind: TypeAlias = Literal["green", "yellow", "red"]


@final
class ProgramPhase(Frozen):
    """A stretch of a `SignalProgram` in which the lights stay the same.

    Args:
        duration: How long it lasts.
        state: A letter for each of the program's links, as in `Turn.lights` or in SUMO.
        least, most: The limits to its duration, if it has any.
    """

    duration: Positive
    state: str = ""
    least: NonNegative | None = None
    most: NonNegative | None = None

    @property
    def is_fixed(self) -> bool:
        """Whether it shows yellow, or its limits leave no choice."""
        is_yellow = bool(set(self.state) & set("yYu"))
        return is_yellow or (self.most is not None and self.least == self.most)


@final
class ProgramLink(Frozen):
    """The stream of vehicles or walkers that one letter of a program's states faces.

    Args:
        foes: The positions of the links that it conflicts with, if they are known.
        is_crossing: Whether it is the walkers'.
        approach: The way into the junction that it comes from, counted from 0.
        exit: The way out that it leads to, unless it is the whole approach.
    """

    foes: tuple[Lag, ...] | None = None
    is_crossing: bool = False
    approach: Lag | None = added(None)
    exit: Lag | None = added(None)


@final
class ProgramWalk(Frozen):
    """Phases that must last long enough for walkers whose own light the program does not show."""

    phases: tuple[Lag, ...] = Field(min_length=1)
    walk: NonNegative | None
    """None takes the time that the clearance leaves."""
    clearance: NonNegative


@final
class SignalProgram(Frozen):
    """The phases that a signal repeats. A leaf declares its own in `Leaf.signal_program`.

    Args:
        controller: The id that its file gives it.
        kind: Any but `"static"` responds to traffic on the street, but runs at fixed times here.
        label: SUMO's `programID`.
        phases: One cycle of them, in order.
        shown: For one of `originals`, which of its phases runs in each of the block's. It is empty
            if the block has kept only times, and not the phases.
        offset: A time at which the first phase begins.
        links: What each letter of the states faces. It is None, or missing, where that is unknown.
        walks: The walkers' times of a program without states, or None if they were not recorded.
        labels: Those of all the controller's programs that its scenario loads.
        on_call: The links that get green only outside this cycle, when a detector calls for it.
        is_scheduled: Whether its scenario switches between programs by time of day.
        clearance: The red that follows each phase.
        keeps_green: Whether a link that goes before and after a clearance also goes during it.
        originals: The programs of a file that a block has joined into this one, in whole ticks.
    """

    controller: Name = "signal"
    kind: str = "static"
    label: str = ""
    phases: tuple[ProgramPhase, ...] = Field(min_length=1)
    shown: tuple[Lag, ...] = ()
    offset: Finite | None = added(None)
    links: tuple[ProgramLink | None, ...] = added(())
    walks: tuple[ProgramWalk, ...] | None = added(None)
    labels: tuple[str, ...] = added(())
    on_call: tuple[Lag, ...] = added(())
    is_scheduled: bool = added(False)
    clearance: NonNegative = added(0.0)
    keeps_green: bool = added(False)
    originals: tuple["SignalProgram", ...] = added(())

    @model_validator(mode="after")
    def _names_its_own_phases(self) -> Self:
        named = [*self.shown, *(phase for walk in self.walks or () for phase in walk.phases)]
        if max(named, default=0) >= len(self.phases):
            raise TropolisError(
                f"The program of {self.controller!r} has {len(self.phases)} phases, but names "
                f"phase {max(named)}. Count them from 0."
            )
        return self

    @property
    def durations(self) -> list[float]:
        """How long each phase lasts."""
        return [phase.duration for phase in self.phases]

    @property
    def cycle(self) -> float:
        """The time that all phases and clearances take."""
        return self.start_of(len(self.phases))

    @property
    def lights(self) -> list[str]:
        """For each link, its letter in each phase."""
        states = [phase.state for phase in self.phases]
        return ["".join(letters) for letters in zip(*states, strict=False)]

    @property
    def phase_kinds(self) -> list[PhaseKind]:
        """Whether each phase is `"green"`, `"yellow"`, or the `"red"` of a clearance."""
        serving = green_phases(self.lights, distinct=False)
        kinds: list[PhaseKind] = []
        for number, phase in enumerate(self.phases):
            if "y" in phase.state:
                kinds.append("yellow")
            else:
                kinds.append("green" if number in serving else "red")
        return kinds

    def start_of(self, phase: int) -> float:
        """How far into the cycle a phase begins.

        Args:
            phase: Its position, counted from 0.
        """
        return sum(self.durations[:phase]) + phase * self.clearance

    def first_start(self, begin: float = 0) -> float:
        """The first time from 0 on at which the cycle begins.

        Args:
            begin: The time from which the offset counts.
        """
        return (begin + (self.offset or 0)) % self.cycle

    def with_times(self, durations: Sequence[float], offset: float | None) -> Self:
        """The same program at other times.

        Args:
            durations: One for each phase.
            offset: A time at which the first phase begins.
        """
        phases = []
        for phase, duration in zip(self.phases, durations, strict=True):
            phases.append(phase.model_copy(update={"duration": duration}))
        return self.model_copy(update={"phases": phases, "offset": offset})
