"""Keep a town's trips, its shares and its notes in step."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from tropolis.arrays import Bools
from tropolis.errors import listing, warn
from tropolis.towns.description import Junction, Road
from tropolis.towns.own_parts import warn_of_unreached
from tropolis.towns.trips.graph import Delays, RoadGraph
from tropolis.towns.trips.loading import with_departures, with_turning
from tropolis.towns.trips.records import Trips, Unrouted
from tropolis.towns.trips.routes import TripTable
from tropolis.units import clock_text

if TYPE_CHECKING:
    from tropolis.towns.town import Town

SHARES_OF_TRIPS = "turning shares are those of the trips, and change with time as those do"
_USUAL_SECONDS = 3600
_ROUTE_NOTES = ("open routes ", "trips are fitted ")
_OF_OTHER_TRAFFIC = ("turning shares ", "every dead end is an edge", *_ROUTE_NOTES)


def graph_of(town: Town) -> RoadGraph:
    def make() -> RoadGraph:
        return RoadGraph(town.roads, town.junctions, town.from_map, town.closures)

    return town.memo("road graph", make)


def reserved_moves(town: Town) -> Bools:
    """The moves that no trip may choose, such as those into a bus lane."""
    return graph_of(town).turns_named(town.trips.reserved if town.trips else ())


def kept_of_trips(town: Town) -> dict[str, Any]:
    """The fields of its `Trips` that still hold when their routes change."""
    names = ("scale", "reserved", "places", "reach", "fit") if town.trips else ()
    return {name: getattr(town.trips, name) for name in names}


def usual_steps(town: Town) -> int:
    """The ticks for which its traffic is meant: its own, those of its trips, or an hour."""
    if town.steps:
        return town.steps
    if town.trips and town.trips.end:
        return max(town.trips.end)
    return round(_USUAL_SECONDS / (town.tick or 1))


def time_text(town: Town, tick: int) -> str:
    """On the town's clock, if it has one."""
    return clock_text(town.begin + tick * town.tick) if town.tick else f"tick {tick:,}"


def trip_fields(
    town: Town, graph: RoadGraph, table: TripTable, delays: Delays | None = None, **changes: Any
) -> dict[str, Any]:
    """The fields of a town that runs just these trips. `changes` are further ones of `Trips`."""
    table = table.merged()
    trips = table.as_trips(graph.names, **kept_of_trips(town) | changes)
    roads = with_departures(graph, table, trips.scale)
    fields = described(town, *with_turning(graph, roads, table, delays))
    return fields | {"trips": trips, "assumed": with_route_note(town.assumed, trips)}


def described(town: Town, roads: Sequence[Road], junctions: Sequence[Junction]) -> dict[str, Any]:
    pairs = zip(junctions, town.junctions, strict=True)
    changed = [new.name for new, old in pairs if new is not old and new.name in town.replaced]
    warn_of_unreached(changed, "The change of routes")
    return {"roads": roads, "junctions": junctions}


def notes_of_new_trips(town: Town, trips: Trips) -> tuple[str, ...]:
    """What the town assumes, once trips have taken the place of the traffic that it had."""
    kept = (note for note in town.assumed if not note.startswith(_OF_OTHER_TRAFFIC))
    kept = (note for note in kept if "(--detour)" not in note)
    return with_route_note([*kept, SHARES_OF_TRIPS], trips)


def with_route_note(assumed: Iterable[str], trips: Trips) -> tuple[str, ...]:
    """Notes in which the one on open routes is true of these trips."""
    kept = (note for note in assumed if not note.startswith(_ROUTE_NOTES[0]))
    return (*kept, *notes_on_open_routes(trips))


def without_trips(town: Town) -> dict[str, Any]:
    """The fields of a town whose demand or shares are set by hand, which its trips then are not."""
    if town.closures:
        warn(
            f"{town.label!r} has closures, which do not divert traffic that is set after them. "
            "Change its demand and shares first, and close its roads last."
        )
    if town.trips is None:
        return {}
    kept = [note for note in town.assumed if not note.startswith(_ROUTE_NOTES)]
    note = "demand or shares were changed, so the trips' own routes are no longer kept"
    return {"trips": None, "assumed": (*kept, note)}


def unrouted_fields(town: Town, lost: Iterable[Unrouted], what: str) -> dict[str, Any]:
    """The fields that count and name trips without a route. The user is warned too."""
    ranked = sorted(lost, key=lambda own: -own.vehicles)
    if not ranked:
        return {}
    vehicles = sum(own.vehicles for own in ranked)
    amount = f"{vehicles:,.0f}" if vehicles >= 10 else f"{vehicles:.2g}"
    pairs = listing((f"from {own.origin} to {own.destination}" for own in ranked), most=3)
    warn(f"{amount} trips {what}, and do not run ({pairs}). The town's unrouted lists them.")
    return {
        "unrouted": (*town.unrouted, *ranked),
        "dropped": (*town.dropped, f"trips that {what} ({pairs}): {amount}"),
    }


def notes_on_open_routes(trips: Trips) -> list[str]:
    if trips.gap is not None:
        rounds = f"{trips.rounds} round{'' if trips.rounds == 1 else 's'}"
        return [f"open routes were chosen by travel time, to a gap of {trips.gap:.1%} in {rounds}"]
    if any(trips.is_open):
        return ["open routes are the quickest through the empty town, until assign chooses others"]
    return []
