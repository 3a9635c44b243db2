"""The roads and junctions that a town is described by."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias, final

from pydantic import Field, model_validator

from tropolis.blocks.frozen import Count, Finite, Frozen, Name, NonNegative, Positive, added
from tropolis.errors import TropolisError
from tropolis.library.boundary import Sink, Source
from tropolis.library.control import Control
from tropolis.library.drivers import Drivers
from tropolis.library.physical import JAM_SPACING, REACTION_TIME, lane_flow, section_for
from tropolis.library.program import SignalProgram
from tropolis.library.turn import Turn

Point: TypeAlias = tuple[Finite, Finite]


_CUT = {"sections", "capacity", "reaction", "section_length"}


@final
class RoadSize(Frozen):
    """A road in metres and km/h."""

    length: Positive
    speed: Positive = 50.0
    lanes: Count = 1

    def cut(self, tick: float, spacing: float, after_junction: bool) -> dict[str, Any]:
        """The fields of its `Road`. The junction before it takes the time of one section."""
        limit = self.speed / 3.6
        flow = lane_flow(limit * Drivers().speed_factor, tick, spacing, REACTION_TIME)
        holds, reaction = section_for(limit * tick / spacing, flow)
        return self.model_dump() | {
            "sections": max(1, round(self.length / (limit * tick)) - after_junction),
            "capacity": holds * self.lanes,
            "reaction": reaction,
            "section_length": limit * tick,
        }


@final
class Road(Frozen):
    """A one-way road from `start` to `end`, each a junction's name or the edge of the town.

    Give its `sections`, with their `capacity` and `reaction`. Or give its `length` in metres, its
    `speed` limit in km/h and its `lanes`, and those follow.
    """

    start: Name | Source
    end: Name | Sink
    sections: Count
    name: Name = "road"
    """`"start-end"` unless given."""
    capacity: Positive = 1.0
    reaction: Count = 1
    marking: NonNegative | tuple[NonNegative, ...] = 0.0
    street: str = ""
    lanes: Count = 1
    """Unless it has a `length`, what the road holds and carries follows from `capacity` alone."""
    section_length: Positive | None = None
    """In metres. With the town's `tick`, it gives results in physical units."""
    path: tuple[Point, ...] = ()
    length: Positive | None = added(None)
    speed: Positive | None = added(None)
    ids: tuple[str, ...] = added(())
    """The map's own ids for the pieces of the road."""
    departures: Source | None = added(None)
    """Trips that start on a road that begins at a junction. They join it after other traffic."""
    ending: Annotated[float, Field(ge=0, le=1)] = added(0.0)
    """The part of its vehicles whose trips end on a road that leads on to a junction."""

    @model_validator(mode="before")
    @classmethod
    def _default_name(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "name" not in fields:
            ends = (getattr(fields.get(end), "label", fields.get(end)) for end in ("start", "end"))
            return {**fields, "name": "-".join(map(str, ends))}
        return fields

    @model_validator(mode="before")
    @classmethod
    def _from_metres(cls, fields: Any) -> Any:
        """For ticks of a second. A town with another tick cuts the road anew."""
        if not isinstance(fields, dict) or "sections" in fields or fields.get("length") is None:
            return fields
        size = RoadSize(
            **{key: fields[key] for key in RoadSize.model_fields if fields.get(key) is not None}
        )
        return {**fields, **size.cut(1.0, JAM_SPACING, not isinstance(fields.get("start"), Source))}

    def changed(self, tick: float | None, changes: Mapping[str, Any]) -> "Road":
        """A copy with some fields changed. A new length, speed or lane count cuts it anew."""
        if _CUT & changes.keys():
            return self.model_copy(update={"length": None, "speed": None, **changes})
        physical = {key: changes[key] for key in RoadSize.model_fields if key in changes}
        if not physical or (physical.keys() == {"lanes"} and not self.length):
            wider = changes.get("lanes", self.lanes) / self.lanes if physical else 1
            return self.model_copy(update={"capacity": self.capacity * wider, **changes})
        if not tick or not self.section_length:
            raise TropolisError(f"Road {self.name!r} has no physical units. Change its sections.")
        is_fed = isinstance(self.start, str)
        present: dict[str, Any] = {
            "length": self.length or (self.sections + is_fed) * self.section_length,
            "speed": self.speed or 3.6 * self.section_length / tick,
            "lanes": self.lanes,
        }
        spacing = JAM_SPACING if self.length else self.section_length * self.lanes / self.capacity
        cut = RoadSize(**present | physical).cut(tick, spacing, is_fed)
        return self.model_copy(update={**changes, **cut})

    @model_validator(mode="after")
    def _trips_meet_junctions(self) -> "Road":
        if self.speed and not self.length:
            raise TropolisError(
                f"Road {self.name!r} has a speed, so give its length, not sections."
            )
        if self.departures and isinstance(self.start, Source):
            raise TropolisError(
                f"Road {self.name!r} starts at a Source, so it takes no departures."
            )
        if self.ending and isinstance(self.end, Sink):
            raise TropolisError(f"Road {self.name!r} leads to a Sink, where all its trips end.")
        return self

    @property
    def most_flow(self) -> float:
        """The vehicles that its sections can pass in a tick."""
        return self.capacity / (1 + self.reaction)

    @property
    def label(self) -> str:
        return f"{self.street} ({self.name})" if self.street else self.name


@final
class Junction(Frozen):
    """Where roads meet. Roads are referred to by name.

    With `turns` it is a street junction, and without them the paper's single box.
    """

    name: Name
    capacity: Positive = 1.0
    """The vehicles that the paper's box holds, or a factor on the space in a street junction."""
    priority: tuple[Name, ...] = ()
    """Approaches, highest first. Those left out follow in the order of the town's roads."""
    shares: dict[Name, dict[Name, NonNegative]] = Field(default_factory=dict)
    """From approach to exit to share. An approach left out splits equally over its turns."""
    marking: dict[Name, NonNegative] = Field(default_factory=dict)
    """The vehicles in the junction, by the exit they are bound for."""
    control: Control | None = None
    phases: tuple[tuple[Name, ...], ...] | None = None
    """The approaches that each phase of the signal serves; one each by default.

    A street junction follows its turns' `lights` instead, unless `phases` says something else."""
    position: Point | None = None
    turns: tuple[Turn, ...] = added(())
    nodes: tuple[Name, ...] = added(())
    """The other nodes of the map that are part of it. Each is another name for the junction."""
    links: tuple[tuple[Point, ...], ...] = added(())
    """The paths of its inner links, for pictures."""
    unused: tuple[Name, ...] = added(())
    """The inner links that no turn follows. What a change says of them is left out."""
    programs: tuple[SignalProgram, ...] = added(())
    """The file's own programs behind its signal, with their limits."""
