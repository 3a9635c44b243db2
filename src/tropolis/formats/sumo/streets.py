"""A SUMO network as a street map."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from tropolis.blocks.facts import Point
from tropolis.formats.sumo.actuation import actuation_of, doubts_about
from tropolis.formats.sumo.conflicts import signal_links
from tropolis.formats.sumo.net import Attributes, Net, is_open
from tropolis.formats.sumo.switching import MOST_SWITCHES
from tropolis.formats.sumo.values import CAR, ROAD_VEHICLES
from tropolis.library.turn import Sign
from tropolis.maps.network import turn_back
from tropolis.maps.streets import ROUNDABOUT_RANK, DayPlan, Movement, Street, StreetMap
from tropolis.signals.lights import best_of

Pair = tuple[str, str]
_Window = tuple[float, float | None]
_States = dict[str, list[list[str]]]
"""By controller, the states of its program, and then those of each of its `plans`."""

_GO = "GgsoO"  # green, stop and go, and switched off
_LETTERS = str.maketrans("OoYu", "Ggyr")
_SIGNS: dict[str, Sign] = {"s": "stop", "w": "all-way stop", "Z": "zipper"}
_SIGNS |= dict.fromkeys("m=o", "give way")


def fill_street_map(
    net: Net, street_map: StreetMap, window: _Window, routes: Collection[tuple[str, ...]] | None
) -> None:
    """The lanes open to cars, and any others that the `routes` of a scenario cannot do without."""
    street_map.keeps_left = net.keeps_left
    if (crs := net.location.get("projParameter", "")).startswith(("+", "EPSG")):
        ((east, north),) = _points([net.location.get("netOffset", "0,0")])
        street_map.crs, street_map.origin = crs, (-east, -north)
    driven = {pair for route in routes or () for pair in itertools.pairwise(route)}
    links = {}
    for pair, own in net.links.items():
        if usable := _usable(net, own, is_needed=pair in driven):
            links[pair] = usable
            if not net.admits(usable[0], CAR):
                street_map.reserved.add(pair)
    lanes = _lanes(net, links, {edge for route in routes or () for edge in route})
    for edge in filter(net.is_street, net.edges):
        if not lanes[edge]:
            street_map.dropped["edges closed to cars"] += 1
            continue
        street_map.dropped["lanes closed to cars"] += len(net.lanes[edge]) - len(lanes[edge])
        street_map.turns[edge] = set()
    major = {a for (a, _), own in links.items() if any(x.get("state", "M") in "MO" for x in own)}
    street_map.streets = [
        _street(net, edge, lanes[edge], edge in major) for edge in street_map.turns
    ]
    states = _add_programs(net, street_map, window)
    yields = _right_of_way(net, links)
    for (before, after), own in links.items():
        street_map.turns[before].add(after)
        used = {lanes[before].index(int(link["fromLane"])) for link in own}
        street_map.turn_lanes[before, after] = tuple(sorted(used))
        movement = _movement(net, own, yields[before, after], states)
        street_map.movements[before, after] = movement
    _add_approach_lights(net, links, states, street_map)
    if routes is None:
        # A net may be built without turnarounds, but a closed town needs them.
        turn_back([s for s in street_map.streets if not street_map.turns[s.id]], street_map)


def _usable(net: Net, links: list[Attributes], is_needed: bool) -> list[Attributes]:
    """The connections that cars may use, or else those of the first class that has any."""
    kinds = [kind for kind in ROAD_VEHICLES if kind != "ignoring"] + ["ignoring"]
    for kind in kinds if is_needed else [CAR]:
        if found := [link for link in links if net.admits(link, kind)]:
            return found
    return []


def _lanes(net: Net, links: dict[Pair, list[Attributes]], driven: set[str]) -> dict[str, list[int]]:
    found = {
        edge: {n for n, lane in enumerate(net.lanes[edge]) if is_open(lane, CAR)}
        for edge in filter(net.is_street, net.edges)
    }
    for link in (link for own in links.values() for link in own):
        found[link["from"]].add(int(link["fromLane"]))
    for edge in (edge for edge in driven if not found[edge]):
        own = list(enumerate(net.lanes[edge]))
        found[edge] = {n for n, lane in own if is_open(lane, "bus")} or {own[-1][0]}
    return {edge: sorted(numbers) for edge, numbers in found.items()}


def _street(net: Net, name: str, numbers: list[int], is_major: bool) -> Street:
    edge, lanes = net.edges[name], net.lanes[name]
    # netconvert has worked out the right of way; priorities break ties.
    rank = 100 * (ROUNDABOUT_RANK if name in net.circling else is_major)
    ends = (net.junctions[edge[end]] for end in ("from", "to"))
    shape = _points(edge.get("shape", "").split() or [f"{end['x']},{end['y']}" for end in ends])
    return Street(
        id=name,
        start=edge["from"],
        end=edge["to"],
        length=float(lanes[0]["length"]),
        speed=max(float(lanes[n]["speed"]) for n in numbers),
        lanes=len(numbers),
        rank=rank + int(edge.get("priority", -1)),
        name=edge.get("name", ""),
        path=shape,
        kind=edge.get("type", "").partition("|")[0].removeprefix("highway."),
        circles=name in net.circling,
    )


def _points(texts: Iterable[str]) -> tuple[Point, ...]:
    pairs = (text.split(",")[:2] for text in texts)
    return tuple((round(float(x), 2), round(float(y), 2)) for x, y in pairs)


def _add_programs(net: Net, street_map: StreetMap, window: _Window) -> _States:
    links = signal_links(net)
    states: _States = {}
    for name in net.logics:
        running = net.plans(name, *window)
        width = max(logic.width for _, logic in running)
        if not width:  # a level crossing, or a signal that is off
            continue
        if len(running) > MOST_SWITCHES:
            street_map.assumed[f"signals make only their first {MOST_SWITCHES:,} switches"] += 1
        plans: dict[str, DayPlan] = {}
        sequences = []
        for time, logic in running:
            if logic.label not in plans:
                # While it is off, its right of way holds.
                logic.phases = logic.phases or [{"duration": "1", "state": "o" * width}]
                program = logic.program(
                    links=links.get(name, ()),
                    labels=sorted(net.programs[name]),
                    is_scheduled=bool(net.wauts),
                )
                control, own = actuation_of(logic, program)
                plans[logic.label] = DayPlan(program, control, [])
                sequences.append(own)
                street_map.assumed.update(doubts_about(logic))
            plans[logic.label].starts.append(time)
        first = plans[running[0][1].label]
        street_map.programs[name] = first.program
        states[name] = [[phase.state for phase in first.program.phases]]
        if first.actuated or len(plans) > 1:
            street_map.plans[name] = list(plans.values())
            states[name] += sequences
    return states


def _right_of_way(net: Net, links: dict[Pair, list[Attributes]]) -> dict[Pair, dict[Pair, float]]:
    """For each turn, the part of another's lanes that its own give way to, on average."""
    found: dict[Pair, Counter[Pair]] = defaultdict(Counter)
    kept = {id(link): pair for pair, own in links.items() for link in own}
    for junction, responses in net.responses.items():
        numbered = [kept.get(id(link)) for link in net.numbered_links(junction)]
        for index, pair in enumerate(numbered):
            priority = zip(numbered, responses.get(index, "")[::-1], strict=False)
            if pair:
                found[pair].update(other for other, bit in priority if other and bit == "1")
    return {
        pair: {other: n / len(own) / len(links[other]) for other, n in found[pair].items()}
        for pair, own in links.items()
    }


def _movement(
    net: Net, links: list[Attributes], yields: dict[Pair, float], states: _States
) -> Movement:
    ways = [net.way_across(link) for link in links]
    # A turn has priority only if all its links do.
    state = min((link.get("state", "M") for link in links), key=lambda state: state in "MO")
    sign = _SIGNS.get(state, "none")
    movement = Movement(
        length=sum(float(lane["length"]) for way in ways for lane in way) / len(ways),
        speed=min((float(lane["speed"]) for way in ways for lane in way), default=0),
        # Those at a zipper take turns instead.
        gives_way_to={} if sign == "zipper" else yields,
        sign=sign,
    )
    if not (lit := _lit(links, states)):
        return movement
    controller = lit[0]["tl"]
    lights, *others = (
        "".join(map(best_of, _letters(lit, own))).translate(_LETTERS) for own in states[controller]
    )
    return movement._replace(controller=controller, lights=lights, other_lights=tuple(others))


def _lit(links: list[Attributes], programs: Collection[str]) -> list[Attributes]:
    return [link for link in links if link.get("tl") in programs and int(link["linkIndex"]) >= 0]


def _letters(links: list[Attributes], states: list[str]) -> list[list[str]]:
    """For each phase, those of these links."""
    return [[state[int(link["linkIndex"])] for link in links] for state in states]


def _add_approach_lights(
    net: Net, links: dict[Pair, list[Attributes]], states: _States, street_map: StreetMap
) -> None:
    """For the paper's junction an approach goes when half its links do, or as many as ever do."""
    lit: dict[Pair, dict[str, list[Attributes]]] = defaultdict(lambda: defaultdict(list))
    for (before, _), own in links.items():
        for link in _lit(own, street_map.programs):
            lit[net.edges[before]["to"], link["tl"]][before].append(link)
    for (node, controller), by_street in lit.items():
        street_map.signals.add(node)
        street_map.approach_lights[node] = {}
        for street, own in by_street.items():
            by_phase = _letters(own, states[controller][0])
            going = [sum(letter in _GO for letter in letters) for letters in by_phase]
            enough = max(1, min(max(going), len(own) / 2))
            lights = "".join("G" if count >= enough else "r" for count in going)
            street_map.approach_lights[node][street] = Movement(
                controller=controller, lights=lights
            )
