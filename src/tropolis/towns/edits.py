"""Changes to a town from the user's own numbers: a road, the demand, and turning counts."""

from __future__ import annotations

import itertools
import math
import numbers
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from tropolis.errors import TropolisError, check_table, listing, sort_of, suggestion, warn
from tropolis.library.boundary import Source
from tropolis.signals.actuated import Actuated
from tropolis.signals.control import fixed_form
from tropolis.towns.description import Junction, Road, RoadSize
from tropolis.towns.own_parts import check_not_replaced, warn_of_unreached
from tropolis.towns.physical_units import JAM_SPACING
from tropolis.towns.road_ids import index_of_names
from tropolis.towns.trips.keeping import without_trips
from tropolis.towns.turn_tables import with_turn_for

if TYPE_CHECKING:
    from tropolis.towns.town import Town

Rate: TypeAlias = float | Mapping[float, float]
"""One rate, or the rate from each time on."""

_CUT = {"sections", "capacity", "reaction", "section_length"}
_OF_TRIPS = {"name", "start", "end", "departures", "ending", "ending_changes"}
_NO_LIMIT = 1e9  # vehicles a tick


def roads_by_name(town: Town) -> dict[str, list[Road]]:
    index = index_of_names((road.name, road.street, road.ids) for road in town.roads)
    return {name: [town.roads[number] for number in own] for name, own in index.items()}


def find(known: Mapping[str, list[Road]], name: str) -> list[Road]:
    if name in known:
        return known[name]
    alike = [other for other in known if _plain(other) == _plain(str(name))]
    if len(alike) != 1:
        raise TropolisError(f"There is no road or street {name!r}. {suggestion(str(name), known)}")
    return known[alike[0]]


def _plain(name: str) -> str:
    """Without the differences that typing and word processors make."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("\u2019", "'").split())


def with_road(town: Town, name: str, changes: Mapping[str, Any]) -> Town:
    old = _only(find(roads_by_name(town), name), f"{name!r} names")
    check_not_replaced(town, old, changes)
    new = changed_road(old, town.tick, changes)
    junctions = list(town.junctions)
    if new.lanes != old.lanes:
        junctions = [_with_lanes(x, old, new) if x.name == old.end else x for x in junctions]
    roads = [new if road is old else road for road in town.roads]
    fields = {"roads": roads, "junctions": junctions}
    return town.model_copy(
        update=fields | (without_trips(town) if _OF_TRIPS & changes.keys() else {})
    )


def changed_road(road: Road, tick: float | None, changes: Mapping[str, Any]) -> Road:
    """A copy with some fields changed, and with the sections that its new size calls for."""
    if _CUT & changes.keys():
        # Sections that are given outright take the place of a size in metres.
        unsized = dict.fromkeys(("length", "speed", "jam_spacing", "lane_capacity"))
        return road.model_copy(update={**unsized, **changes})
    physical = {key: changes[key] for key in RoadSize.model_fields if key in changes}
    if not physical:
        return road.model_copy(update=changes)
    if physical.keys() <= {"lanes", "lane_capacity"} and not road.length:
        wider = changes.get("lanes", road.lanes) / road.lanes
        return road.model_copy(update={"capacity": road.capacity * wider, **changes})
    if not tick or not road.section_length:
        raise TropolisError(
            f"Road {road.name!r} has no physical units, so it takes no length or speed. "
            "Change it with sections=, capacity= or reaction=."
        )
    present = _present_size(road, tick, road.section_length)
    size = RoadSize.of(road.name, present.model_dump() | physical)
    cut = size.cut(tick, after_junction=isinstance(road.start, str))
    if not road.length and math.isclose(size.speed, present.speed) and "jam_spacing" not in changes:
        # A map's sections keep to what its file and its options said, so only their number changes.
        capacity = road.capacity * size.lanes / road.lanes
        cut = {"sections": cut["sections"], "capacity": capacity, "length": None, "speed": None}
    return road.model_copy(update={**changes, **cut})


def _present_size(road: Road, tick: float, section_length: float) -> RoadSize:
    """A map's road does not keep its size, but its sections show it."""
    if road.length:
        return RoadSize.of(road.name, dict(road))
    # The junction before it took the time of one section.
    ticks = road.sections + 1 if isinstance(road.start, str) else road.sections
    speed = 3.6 * section_length / tick
    usual = RoadSize(length=ticks * section_length, speed=speed, lanes=road.lanes)
    spacing = JAM_SPACING * usual.cut(tick, after_junction=False)["capacity"] / road.capacity
    limit = road.lane_capacity or min(road.most_flow / road.lanes, usual.lane_flow(tick))
    # A limit that only follows from the present speed must not hold at the next.
    is_own_limit = not math.isclose(limit, usual.lane_flow(tick))
    return usual.model_copy(
        update={
            "jam_spacing": None if math.isclose(spacing, JAM_SPACING) else spacing,
            "lane_capacity": limit if is_own_limit else None,
        }
    )


def lane_flow_of(road: Road, tick: float | None) -> float:
    """The vehicles that one of its lanes passes in a tick."""
    most = road.most_flow / road.lanes
    if not tick or not road.section_length:
        return most
    return min(most, _present_size(road, tick, road.section_length).lane_flow(tick))


def _with_lanes(junction: Junction, old: Road, new: Road) -> Junction:
    """Each turn keeps its part of the road's width."""
    own = [turn for turn in junction.turns if turn.approach == old.name]
    before = max([old.lanes, *(max(turn.lanes) + 1 for turn in own)])

    turns = []
    for turn in junction.turns:
        if turn.approach == old.name:
            lanes: set[int] = set()
            for lane in turn.lanes:
                first = lane * new.lanes // before
                lanes.update(range(first, math.ceil((lane + 1) * new.lanes / before)))
            turn = turn.model_copy(update={"lanes": sorted(lanes)})
        turns.append(turn)
    # The phases that serve an approach best may now be others, and must not replace the lights.
    lit = any(turn.lights for turn in turns)
    return junction.model_copy(update={"turns": turns, "phases": None if lit else junction.phases})


def entry_road(known: Mapping[str, list[Road]], name: str) -> Road:
    """A name of several roads stands for the one among them that comes from the edge."""
    roads = find(known, name)
    entries = [road for road in roads if isinstance(road.start, Source)]
    return _only(entries or roads, f"Traffic could enter {name!r} by")


def with_demand(town: Town, demand: Mapping[str, Rate]) -> Town:
    if not hasattr(demand, "items"):
        raise TropolisError(f"with_demand takes {{road: rate}}, not {sort_of(demand)}.")
    if all(isinstance(road.end, str) and not road.ending for road in town.roads):
        raise TropolisError(
            f"{town.label!r} is closed, so traffic that entered could never leave. "
            "Read its map with demand=0 (--demand 0), which keeps its edges open. "
            "In a town built by hand, let a road end at a Sink()."
        )
    known = roads_by_name(town)
    changed = {}
    for name, rate in demand.items():
        road = entry_road(known, name)
        if road.name in changed:
            raise TropolisError(f"The demand names the road {road.label} twice. Keep one.")
        if any(port.kind == "way in" and road.name in port.roads for port in town.road_ports):
            raise TropolisError(f"A link feeds the road {road.label}, so it takes no demand.")
        field = "start" if isinstance(road.start, Source) else "departures"
        scale = getattr(getattr(road, field), "scale", 1.0)
        source = _source(rate, road, town.tick).model_copy(update={"scale": scale})
        changed[road.name] = road.model_copy(update={field: source})
    if inner := [road.label for road in changed.values() if _is_passed(town, road)]:
        warn(
            f"The demand for ({listing(inner)}) is added to the traffic that comes from other "
            "roads. To make a road carry a count in all, use calibrate."
        )
    roads = [changed.get(road.name, road) for road in town.roads]
    return town.model_copy(update={"roads": roads} | without_trips(town))


def _is_passed(town: Town, road: Road) -> bool:
    """Whether other traffic turns into it."""
    if not isinstance(road.start, str):
        return False
    shares = town.junction_named(road.start).shares
    approaches = town.arms(road.start)[0]
    return any(name not in shares or shares[name].get(road.name) for name in approaches)


def stretches(rate: Rate, tick: float | None, last: int, what: str) -> list[tuple[int, int, float]]:
    """The ticks from and to which each of a user's rates holds, with its vehicles a tick."""
    steps = rate if isinstance(rate, Mapping) else {0.0: rate}
    for value in (*steps, *steps.values()):
        _check_amount(value, what)
    per_tick = tick / 3600 if tick else 1
    rates = {round(time / (tick or 1)): steps[time] * per_tick for time in sorted(steps)}
    if rates and max(rates) >= last and rates[max(rates)]:
        raise TropolisError(
            f"{what} has a rate from {max(steps):g} on, but the town ends at "
            f"{last * (tick or 1):g}. End it with a rate of 0, or give the town more steps."
        )
    bounds = itertools.pairwise([*rates, last])
    return [(begin, end, rates[begin]) for begin, end in bounds if end > begin]


def _source(rate: Rate, road: Road, tick: float | None) -> Source:
    """In vehicles an hour from times in seconds, or without a tick in vehicles a tick."""
    steps = {0.0: 0.0, **rate} if isinstance(rate, Mapping) else {0.0: rate}
    for value in (*steps, *steps.values()):
        _check_amount(value, f"The demand for {road.label}")
    top = max(steps.values())
    factors = {round(time / (tick or 1)): steps[time] / (top or 1) for time in sorted(steps)}
    demand = top * (tick / 3600 if tick else 1) / road.lanes
    profile = tuple(factors.items()) if len(factors) > 1 else ()
    return Source(demand=demand, lanes=road.lanes, profile=profile)


def turn_between(
    town: Town, known: Mapping[str, list[Road]], before: str, after: str
) -> tuple[Road, Road]:
    """The one pair of roads with these names of which the first leads to the second."""
    approaches = find(known, before)
    meeting = []
    for approach, exit_ in itertools.product(approaches, find(known, after)):
        if isinstance(approach.end, str) and approach.end == exit_.start:
            meeting.append((approach, exit_))
    # A turn that the map has is likelier to be meant than one that it lacks.
    mapped = [(a, b) for a, b in meeting if b.name in exits_of(town, a)]
    pairs = mapped or meeting
    if not pairs:
        onward = dict.fromkeys(name for road in approaches for name in exits_of(town, road))
        labels = listing(known[name][0].label for name in onward)
        raise TropolisError(f"{before!r} does not lead to {after!r}, only to ({labels}).")
    if len(pairs) > 1:
        choices = listing(f"{a.name} to {b.name}" for a, b in pairs)
        raise TropolisError(
            f"{before!r} leads to {after!r} in several ways ({choices}). Name the roads."
        )
    return pairs[0]


def exits_of(town: Town, road: Road) -> list[str]:
    if not isinstance(road.end, str):
        return []
    turns = town.junction_named(road.end).turns
    return [str(t.exit) for t in turns if t.approach == road.name] or town.arms(road.end)[1]


def with_counts(town: Town, counts: Mapping[str, Mapping[str, float]]) -> Town:
    check_table("with_counts", counts, "{road: {next road: vehicles}}")
    known = roads_by_name(town)
    rows: dict[Road, dict[str, float]] = defaultdict(dict)
    for before, row in counts.items():
        for after, count in row.items():
            _check_amount(count, f"The count from {before!r} to {after!r}")
            approach, exit_ = turn_between(town, known, before, after)
            rows[approach][exit_.name] = rows[approach].get(exit_.name, 0) + count
    shares: dict[object, dict[str, dict[str, float]]] = defaultdict(dict)
    for approach, counted in rows.items():
        # An approach on which nothing was counted says nothing of its shares.
        if total := math.fsum(counted.values()):
            shares[approach.end][approach.name] = {o: n / total for o, n in counted.items()}
    junctions = []
    for item in town.junctions:
        if item.name in shares:
            check_not_replaced(town, item, ["shares"])
            item = item._with_constant_shares(shares[item.name])
            item = item.model_copy(update={"shares": item.shares | shares[item.name]})
        junctions.append(item)
    return town.model_copy(update={"junctions": junctions} | without_trips(town))


def prepared_for(town: Town, settings: Sequence[str]) -> Town:
    """A share can be swept where the map has no such turn, and `detour` where it is off."""
    if town.detour is None and any(name.rpartition("/")[2] == "detour" for name in settings):
        replaced = [item.name for item in town.junctions if item.name in town.replaced]
        warn_of_unreached(replaced, "The detour")
        return town.model_copy(update={"detour": 0}).prepared_for(settings)
    junctions = list(town.junctions)
    for setting in settings:
        place, _, name = setting.rpartition("/")
        for number, item in enumerate(junctions):
            if not place or town._junction_of.get(place) == item.name:
                junctions[number] = with_turn_for(item, name, *town.arms(item.name))
            is_named = town._junction_of.get(place.removesuffix("/signal")) == item.name
            is_free = isinstance(item.control, Actuated) and not item.control.cycle
            needs_fixed_times = re.fullmatch(r"green\d*", name) or (name == "offset" and is_free)
            if (is_named or not place) and needs_fixed_times:
                junctions[number] = _at_fixed_times(junctions[number])
    pairs = zip(junctions, town.junctions, strict=True)
    if fixed := [new.name for new, old in pairs if new.control != old.control]:
        warn(
            f"Only fixed times have such a setting, so the signals ({listing(fixed)}) run at those "
            "of their file. To keep them as they are, sweep least, most or gap."
        )
    same = all(new is old for new, old in zip(junctions, town.junctions, strict=True))
    return town if same else town.model_copy(update={"junctions": junctions})


def _at_fixed_times(junction: Junction) -> Junction:
    fixed = fixed_form(junction.control) or junction.control
    return junction if fixed is junction.control else junction.model_copy(update={"control": fixed})


def rebuilt_for(town: Town, settings: Mapping[str, float]) -> Town:
    """A road's capacity also sets its lanes' storage, a junction's outflow, and its density."""
    has_street_junctions = any(item.turns for item in town.junctions)
    densities = (port for port in town.road_ports if port.kind == "density")
    sized = {name for port in densities for name in port.roads}
    changed = []
    for road in town.roads:
        capacity = settings.get(f"{road.name}/capacity", settings.get("capacity"))
        is_paced = not isinstance(road.start, str) and road.flow_limit(town.tick or 1) < math.inf
        reaches_on = has_street_junctions or is_paced or road.departures or road.name in sized
        if capacity is not None and reaches_on:
            # The rows have to stay, so a limit on its flow is lifted rather than removed.
            lifted = _NO_LIMIT if is_paced else None
            road = changed_road(road, town.tick, {"capacity": capacity, "lane_capacity": lifted})
        changed.append(road)
    if all(new is old for new, old in zip(changed, town.roads, strict=True)):
        return town
    return town.model_copy(update={"roads": changed})


def _only(roads: list[Road], claim: str) -> Road:
    if len(roads) > 1:
        raise TropolisError(
            f"{claim} several roads ({listing(r.name for r in roads)}). Name one of them."
        )
    return roads[0]


def _check_amount(value: Any, what: str) -> None:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise TropolisError(f"{what} has {value!r}, not a number of at least 0.")
