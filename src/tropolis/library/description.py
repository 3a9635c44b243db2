"""The roads and junctions that a town is described by."""

from typing import Annotated, Any, TypeAlias, final

from pydantic import Field, model_validator

from tropolis.blocks.frozen import Count, Finite, Frozen, Name, NonNegative, Positive, added
from tropolis.errors import TropolisError
from tropolis.library.boundary import Sink, Source
from tropolis.library.control import Control
from tropolis.library.turn import Turn

Point: TypeAlias = tuple[Finite, Finite]


@final
class Road(Frozen):
    """A one-way road from `start` to `end`, each a junction's name or the edge of the town."""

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
    """Only for results by the lane. What the road holds and carries follows from `capacity`."""
    section_length: Positive | None = None
    """In metres. With the town's `tick`, it gives results in physical units."""
    path: tuple[Point, ...] = ()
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

    @model_validator(mode="after")
    def _trips_meet_junctions(self) -> "Road":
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
