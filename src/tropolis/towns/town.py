"""A town described as a list of junctions and a list of roads."""

import math
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from functools import cached_property
from typing import Any, ClassVar, Literal, final

from pydantic import Field, field_validator, model_validator

from tropolis.blocks.assembly import Assembly
from tropolis.blocks.block import Block
from tropolis.blocks.composite import Parts
from tropolis.blocks.definition import check_distinct
from tropolis.blocks.facts import Point, Share
from tropolis.blocks.frozen import Count, Finite, Name, Positive, added
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.refusals import Cures
from tropolis.blocks.wiring import Wiring
from tropolis.errors import TropolisError, listing, suggestion
from tropolis.flatten.netlist import require_room_for
from tropolis.library.boundary import Sink, Source
from tropolis.library.drivers import Drivers
from tropolis.memory import without_collection
from tropolis.towns import edits, own_parts
from tropolis.towns.arms import Arms
from tropolis.towns.assembly import ROAD_END, TownBuilder
from tropolis.towns.description import Junction, Road
from tropolis.towns.junction_edits import changed_junction
from tropolis.towns.road_ports import RoadPort
from tropolis.towns.trips.closing import with_closure
from tropolis.towns.trips.keeping import without_trips
from tropolis.towns.trips.matrix import with_trips
from tropolis.towns.trips.records import Closure, Trips, Unrouted, Zone

# Pydantic builds a copy from its fields alone, so the original's builder has to come another way.
_copied_from: ContextVar[TownBuilder | None] = ContextVar("copied from", default=None)


def _has_length(road: Any) -> bool:
    return bool(getattr(road, "length", None))


@final
class Town(Assembly):
    """A network of one-way roads and the junctions where they meet, as a block.

    A town is closed if no road starts at a `Source` or ends at a `Sink`, and is then run at a
    density. It is immutable: its `with_…` methods return changed copies.

    Args:
        roads: The roads.
        junctions: Every junction at which a road starts or ends. A plain name stands for a
            `Junction` with the defaults.
        tick: The seconds that one step of the model lasts, which gives results physical units.
            By default there is none, or it is 1 if a road has a `length`.
        period: The width and height of the torus on which the town is drawn, if it is.
        credit: Whom to credit for the map's data.
        dropped: Notes on what was left out when its map was read.
        assumed: Notes on what its map did not say.
        drivers: How drivers behave at its street junctions.
        detour: The share of drivers, from 0 to 1, who avoid full roads at its street junctions.
        driving_side: `"right"` or `"left"`, for pictures. Who gives way to whom is in the turns.
        crs: The coordinate system of its paths, as PROJ reads it.
        origin: The coordinates in that system from which its paths are measured.
        begin: The time of tick 0 in a scenario, in seconds.
        steps: The ticks that a scenario lasts.
        from_map: Whether a reader made it, and so chose what its map left open.
        has_trips: Whether its demand is a scenario's, so that `begin` holds even if it is 0.
        road_ports: The ports that `with_sensor`, `with_meter` and `with_links` have opened.
        replaced, parts: The roads and junctions that `with_block` has replaced, and their blocks.
        trips: The `Trips` from which its demand and shares were worked out, if any. A change to
            either by hand drops them.
        zones: The places that a matrix can name, each with its `origins` and `destinations`.
        closures: What `with_closure` has closed, and when.
        unrouted: The trips that do not run, each with its `origin`, `destination` and `vehicles`,
            and whether it `is_cut_off` by a closure.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> there = tp.Road(start="mill", end="market", sections=20)
        >>> back = tp.Road(start="market", end="mill", sections=12)
        >>> tp.Town(name="village", roads=[there, back], junctions=["mill", "market"])
        <Town village: 2 roads, 2 junctions, 32 sections, 34 counters>
    """

    roads: tuple[Road, ...] = Field(min_length=1)
    junctions: tuple[Junction, ...] = ()
    tick: Positive | None = None
    period: tuple[Positive, Positive] | None = None
    credit: str = ""
    dropped: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    drivers: Drivers = added(Drivers())
    detour: Share | None = added(None)
    driving_side: Literal["right", "left"] = added("right")
    crs: str = added("")
    origin: Point = added((0.0, 0.0))
    begin: Finite = added(0.0)
    steps: Count | None = added(None)
    from_map: bool = added(False)
    has_trips: bool = added(False)
    road_ports: tuple[RoadPort, ...] = added(())
    replaced: tuple[Name, ...] = added(())
    parts: Parts = added(())
    trips: Trips | None = added(None)
    zones: dict[Name, Zone] = added({})
    closures: tuple[Closure, ...] = added(())
    unrouted: tuple[Unrouted, ...] = added(())

    _labels: ClassVar[frozenset[str]] = frozenset(
        ("credit", "dropped", "assumed", "from_map", "has_trips", "crs", "origin")
    ) | {"ids", "path", "position", "links", "programs", "trips", "zones", "closures", "unrouted"}
    _derives_from: ClassVar[tuple[str, ...]] = ("capacity",)
    _cures: ClassVar[Cures] = {
        "roads": "Give a list of Road(start=..., end=..., sections=...).",
        "junctions": "Give a list of names, or of Junction(name=...).",
    }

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
        if not isinstance(roads, list | tuple) or not any(map(_has_length, roads)):
            return fields
        tick = 1.0 if fields.get("tick") is None else fields["tick"]
        if not isinstance(tick, int | float) or not 0 < tick < math.inf:
            return fields
        cut = list(roads)
        for number, road in enumerate(roads):
            if _has_length(road):
                anew = edits.changed_road(road, tick, {"length": road.length})
                cut[number] = road if anew == road else anew  # the same object keeps its block
        return {**fields, "roads": cut, "tick": tick}

    @cached_property
    @without_collection()
    def wiring(self) -> Wiring:
        check_distinct(self.label, "roads", [item.name for item in self.roads])
        check_distinct(self.label, "junctions", [item.name for item in self.junctions])
        require_room_for(sum(3 * item.sections + 8 for item in self.roads), repr(self.label))
        roads = {item.name: item for item in self.roads}
        junctions = []
        for item in self.junctions:
            ins, outs = self.arms(item.name)
            junctions.append((item, Arms([roads[x] for x in ins], [roads[x] for x in outs])))
        own_parts.check_named(self)
        ports = [port.in_units_of(self.roads, self.tick) for port in self.road_ports]
        users_parts = dict(zip(self.replaced, self.parts, strict=True))
        earlier = _copied_from.get()
        builder = TownBuilder(
            self.drivers, self.tick or 1.0, self.detour, users_parts, ports, earlier
        )
        body = builder.build(self.roads, junctions).declare(
            tick=self.tick,
            made_for_tick=(self.tick or 1) if any(item.turns for item in self.junctions) else None,
            begin=self.begin if self.begin or self.steps or self.has_trips else None,
            steps=self.steps,
            from_map=self.from_map,
            detour=self.detour or 0,
            crs=self.crs,
            origin=self.origin,
            period=self.period or (),
            driving_side=self.driving_side,
            credit=self.credit or None,
            dropped=self.dropped,
            assumed=self.assumed,
        )
        self.__dict__["_builder"] = builder
        return Wiring.around(body, body.ports)

    @property
    def _bare_parts(self) -> Mapping[str, Block]:
        builder: TownBuilder = self.__dict__["_builder"]
        return builder.bare_parts

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Town":
        """A validated copy, which keeps the blocks of all that has not changed."""
        token = _copied_from.set(self.__dict__["_builder"])
        try:
            return super().model_copy(update=update)
        finally:
            _copied_from.reset(token)

    def _with_part(self, label: str, block: Block) -> "Town":
        return own_parts.with_part(self, label, block)

    @cached_property
    def aliases(self) -> Mapping[str, str]:
        """From each further node of a map to the name of the junction that it is part of."""
        taken = {item.name for item in self.roads} | {item.name for item in self.junctions}
        return {node: name for node, name in self._junction_of.items() if node not in taken}

    def arms(self, junction: str) -> tuple[list[str], list[str]]:
        """List the roads that meet at a junction.

        Args:
            junction: The name of the junction, or of one of its nodes.

        Returns:
            The names of the roads into it in priority order, and those of the roads out of it.
        """
        return self._arms[self._name_of(junction)]

    def junction_named(self, name: str) -> Junction:
        """Look up a junction.

        Args:
            name: The name of the junction, or of one of its nodes.

        Returns:
            Its description.
        """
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
                            f"{suggestion(end, arms)} Or add it to junctions=[...]."
                        )
                    arms[end][side].append(item.name)
        for each in self.junctions:
            ranks = {name: rank for rank, name in enumerate(each.priority)}
            arms[each.name][0].sort(key=lambda name: ranks.get(name, len(ranks)))
        return arms

    def with_junction(self, name: str, **changes: Any) -> "Town":
        """Change one junction.

        Args:
            name: The name of the junction, or of one of its nodes.
            **changes: Fields of `Junction`. New `shares` replace only their own approaches.

        Returns:
            The changed copy of the town.

        Example:
            >>> town = tp.figure_eight(3, 5).with_junction("crossing", priority=["yielding"])
            >>> town.arms("crossing")
            (['yielding', 'priority'], ['priority', 'yielding'])
        """
        old = self.junction_named(name)
        own_parts.check_not_replaced(self, old, changes)
        new = changed_junction(old, changes)
        fields = {"junctions": [new if j is old else j for j in self.junctions]}
        if changes.keys() & {"shares", "share_changes"}:
            fields |= without_trips(self)
        return self.model_copy(update=fields)

    def with_road(self, name: str, /, **changes: Any) -> "Town":
        """Change one road.

        A map's road keeps what each lane holds and carries when its `length` or `lanes` change. A
        new `speed` cuts it anew, within any capacity that its file stated. Its turns then pass
        no more than its lanes do at that speed, and never more than they did.

        Args:
            name: The road's name, its id in the map, or its street if that has only one road.
            **changes: Fields of `Road`, such as `length` in metres, `speed` in km/h or `lanes`.

        Returns:
            The changed copy of the town.

        Example:
            >>> tp.figure_eight(3, 5).with_road("priority", lanes=2).roads[0].capacity
            2.0
        """
        return edits.with_road(self, name, changes)

    def with_demand(self, demand: Mapping[str, edits.Rate]) -> "Town":
        """Set the traffic that enters by some roads of an open town.

        On an inner road it is added to the traffic that passes. `calibrate` fits counts instead.

        Args:
            demand: For each road's name, id or street, one rate for all its lanes together, or
                `{time: rate}` for the rate from each time on. They are in seconds and vehicles an
                hour, or without a `tick` in ticks and vehicles a tick.

        Returns:
            The changed copy of the town.

        Example:
            >>> lane = tp.Road(name="lane", start=tp.Source(demand=0), end=tp.Sink(), length=50)
            >>> tp.Town(roads=[lane]).with_demand({"lane": 900}).roads[0].start.demand
            0.25
        """
        return edits.with_demand(self, demand)

    def with_counts(self, counts: Mapping[str, Mapping[str, float]]) -> "Town":
        """Set turning shares from counts of vehicles.

        Args:
            counts: `{road: {next road: vehicles}}`, by name, id or street. The counts need not sum
                to anything. A turn that a counted road's row leaves out gets 0.

        Returns:
            The changed copy of the town.

        Example:
            >>> counts = {"priority": {"priority": 30, "yielding": 10}}
            >>> tp.figure_eight(3, 5).with_counts(counts).junction_named("crossing").shares
            {'priority': {'priority': 0.75, 'yielding': 0.25}}
        """
        return edits.with_counts(self, counts)

    def with_trips(self, matrix: Mapping[str, Mapping[str, edits.Rate]]) -> "Town":
        """Put trips between places in the place of the town's traffic.

        They take the quickest routes through the empty town, until `assign` chooses others. To
        read a matrix from a file, give it to `read_town` as `trips`.

        Args:
            matrix: `{origin: {destination: rate}}`, with rates as for `with_demand`. They last for
                the town's `steps`, or else an hour. A place is a zone, a road, a street or a
                junction, and spreads its trips over its roads.

        Returns:
            The changed copy of the town. Its `unrouted` lists the trips that have no route.

        Example:
            >>> town = tp.example_district().with_trips({"Mill Lane": {"School Lane": 200}})
            >>> round(town.trips.total)
            200
        """
        return with_trips(self, matrix)

    def with_closure(
        self,
        name: str | Sequence[str],
        begin: float = 0,
        end: float | None = None,
        *,
        lanes: int | None = None,
        to: str | None = None,
        heading: Literal["north", "east", "south", "west"] | None = None,
    ) -> "Town":
        """Close a road, a street, some of its lanes or a turn. Its traffic goes round.

        Trips that meet the closure take the quickest way round, and `assign` may then choose for
        them. In a town without trips, traffic keeps the destinations that its shares imply. Trips
        that have no other route do not run: a warning counts them, and `unrouted` names them.

        Args:
            name: A road's name, its id in the map, or a whole street. Or a list of those.
            begin: When it closes. Times count from tick 0, in seconds if the town has a `tick`.
            end: When it opens again; by default never.
            lanes: Close only so many lanes. A road that has no more closes altogether.
            to: Only ban the turns from there to this road or street.
            heading: Close only the roads that lead this way, which makes a street one-way.

        Returns:
            The changed copy of the town. It keeps its closed roads, which nobody enters.

        Example:
            >>> town = tp.example_district().with_closure("mill to market")
            >>> town.junction_named("mill").shares["west to mill"]["mill to market"]
            0.0
        """
        return with_closure(self, name, begin, end, to, lanes, heading)

    def prepared_for(self, settings: Sequence[str]) -> "Town":
        return edits.prepared_for(self, settings)

    def _rebuilt_for(self, settings: Mapping[str, float]) -> "Town":
        return edits.rebuilt_for(self, settings)

    def _with_leaves(self, leaves: Mapping[int, Leaf]) -> "Town":
        return own_parts.with_lights(self, leaves)

    @property
    def _way_to_close(self) -> str:
        if self.junctions or not any(map(ROAD_END.fullmatch, self.ports.inputs)):
            return ""
        ends = (end for road in self.roads for end in (road.start, road.end))
        names = dict.fromkeys(repr(end) for end in ends if isinstance(end, str))
        return f"List the junctions that its roads name, as in junctions=[{listing(names)}]."

    @property
    def _size(self) -> str:
        sections = sum(item.sections for item in self.roads)
        counts = {
            "roads": len(self.roads),
            "junctions": len(self.junctions),
            "sections": sections,
            "counters": sections + len(self.roads),
            "signals": sum(bool(j.control) and j.name not in self.replaced for j in self.junctions),
            "sources": sum(isinstance(r.start, Source) or bool(r.departures) for r in self.roads),
            "sinks": sum(isinstance(r.end, Sink) or bool(r.ending) for r in self.roads),
        }
        counts["sources"] -= sum(port.kind == "way in" for port in self.road_ports)
        counts["sinks"] -= sum(port.kind == "way out" for port in self.road_ports)
        parts = []
        for what, count in counts.items():
            if count:
                parts.append(f"{count:,} {what.removesuffix('s') if count == 1 else what}")
        if self.replaced:
            parts.append(f"of which other blocks replace ({listing(self.replaced)})")
        return ", ".join(parts)

    def __repr__(self) -> str:
        return f"<Town {self.label}: {self._size}>"

    __str__ = __repr__
