"""A SUMO network as a street map."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from tropolis.blocks.facts import Point
from tropolis.formats.sumo.conflicts import signal_links
from tropolis.formats.sumo.logics import best_of
from tropolis.formats.sumo.net import Attributes, Net, is_open
from tropolis.formats.sumo.values import CAR, ROAD_VEHICLES
from tropolis.library.turn import Sign
from tropolis.maps.network import is_reverse
from tropolis.maps.streets import ROUNDABOUT_RANK, ApproachCycle, Movement, Street, StreetMap

Pair = tuple[str, str]

_GO = "GgsoO"  # green, stop and go, and switched off
_LETTERS = str.maketrans("OoYu", "Ggyr")
_SIGNS: dict[str, Sign] = {"s": "stop", "w": "all-way stop", "Z": "zipper"}
_SIGNS |= dict.fromkeys("m=o", "give way")


def fill_street_map(
    net: Net, street_map: StreetMap, begin: float, routes: Collection[tuple[str, ...]] | None
) -> None:
    """The lanes open to cars, and any others that the `routes` of a scenario cannot do without."""
    street_map.keeps_left = net.keeps_left
    if (crs := net.location.get("projParameter", "")).startswith(("+", "EPSG")):
        ((east, north),) = _points([net.location.get("netOffset", "0,0")])
        street_map.crs, street_map.origin = crs, (-east, -north)
    driven = {pair for route in routes or () for pair in itertools.pairwise(route)}
    links = {
        pair: found
        for pair, own in net.links.items()
        if (found := _usable(net, own, is_needed=pair in driven))
    }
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
    states = _cycles(net, street_map, begin)
    yields = _right_of_way(net, links)
    for (before, after), own in links.items():
        street_map.turns[before].add(after)
        used = {lanes[before].index(int(link["fromLane"])) for link in own}
        street_map.turn_lanes[before, after] = tuple(sorted(used))
        street_map.movements[before, after] = _movement(net, own, yields[before, after], states)
    _approach_cycles(net, links, states, street_map)
    if routes is None:
        _turn_back_at_dead_ends(street_map)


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


def _cycles(net: Net, street_map: StreetMap, begin: float) -> dict[str, list[str]]:
    """Note each signal's cycle, and return its states. Level crossings have none."""
    states = {}
    links = signal_links(net)
    for name, logic in net.logics.items():
        if logic.phases:
            own = links.get(name, ())
            street_map.cycles[name], states[name] = logic.fixed(begin, own, net.labels[name])
            if logic.kind != "static":
                times = "each phase at its longest" if logic.kind == "NEMA" else "as stated"
                street_map.assumed[f"{logic.kind} signals run at fixed times, {times}"] += 1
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
    net: Net, links: list[Attributes], yields: dict[Pair, float], states: dict[str, list[str]]
) -> Movement:
    ways = [net.way_across(link) for link in links]
    sign = _SIGNS.get(
        min((link.get("state", "M") for link in links), key="MO".__contains__), "none"
    )
    lit = [link for link in links if link.get("tl") in states and int(link["linkIndex"]) >= 0]
    shown = (
        (best_of([state[int(link["linkIndex"])] for link in lit]) for state in states[lit[0]["tl"]])
        if lit
        else ()
    )
    return Movement(
        length=sum(float(lane["length"]) for way in ways for lane in way) / len(ways),
        speed=min((float(lane["speed"]) for way in ways for lane in way), default=0),
        # Those at a zipper take turns instead.
        gives_way_to={} if sign == "zipper" else yields,
        sign=sign,
        controller=lit[0]["tl"] if lit else "",
        lights="".join(shown).translate(_LETTERS),
    )


def _approach_cycles(
    net: Net,
    links: dict[Pair, list[Attributes]],
    states: dict[str, list[str]],
    street_map: StreetMap,
) -> None:
    """For the paper's junction an approach goes when half its links do, or as many as ever do."""
    lit: dict[Pair, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for (before, _), own in links.items():
        for link in (x for x in own if x.get("tl") in states and int(x["linkIndex"]) >= 0):
            lit[net.edges[before]["to"], link["tl"]][before].append(int(link["linkIndex"]))
    for (node, signal), indices in lit.items():
        green: list[set[str]] = [set() for _ in states[signal]]
        for street, numbers in indices.items():
            going = [sum(state[n] in _GO for n in numbers) for state in states[signal]]
            least = max(1, min(max(going), len(numbers) / 2))
            for phase in (phase for phase, n in zip(green, going, strict=True) if n >= least):
                phase.add(street)
        street_map.signals.add(node)
        street_map.programs[node] = ApproachCycle(
            street_map.cycles[signal], tuple(map(frozenset, green))
        )


def _turn_back_at_dead_ends(street_map: StreetMap) -> None:
    """A net may be built without turnarounds, but a closed town needs them."""
    leaving = defaultdict(list)
    for street in street_map.streets:
        leaving[street.start].append(street)
    for street in (street for street in street_map.streets if not street_map.turns[street.id]):
        street_map.turns[street.id] = {x.id for x in leaving[street.end] if is_reverse(street, x)}
