"""The roads and junctions that a town is described by."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar, Self, final

from pydantic import Field, model_validator

from tropolis.blocks.facts import Point, Share
from tropolis.blocks.frozen import Count, Frozen, Lag, Name, NonNegative, Positive, added
from tropolis.blocks.refusals import Cures
from tropolis.errors import TropolisError
from tropolis.library.boundary import Sink, Source
from tropolis.library.drivers import Drivers
from tropolis.library.turn import Turn
from tropolis.signals.control import TIMING_CURES, Control, warn_of_no_control
from tropolis.signals.program import SignalProgram
from tropolis.towns.physical_units import (
    JAM_SPACING,
    REACTION_TIME,
    lane_flow,
    section_for,
    section_within,
)


@final
class RoadSize(Frozen):
    """A road in metres and km/h."""

    length: Positive
    speed: Positive = 50.0
    lanes: Count = 1
    jam_spacing: Positive | None = None
    lane_capacity: Positive | None = None

    @classmethod
    def of(cls, road: str | None, fields: Mapping[str, Any]) -> "RoadSize":
        """The size in a road's fields. An error names the road in place of this class."""
        given = {key: fields[key] for key in cls.model_fields if fields.get(key) is not None}
        try:
            return cls(**given)
        except TropolisError as error:
            subject = f"Road {road!r}" if road else "Road"
            raise TropolisError(str(error).replace(cls.__name__, subject, 1)) from None

    def lane_flow(self, tick: float) -> float:
        """The vehicles that one of its lanes passes in a tick, with the usual drivers."""
        cruising = self.speed / 3.6 * Drivers().speed_factor
        usual = lane_flow(cruising, tick, self.jam_spacing or JAM_SPACING, REACTION_TIME)
        return min(usual, self.lane_capacity or math.inf)

    def cut(self, tick: float, after_junction: bool) -> dict[str, Any]:
        """The fields of its `Road`. The junction before it takes the time of one section."""
        limit = self.speed / 3.6
        holds = limit * tick / (self.jam_spacing or JAM_SPACING)
        holds, reaction = section_for(holds, self.lane_flow(tick))
        holds, reaction = section_within(holds, reaction, self.lane_capacity or math.inf)
        ticks = round(self.length / (limit * tick))
        return self.model_dump() | {
            "sections": max(1, ticks - 1 if after_junction else ticks),
            "capacity": holds * self.lanes,
            "reaction": reaction,
            "section_length": limit * tick,
        }


@final
class Road(Frozen):
    """A one-way road of a `Town`. For a road as a block of its own, see `road`.

    Give its `sections`, with their `capacity` and `reaction`. Or give its `length`, `speed` and
    `lanes`, and it is cut into sections that each take one tick to cross.

    Args:
        start: The name of the junction that it leaves, or a `Source` at the edge of the town.
        end: The name of the junction that it reaches, or a `Sink`.
        sections: How many sections it has, which is the ticks that it takes in free flow.
        name: Its name, which no other road may have. By default it is `"start-end"`.
        capacity: The vehicles that a section holds, in all its lanes together.
        reaction: The ticks until a freed place is seen upstream.
        marking: The vehicles in every section at tick 0, or a list with a number for each.
        street: The name of its street, which several roads may share.
        lanes: The number of lanes. Unless the road has a `length`, what it holds and carries
            follows from `capacity` alone.
        section_length: In metres. With the town's `tick`, it gives results in physical units.
        path: The points (x, y) through which it is drawn.
        length: In metres, in place of `sections`.
        speed: The limit in km/h, for a road with a `length`. By default it is 50.
        ids: The map's own ids for the pieces of the road.
        departures: Trips that start on a road that begins at a junction. They join it after
            other traffic.
        ending: The part of its vehicles, from 0 to 1, whose trips end on a road that leads on to
            a junction.
        jam_spacing: The metres of lane that a queued vehicle takes, for a road with a `length`. By
            default it is 7.5.
        lane_capacity: The most vehicles that each lane carries in a tick, whatever its speed. A map
            sets it where its file states one, and on a road that no junction holds to its flow.
        by_lane: Whether the trips that start on it wait for the lanes of their own turn. By
            default they wait in one queue, so a turn whose lanes are full holds up the others.
        ending_changes: `{tick: part}`, for what holds in place of `ending` after each tick.
        flow_changes: `{tick: vehicles}`, for the most that leave it in each later tick, as at
            roadworks.

    Example:
        >>> road = tp.Road(start=tp.Source(demand=0.1), end="mill", length=200, speed=36)
        >>> road.name, road.sections, road.section_length
        ('source-mill', 20, 10.0)
    """

    start: Name | Source
    end: Name | Sink
    sections: Count
    name: Name = "road"
    capacity: Positive = 1.0
    reaction: Count = 1
    marking: NonNegative | tuple[NonNegative, ...] = 0.0
    street: str = ""
    lanes: Count = 1
    section_length: Positive | None = None
    path: tuple[Point, ...] = ()
    length: Positive | None = added(None)
    speed: Positive | None = added(None)
    ids: tuple[str, ...] = added(())
    departures: Source | None = added(None)
    ending: Share = added(0.0)
    jam_spacing: Positive | None = added(None)
    lane_capacity: Positive | None = added(None)
    by_lane: bool = added(False)
    ending_changes: dict[Lag, Share] = added({})
    flow_changes: dict[Lag, NonNegative] = added({})

    _cures: ClassVar[Cures] = {
        "start": "A road starts at the name of a junction, or at a Source(...).",
        "end": "A road ends at the name of a junction, or at a Sink().",
        "sections": "Give the number of its sections, or else its length in metres.",
    }

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A validated copy. A new `ending` holds for the whole run, by default."""
        if update and update.get("ending", self.ending) != self.ending:
            update = {"ending_changes": {}, **update}
        return super().model_copy(update=update)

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
        size = RoadSize.of(fields.get("name"), fields)
        after_junction = not isinstance(fields.get("start"), Source)
        return {**fields, **size.cut(1.0, after_junction)}

    @model_validator(mode="after")
    def _trips_meet_junctions(self) -> "Road":
        if (self.speed or self.jam_spacing) and not self.length:
            what = "speed" if self.speed else "jam_spacing"
            raise TropolisError(
                f"Road {self.name!r} has a {what}, so give its length, not sections."
            )
        if self.departures and isinstance(self.start, Source):
            raise TropolisError(
                f"Road {self.name!r} starts at a Source, so it takes no departures."
            )
        if self.by_lane and not isinstance(self.start, Source) and not self.departures:
            raise TropolisError(f"No trips start on road {self.name!r}, so leave out by_lane.")
        if any(self.ending_changes.values()) and not self.ending:
            raise TropolisError(f"Road {self.name!r} has ending_changes, so give its mean ending.")
        if self.ending and isinstance(self.end, Sink):
            raise TropolisError(f"Road {self.name!r} leads to a Sink, where all its trips end.")
        return self

    @property
    def most_flow(self) -> float:
        """The vehicles that its sections can pass in a tick."""
        return self.capacity / (1 + self.reaction)

    def flow_limit(self, tick: float) -> float:
        """What its `speed` and its `lane_capacity` let it carry, which `most_flow` may exceed.

        Args:
            tick: The seconds that a tick lasts.

        Returns:
            The vehicles in a tick over all its lanes, or infinity if it has neither.
        """
        if self.length:
            return self.lanes * RoadSize.of(self.name, dict(self)).lane_flow(tick)
        return self.lanes * (self.lane_capacity or math.inf)

    @property
    def label(self) -> str:
        """The road's name, after that of its street if it has one."""
        return f"{self.street} ({self.name})" if self.street else self.name


@final
class Junction(Frozen):
    """Where roads of a `Town` meet. For a junction as a block of its own, see `junction`.

    The roads into it are its approaches, and those out of it its exits. Both go by name. With
    `turns` it is a street junction, and without them the paper's single box.

    Args:
        name: The name by which roads start and end here.
        capacity: The vehicles that the paper's box holds, or a factor on the space in a street
            junction.
        priority: The approaches, highest first. Those left out follow in the order of the town's
            roads.
        shares: `{approach: {exit: share}}`, where each approach's shares sum to 1. An approach
            that is left out splits equally over its turns.
        marking: The vehicles in the junction at tick 0, by the exit that they are bound for.
        control: That of its traffic light, if it has one, such as `FixedTime` or `Actuated`.
        phases: The approaches that each phase of the light serves; one each by default. A street
            junction follows its turns' `lights` instead, unless this says something else.
        position: The point (x, y) at which it is drawn.
        turns: The ways through a street junction.
        nodes: The other nodes of the map that are part of it. Each is another name for it.
        links: The paths of its inner links, for pictures.
        unused: The inner links that no turn follows. What a change says of them is left out.
        programs: The file's own programs behind its traffic light, with their limits.
        share_changes: `{approach: {tick: {exit: share}}}`, for the shares that hold in place of
            `shares` after each tick.

    Example:
        >>> roads = [tp.Road(name=name, start="mill", end="mill", sections=3) for name in "ab"]
        >>> town = tp.Town(roads=roads, junctions=[tp.Junction(name="mill", priority=["b"])])
        >>> town.arms("mill")
        (['b', 'a'], ['a', 'b'])
    """

    name: Name
    capacity: Positive = 1.0
    priority: tuple[Name, ...] = ()
    shares: dict[Name, dict[Name, NonNegative]] = Field(default_factory=dict)
    marking: dict[Name, NonNegative] = Field(default_factory=dict)
    control: Control | None = None
    phases: tuple[tuple[Name, ...], ...] | None = None
    position: Point | None = None
    turns: tuple[Turn, ...] = added(())
    nodes: tuple[Name, ...] = added(())
    links: tuple[tuple[Point, ...], ...] = added(())
    unused: tuple[Name, ...] = added(())
    programs: tuple[SignalProgram, ...] = added(())
    share_changes: dict[Name, dict[Lag, dict[Name, NonNegative]]] = added({})

    _cures: ClassVar[Cures] = {
        **TIMING_CURES,
        "shares": "Write {approach: {exit: share}}, with the names of roads.",
        "share_changes": "Write {approach: {tick: {exit: share}}}, with the names of roads.",
        "marking": "Write {exit: vehicles}, with the names of roads.",
        "priority": "List the names of the roads into it, highest first.",
        "phases": 'List the roads that each phase serves, as in [["north", "south"], ["east"]].',
    }

    @model_validator(mode="after")
    def _lights_have_a_control(self) -> "Junction":
        """`control=None`, said outright, switches a light off and keeps it for later."""
        has_lights = self.phases or any(turn.lights for turn in self.turns)
        if has_lights and "control" not in self.model_fields_set:
            warn_of_no_control(f"Junction {self.name!r} has phases or lights")
        return self

    def _share_rows(self) -> Iterator[tuple[str, dict[str, float]]]:
        """Each approach with its shares, and again with each change of them."""
        yield from self.shares.items()
        for approach, changes in self.share_changes.items():
            yield from ((approach, row) for row in changes.values())

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A validated copy. New shares of an approach hold for the whole run, by default."""
        copy = super().model_copy(update=update)
        if not self.share_changes or "share_changes" in (update or {}):
            return copy
        edited = [x for x in self.share_changes if copy.shares.get(x) != self.shares.get(x)]
        return copy._with_constant_shares(edited)

    def _with_constant_shares(self, approaches: Collection[str]) -> Self:
        kept = {name: own for name, own in self.share_changes.items() if name not in approaches}
        is_same = len(kept) == len(self.share_changes)
        return self if is_same else self.model_copy(update={"share_changes": kept})
