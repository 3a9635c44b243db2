"""Street junctions from a map: the lanes, speed, right of way and light of each turn."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tropolis.library.turn import Sign, Turn, served_approaches
from tropolis.maps.balanced_shares import Ease
from tropolis.maps.bearings import STRAIGHT
from tropolis.maps.map_junction import MapJunction
from tropolis.maps.network import Network
from tropolis.maps.options import MapOptions
from tropolis.maps.programs import SignalFields, street_signal
from tropolis.maps.right_of_way import stated_right_of_way, usual_right_of_way
from tropolis.maps.streets import Street, StreetMap
from tropolis.maps.turn_lanes import painted_lanes, usual_lanes
from tropolis.signals.control import fixed_form
from tropolis.signals.lights import GREEN
from tropolis.towns.description import Junction, Road

_CORNER = 12.0  # metres from the stop line to the middle of a junction
_LEAST_RADIUS = 4.0


def street_junctions(
    network: Network,
    roads: Sequence[Road],
    street_map: StreetMap,
    signalled: Collection[str],
    options: MapOptions,
    begin: float,
) -> tuple[list[Junction], Ease]:
    """The junctions, as yet without shares, and what they can pass."""
    movements = defaultdict(list)
    for number, approach in enumerate(network.approach.tolist()):
        movements[network.streets[approach].end].append(number)
    nodes = defaultdict(list)
    for node, name in sorted(network.junction_of.items()):
        nodes[name].append(node)
    spare = {
        road.name: _spare_time(road, street, street_map, options)
        for road, street in zip(roads, network.streets, strict=True)
    }
    inner = defaultdict(list)
    for street in (street for street in street_map.streets if street.id not in spare):
        if (owner := network.junction_of.get(street.start)) == network.junction_of.get(street.end):
            inner[owner].append(street.id)
    entries = {road.name for road in roads if not isinstance(road.start, str)}
    junctions = []
    capacities, ticks = np.zeros((2, len(network.approach)))
    green: dict[str, float] = {}
    maps_own = options.model_copy(update={"control": "map"})
    for name, numbers in movements.items():
        mapped = MapJunction(
            name,
            nodes[name] or [name],
            numbers,
            network,
            street_map,
            options.driving_side == "left",
            inner[name],
        )
        is_marked = any(node in signalled for node in mapped.nodes)
        signal = None
        if is_marked or options.signals == "all":
            signal = street_signal(mapped, options, begin)
        street_map.dropped["signals at which no streets cross"] += is_marked and not signal
        waits = []
        for path in mapped.paths:
            # A road from the edge has no junction before it to take its spare time.
            waits.append(spare[path[-1].id] + (spare[path[0].id] if path[0].id in entries else 0))
        own = _junction(mapped, signal, waits, options)
        junctions.append(own)

        # Drivers choose their ways by the map's own control, whichever control runs.
        if signal and (options.control != "map" or not is_marked):
            # A copy of the map takes the notes, which would otherwise be counted twice.
            unnoted = replace(mapped, street_map=replace(street_map, assumed=Counter()))
            signal = street_signal(unnoted, maps_own, begin) if is_marked else None
            own = _junction(unnoted, signal, waits, maps_own)
        turns = {(t.approach, t.exit): t for t in own.turns}
        for number, path in zip(numbers, mapped.paths, strict=True):
            turn = turns[path[0].id, path[-1].id]
            part, capacities[number] = _passes(turn, own, options)
            ticks[number] = turn.ticks
            green[path[0].id] = max(part, green.get(path[0].id, 0))
    return junctions, Ease(green, capacities, ticks)


def _passes(turn: Turn, junction: Junction, options: MapOptions) -> tuple[float, float]:
    """A turn's green part of the cycle, and its capacity while every other road is full."""
    capacity = turn.capacity * len(turn.lanes)
    if not turn.lights or not (timing := fixed_form(junction.control)):
        return 1, capacity
    times = np.broadcast_to(timing.green, len(turn.lights))
    green = usable = 0.0
    for phase, (letter, part) in enumerate(zip(turn.lights, times / times.sum(), strict=True)):
        if letter in GREEN:
            foes = (junction.turns[n].lights[phase : phase + 1] for n in turn.gives_way_to)
            is_opposed = letter == "g" and any(theirs in GREEN for theirs in foes)
            green += part
            usable += part * options.drivers.least_share if is_opposed else part
    return green, capacity * usable


def _spare_time(road: Road, street: Street, street_map: StreetMap, options: MapOptions) -> float:
    """The seconds that free traffic takes on a road, beyond a tick for each of its sections."""
    cruising = street.speed * options.drivers.speed_factor
    return street_map.length_of(street) / cruising - road.sections * options.tick


def _junction(
    mapped: MapJunction, signal: SignalFields | None, spare: list[float], options: MapOptions
) -> Junction:
    if signal is None or signal.control is None:
        signal = SignalFields(None, [""] * len(mapped.paths))
    control, letters, programs, others = signal
    lanes = _lanes(mapped)
    if mapped.street_map.movements:
        yields, signs = stated_right_of_way(mapped)
    else:
        yields, signs = usual_right_of_way(mapped, list(map(len, lanes)), letters)

    def rivals(turn: int) -> int:
        return sum(mapped.paths[other][-1] is mapped.paths[turn][-1] for other in yields[turn])

    approaches = sorted(mapped.by_approach, key=lambda street: (-street.rank, -street.lanes))
    rank = {street.id: n for n, street in enumerate(approaches)}
    order = sorted(
        range(len(lanes)), key=lambda turn: (rivals(turn), rank[mapped.paths[turn][0].id])
    )
    turns = []
    for turn in order:
        path = mapped.paths[turn]
        speed = _speed(mapped, turn, options)
        sign = "none" if letters[turn] else signs[turn]
        seconds = _crossing_time(mapped, turn, speed, sign, options) + spare[turn]
        stated = min(map(mapped.street_map.capacity_of, path[:-1])) * options.tick
        turns.append(
            Turn(
                approach=path[0].id,
                exit=path[-1].id,
                lanes=tuple(lanes[turn]),
                capacity=min(options.lane_capacity(speed), stated),
                ticks=options.ticks(seconds, 1),
                gives_way_to={
                    order.index(other): part for other, part in sorted(yields[turn].items())
                },
                sign=signs[turn],
                lights=letters[turn],
                other_lights=tuple(own[turn] for own in others if letters[turn]),
                via=tuple(street.id for street in path[1:-1]),
            )
        )
    links = {
        street.id: street.path for path in mapped.paths for street in path[1:-1] if street.path
    }
    return Junction(
        name=mapped.name,
        priority=tuple(rank),
        control=control,
        phases=served_approaches(turns, [turn.lights for turn in turns]) if control else None,  # type: ignore[arg-type]
        position=next(reversed(approaches[0].path), None),
        turns=tuple(turns),
        nodes=tuple(node for node in mapped.nodes if node != mapped.name),
        links=tuple(links.values()),
        unused=tuple(sorted(set(mapped.inner).difference(*(turn.via for turn in turns)))),
        programs=programs,
    )


def _lanes(mapped: MapJunction) -> list[Sequence[int]]:
    """From the file's connections, its tables or its arrows, and otherwise the usual ones."""
    lanes: dict[int, Sequence[int]] = {}
    street_map = mapped.street_map
    for street, turns in mapped.by_approach.items():
        bends = [mapped.bends[turn] for turn in turns]
        paths = [mapped.paths[turn] for turn in turns]
        given: Sequence[Sequence[int]] = [
            street_map.turn_lanes.get((street.pieces[-1], path[1].id), ()) for path in paths
        ]
        if len(street.arrows) == street.lanes and len(turns) > 1:
            given = painted_lanes(street.arrows, bends, mapped.keeps_left)
        if not any(given) and street.lanes > 1 and len(turns) > 1:
            street_map.assumed["approaches of several lanes turn from their outermost ones"] += 1
        usual = usual_lanes(street.lanes, bends, [path[-1].lanes for path in paths])
        for turn, own, default in zip(turns, given, usual, strict=True):
            lanes[turn] = own or default
    return [lanes[turn] for turn in range(len(mapped.paths))]


def _speed(mapped: MapJunction, turn: int, options: MapOptions) -> float:
    """The speed of free traffic at the slowest point of a turn."""
    limits = [street.speed for street in mapped.paths[turn]]
    limits += [movement.speed for movement in mapped.movements[turn] if movement.speed]
    speed = min(limits) * options.drivers.speed_factor
    angle = max(abs(mapped.bends[turn]), math.pi / 2 * mapped.is_roundabout)
    if mapped.street_map.movements or angle < STRAIGHT or not mapped.paths[turn][0].path:
        return speed
    radius = max(_CORNER / math.tan(min(angle, 3) / 2), _LEAST_RADIUS)
    return min(speed, math.sqrt(options.drivers.cornering * radius))


def _crossing_time(
    mapped: MapJunction, turn: int, speed: float, sign: Sign, options: MapOptions
) -> float:
    drivers = options.drivers
    path = mapped.paths[turn]
    across = sum(movement.length for movement in mapped.movements[turn])
    across += sum(map(mapped.street_map.length_of, path[1:-1]))
    slowest: Mapping[Sign, float] = {
        "give way": drivers.give_way_speed,
        "roundabout": drivers.give_way_speed,
        "stop": 0,
        "all-way stop": 0,
    }
    before = path[0].speed * drivers.speed_factor
    after = path[-1].speed * drivers.speed_factor
    lowest = min(speed, slowest.get(sign, speed))
    return across / speed + drivers.change_of_speed(before, lowest, after)
