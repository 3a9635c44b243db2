"""What `Town.with_closure` means by its arguments."""

from __future__ import annotations

import itertools
import math
import numbers
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tropolis.errors import TropolisError, check_choice, check_whole, listing, names_in, warn
from tropolis.towns import edits
from tropolis.towns.description import Road
from tropolis.towns.trips.diversion import CLOSURE_NOTE, closed, meeting
from tropolis.towns.trips.keeping import graph_of, kept_of_trips, time_text, with_route_note
from tropolis.towns.trips.records import Closure
from tropolis.towns.trips.routes import TripTable
from tropolis.towns.trips.shares import in_force

if TYPE_CHECKING:
    from tropolis.towns.town import Town

_COMPASS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_LEAST_ALIGNED = 0.5  # the cosine of 60°


def with_closure(
    town: Town, name: Any, begin: Any, end: Any, to: Any, lanes: Any, heading: Any
) -> Town:
    if not (names := names_in(name, "with_closure")):
        raise TropolisError("with_closure needs the name of a road or a street.")
    first, last = _ticks(town, begin, end)
    roads, turns = _named(town, names)
    label = listing(names, most=3)
    if heading is not None:
        roads = _heading(town, roads, heading, label)
        label += f" heading {heading}"
    if to is not None:
        if lanes is not None:
            raise TropolisError(
                "Close lanes of a road, or ban a turn with to, but not both at once."
            )
        turns = _turns_to(town, roads, to, label)
        roads = []
        label = f"the turn from {label} to {to}"
    elif lanes is not None:
        lanes = check_whole("lanes", lanes, 1)
        town = _narrowed(town, [road for road in roads if road.lanes > lanes], lanes, first, last)
        roads = [road for road in roads if road.lanes <= lanes]
        if roads:
            warn(
                f"The roads ({listing((road.label for road in roads), most=3)}) have no lane left, "
                "so they close altogether."
            )
        turns = []
        label = f"{lanes} of the lanes of {label}"

    fields: dict[str, Any] = {"assumed": town.assumed}
    remarks: list[str] = []
    if roads or turns:
        shut = tuple(road.name for road in roads)
        closure = Closure(roads=shut, turns=tuple(turns), begin=first, end=last)
        changes, remarks = closed(town, closure, label)
        fields |= changes
    since = f" from {time_text(town, first)}" if first else ""
    until = "" if last is None else f" until {time_text(town, last)}"
    note = f"{CLOSURE_NOTE}{since}{until}: {label}"
    return town.model_copy(update=fields | {"assumed": (*fields["assumed"], note, *remarks)})


def _ticks(town: Town, begin: Any, end: Any) -> tuple[int, int | None]:
    tick = town.tick or 1
    for what, time in (("begin", begin), ("end", 0 if end is None else end)):
        if not isinstance(time, numbers.Real) or not 0 <= float(time) < 2**31 * tick:
            raise TropolisError(f"A closure's {what} is {time!r}. Give a time from tick 0 on.")
    first = round(begin / tick)
    last = None if end is None else round(end / tick)
    if last is not None and last <= first:
        raise TropolisError(f"A closure must end ({end:g}) after it begins ({begin:g}).")
    if town.steps and first >= town.steps:
        warn(
            f"The closure begins at {begin:g}, but {town.label!r} runs for only "
            f"{town.steps * tick:g}. Times count from tick 0, and not by the scenario's clock."
        )
    return first, last


def inner_links(town: Town) -> dict[str, list[tuple[str, str]]]:
    """The turns that follow each link inside an intersection."""
    found: dict[str, list[tuple[str, str]]] = {}
    for turn in itertools.chain.from_iterable(item.turns for item in town.junctions):
        for link in turn.via:
            found.setdefault(link, []).append((str(turn.approach), str(turn.exit)))
    return found


def _named(town: Town, names: list[str]) -> tuple[list[Road], list[tuple[str, str]]]:
    known = edits.roads_by_name(town)
    inner = inner_links(town)
    roads = {}
    turns = []
    for name in names:
        if name in inner and name not in known:
            turns += inner[name]
        else:
            roads.update({road.name: road for road in edits.find(known, name)})
    return list(roads.values()), turns


def _heading(town: Town, roads: list[Road], heading: str, label: str) -> list[Road]:
    check_choice("heading", heading, _COMPASS)
    positions = {item.name: item.position for item in town.junctions}
    steps = []
    for road in roads:
        ends = road.path or [positions.get(str(end)) for end in (road.start, road.end)]
        if ends[0] is None or ends[-1] is None:
            raise TropolisError(f"Road {road.name!r} has no path, so no heading. Name the roads.")
        steps.append(np.subtract(ends[-1], ends[0]))
    # A street bends, so each road goes by the direction of the whole.
    axis = np.linalg.svd(steps, full_matrices=False)[2][0]
    if abs(along := axis @ _COMPASS[heading]) < _LEAST_ALIGNED:
        others = "north or south" if heading in ("east", "west") else "east or west"
        raise TropolisError(f"{label} runs neither {heading} nor the other way. Choose {others}.")
    found = list(itertools.compress(roads, along * (steps @ axis) > 0))
    if not found:
        raise TropolisError(f"No road of {label} heads {heading}. Choose another heading.")
    return found


def _turns_to(town: Town, roads: list[Road], to: Any, label: str) -> list[tuple[str, str]]:
    known = edits.roads_by_name(town)
    exits = {road.name for name in names_in(to, "to") for road in edits.find(known, name)}
    onward = [(road.name, name) for road in roads for name in edits.exits_of(town, road)]
    if not (turns := [turn for turn in onward if turn[1] in exits]):
        labels = listing(dict.fromkeys(known[name][0].label for _, name in onward))
        raise TropolisError(f"{label} does not lead to {to!r}, only to ({labels}).")
    return turns


def _narrowed(town: Town, roads: list[Road], lanes: int, begin: int, end: int | None) -> Town:
    """A road passes only what its other lanes would. For a whole run, it also holds no more."""
    for road in roads:
        if not begin and end is None:
            town = town.with_road(road.name, lanes=road.lanes - lanes)
        each = edits.lane_flow_of(road, town.tick)
        limits = {}
        for tick in {0, begin, end or 0, *road.flow_changes}:
            limits[tick] = in_force(road.flow_changes, tick, road.most_flow)
            if begin <= tick < (end or math.inf):
                left = min(limits[tick] / each, road.lanes) - lanes
                if left > 0.5:
                    limits[tick] = left * each
                else:
                    warn(
                        f"Road {road.label} is down to one lane at {time_text(town, tick)}, and "
                        "keeps that. To take it too, close the road itself."
                    )
        town = town.with_road(road.name, flow_changes=dict(sorted(limits.items())))
    if not town.trips or not roads:
        return town

    # Those who pass may now prefer another route, which only `assign` can tell.
    graph = graph_of(town)
    is_on_it = np.isin(graph.approach, [graph.number[road.name] for road in roads])
    table = TripTable.of(town.trips, graph.number)
    hit, others = meeting(graph, table, is_on_it, begin, end or math.inf)
    freed = (others + replace(hit, is_open=np.ones(len(hit), dtype=bool))).merged()
    trips = freed.as_trips(graph.names, **kept_of_trips(town))
    return town.model_copy(update={"trips": trips, "assumed": with_route_note(town.assumed, trips)})
