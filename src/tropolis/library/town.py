"""A town described as a list of junctions and a list of roads."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, final

from pydantic import Field, field_validator, model_validator

from tropolis.blocks.block import Assembly, Wiring
from tropolis.blocks.definition import check_distinct
from tropolis.blocks.frozen import Count, Finite, Positive, added
from tropolis.compose.parallel import parallel
from tropolis.errors import TropolisError, suggestion
from tropolis.flatten.netlist import require_room_for
from tropolis.library import editing
from tropolis.library.boundary import Sink, Source
from tropolis.library.description import Junction, Point, Road
from tropolis.library.detour import Share
from tropolis.library.drivers import Drivers
from tropolis.library.junction_edits import changed_junction
from tropolis.library.turning import with_turn_for
from tropolis.library.yard import Yard
from tropolis.memory import without_collection


@final
class Town(Assembly):
    """Roads and junctions side by side, with feedback from each one to its neighbours."""

    roads: tuple[Road, ...] = Field(min_length=1)
    junctions: tuple[Junction, ...] = ()
    """A plain name stands for a junction with the defaults."""
    tick: Positive | None = None
    """In seconds."""
    period: tuple[Positive, Positive] | None = None
    """The width and height of the torus on which the town is drawn, if it is."""
    credit: str = ""
    dropped: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    drivers: Drivers = added(Drivers())
    """How drivers behave at its street junctions."""
    detour: Share | None = added(None)
    """The share of drivers who avoid full roads at its street junctions."""
    driving_side: Literal["right", "left"] = added("right")
    """Only for pictures. Who gives way to whom is in the turns."""
    crs: str = added("")
    """The coordinate system of its paths, as PROJ reads it."""
    origin: Point = added((0.0, 0.0))
    """The coordinates in that system from which its paths are measured."""
    begin: Finite = added(0.0)
    """The time of tick 0 in a scenario, in seconds."""
    steps: Count | None = added(None)
    """The ticks that a scenario lasts."""

    @field_validator("junctions", mode="before")
    @classmethod
    def _from_names(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        return [Junction(name=item) if isinstance(item, str) else item for item in given]

    @model_validator(mode="before")
    @classmethod
    def _cut_roads_to_its_tick(cls, fields: Any) -> Any:
        """Roads that were given by length make the tick a second, unless there is another."""
        roads = fields.get("roads") if isinstance(fields, dict) else None
        if not isinstance(roads, list | tuple) or not any(
            getattr(r, "length", None) for r in roads
        ):
            return fields
        tick = 1.0 if fields.get("tick") is None else fields["tick"]
        if not isinstance(tick, int | float) or not 0 < tick < math.inf:
            return fields
        cut = [
            r.changed(tick, {"length": r.length}) if getattr(r, "length", None) else r
            for r in roads
        ]
        return {**fields, "roads": cut, "tick": tick}

    @cached_property
    @without_collection()
    def wiring(self) -> Wiring:
        check_distinct(self.label, "roads", [item.name for item in self.roads])
        check_distinct(self.label, "junctions", [item.name for item in self.junctions])
        require_room_for(sum(3 * item.sections + 8 for item in self.roads), repr(self.label))
        yard = Yard(self.roads, self.drivers, self.tick or 1.0, self.detour)
        # A junction says what it needs to know of its approaches, so the junctions come first.
        junctions = [yard.junction(item, *self.arms(item.name)) for item in self.junctions]
        body = parallel(*map(yard.road, self.roads), *junctions)
        body = body.feedback(close=True) if self.junctions else body
        return Wiring.around(body, body.ports)

    @cached_property
    def aliases(self) -> Mapping[str, str]:
        taken = {item.name for item in self.roads} | {item.name for item in self.junctions}
        return {node: name for node, name in self._junction_of.items() if node not in taken}

    def arms(self, junction: str) -> tuple[list[str], list[str]]:
        """A junction's approaches in priority order, and its exits."""
        return self._arms[self._name_of(junction)]

    def junction_named(self, name: str) -> Junction:
        """The junction with this name, or with a node of this name."""
        return self._junctions[self._name_of(name)]

    @cached_property
    def _junctions(self) -> dict[str, Junction]:
        return {item.name: item for item in self.junctions}

    def _name_of(self, node: str) -> str:
        if node not in self._junction_of:
            hint = suggestion(node, self._junction_of)
            raise TropolisError(f"{self.label!r} has no junction {node!r}. {hint}")
        return self._junction_of[node]

    @cached_property
    def _junction_of(self) -> dict[str, str]:
        others = {node: item.name for item in self.junctions for node in item.nodes}
        return others | {item.name: item.name for item in self.junctions}

    @cached_property
    def _arms(self) -> dict[str, tuple[list[str], list[str]]]:
        arms: dict[str, tuple[list[str], list[str]]] = {j.name: ([], []) for j in self.junctions}
        for item in self.roads:
            for side, end in enumerate((item.end, item.start)):
                if isinstance(end, str):
                    if end not in arms:
                        raise TropolisError(
                            f"Road {item.name!r} meets {end!r}, which is not among the junctions. "
                            + suggestion(end, arms)
                        )
                    arms[end][side].append(item.name)
        for each in self.junctions:
            ranks = {name: rank for rank, name in enumerate(each.priority)}
            arms[each.name][0].sort(key=lambda name: ranks.get(name, len(ranks)))
        return arms

    def with_junction(self, name: str, **changes: Any) -> "Town":
        """A copy with one junction changed. New `shares` replace only their own approaches."""
        old = self.junction_named(name)
        new = changed_junction(old, changes)
        return self.model_copy(
            update={"junctions": [new if j is old else j for j in self.junctions]}
        )

    def with_road(self, name: str, /, **changes: Any) -> "Town":
        """A copy with one road changed, such as by `length=`, `speed=` or `lanes=`."""
        return editing.with_road(self, name, changes)

    def with_demand(self, demand: Mapping[str, editing.Rate]) -> "Town":
        """A copy with the demand of some roads, each named by its id or its street.

        A demand is one rate for all the road's lanes, or `{time: rate}` for the rate from each time
        on. They are in seconds and vehicles an hour, or without a `tick` in ticks and vehicles.
        """
        return editing.with_demand(self, demand)

    def with_counts(self, counts: Mapping[str, Mapping[str, float]]) -> "Town":
        """A copy whose shares follow `{road: {next road: vehicles}}`, by id or by street.

        The counts need not sum to anything. A turn that a counted road's row leaves out gets 0.
        """
        return editing.with_counts(self, counts)

    def prepared_for(self, settings: Sequence[str]) -> "Town":
        """A share can be swept where the map has no such turn, and `detour` where it is off."""
        if self.detour is None and any(name.rpartition("/")[2] == "detour" for name in settings):
            return self.model_copy(update={"detour": 0}).prepared_for(settings)
        junctions = list(self.junctions)
        for setting in settings:
            place, _, name = setting.rpartition("/")
            junctions = [
                with_turn_for(item, name, *self.arms(item.name))
                if not place or self._junction_of.get(place) == item.name
                else item
                for item in junctions
            ]
        same = all(new is old for new, old in zip(junctions, self.junctions, strict=True))
        return self if same else self.model_copy(update={"junctions": junctions})

    def summary(self) -> str:
        """The town's size, what was dropped from its map, and what was assumed."""
        sections = sum(item.sections for item in self.roads)
        counts = {
            "roads": len(self.roads),
            "junctions": len(self.junctions),
            "sections": sections,
            "counters": sections + len(self.roads),
            "signals": sum(item.control is not None for item in self.junctions),
            "sources": sum(isinstance(r.start, Source) or bool(r.departures) for r in self.roads),
            "sinks": sum(isinstance(r.end, Sink) or bool(r.ending) for r in self.roads),
        }
        lines = [
            f"{self.label}: "
            + ", ".join(f"{n:,} {what[:-1] if n == 1 else what}" for what, n in counts.items() if n)
        ]
        for title, notes in (("Dropped", self.dropped), ("Assumed", self.assumed)):
            lines += [f"{title}:", *(f"  {note}" for note in notes)] if notes else []
        return "\n".join([*lines, f"Data: {self.credit}"] if self.credit else lines)

    def plot(self, **options: Any) -> Any:
        """Draw the streets. See `tropolis.plot.town_map`."""
        from tropolis.plot import town_map

        return town_map(self, **options)

    def __repr__(self) -> str:
        return f"<Town {self.summary().splitlines()[0]}>"

    __str__ = __repr__
