"""A signal's program as its file has it. No run reads it, but a new plan has to respect it."""

from collections.abc import Iterable
from typing import Self, final

from pydantic import Field, model_validator

from tropolis.blocks.frozen import Finite, Frozen, Lag, Name, NonNegative, Positive, added
from tropolis.errors import TropolisError


@final
class ProgramPhase(Frozen):
    """In seconds."""

    duration: Positive
    state: str = ""
    """SUMO's letter for each link, those of walkers and trams included."""
    least: NonNegative | None = None
    most: NonNegative | None = None
    """With `least`, the limits that the file sets to the duration."""

    @property
    def is_fixed(self) -> bool:
        """Whether it shows yellow, or its limits leave no choice."""
        return bool(set(self.state) & set("yYu")) or (
            self.most is not None and self.least == self.most
        )


@final
class ProgramLink(Frozen):
    """What the network says of one letter of a program's states."""

    foes: tuple[Lag, ...] | None = None
    """The positions of the letters that it conflicts with, or None if the network does not say."""
    is_crossing: bool = False


@final
class ProgramWalk(Frozen):
    """Phases that must last long enough for walkers whose own light the program does not show."""

    phases: tuple[Lag, ...] = Field(min_length=1)
    walk: NonNegative | None
    clearance: NonNegative
    """With `walk`, in seconds. A `walk` of None takes the time that the clearance leaves."""


@final
class SignalProgram(Frozen):
    controller: Name
    kind: str = "static"
    """Any other kind responds to traffic on the street, but runs at fixed times here."""
    label: str = ""
    """SUMO's `programID`."""
    phases: tuple[ProgramPhase, ...] = Field(min_length=1)
    shown: tuple[Lag, ...] = ()
    """Which of `phases` runs in each phase of the junction, which may have several controllers."""
    offset: Finite | None = added(None)
    """A time at which its first phase begins. Only that between a junction's programs is used."""
    links: tuple[ProgramLink | None, ...] = added(())
    """For each letter of the states. It is None, or missing, for a letter that no link uses."""
    walks: tuple[ProgramWalk, ...] | None = added(None)
    """For a program without states. None where they were not recorded."""
    labels: tuple[str, ...] = added(())
    """Those of all the controller's programs that the scenario loads, if they were recorded."""
    on_call: tuple[Lag, ...] = added(())
    """The links that get green only in phases outside this cycle, when a detector calls them."""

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
    def cycle(self) -> float:
        return sum(phase.duration for phase in self.phases)


def shared_limits(
    duration: float, parts: Iterable[tuple[float, float | None]]
) -> tuple[float, float | None]:
    """The `least` and `most` of a stretch in which parts of several rings run side by side.

    Each part has its own duration and least duration. Every stretch of a part takes its share of
    that least duration, so that together they keep it.
    """
    kept = max((least or 0) / whole if whole else 1 for whole, least in parts)
    return (duration, duration) if kept >= 1 else (round(duration * kept, 3), None)
