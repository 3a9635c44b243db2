"""Which links of a SUMO signal conflict, and which of them are the walkers'.

A signal numbers its links by `linkIndex`. Each junction numbers its own ways in its table of
`foes`: the connections between streets lane by lane, and then the crossings. One link of a signal
may stand before several ways, and one way may have two links.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from tropolis.formats.sumo.net import Attributes, Net
from tropolis.formats.sumo.values import CAR, allows
from tropolis.signals.program import ProgramLink

_Light = tuple[str, int]
"""A signal and one of its links."""


class _Way(NamedTuple):
    lights: set[_Light]
    is_crossing: bool


def signal_links(net: Net) -> dict[str, list[ProgramLink | None]]:
    """By signal and `linkIndex`. None stands for an index that no way through a junction has."""
    inner = _inner_lights(net)
    foes: dict[_Light, set[int]] = defaultdict(set)
    crossings: set[_Light] = set()
    unknown: set[_Light] = set()
    for junction, attributes in net.junctions.items():
        if attributes.get("type") == "internal":  # a place to wait within another junction
            continue
        ways = list(_ways(net, junction, inner))
        for number, way in enumerate(ways):
            if not way.lights:
                continue
            row = net.foes.get(junction, {}).get(number, "")[::-1]
            if len(row) != len(ways):
                unknown |= way.lights
            if way.is_crossing:
                crossings |= way.lights
            rivals = [other for other, bit in zip(ways, row, strict=False) if bit == "1"]
            for light in way.lights:
                foes[light].update(_links_of(light[0], rivals))

    found: dict[str, list[ProgramLink | None]] = defaultdict(list)
    for light in sorted(foes):
        signal, index = light
        if signal not in net.logics or index >= net.logics[signal].width:
            continue
        own = None if light in unknown else tuple(sorted(foes[light] - {index}))
        found[signal] += [None] * (index - len(found[signal]))
        found[signal].append(ProgramLink(foes=own, is_crossing=light in crossings))
    return found


def _ways(net: Net, junction: str, inner: dict[str, set[_Light]]) -> Iterator[_Way]:
    """In the order of the junction's table."""
    for link in net.numbered_links(junction):
        lights = _lights(link)
        # A turn may stop a second time inside the junction, as cyclists do who turn in two steps.
        for lane in net.way_across(link) if lights else ():
            lights |= inner.get(lane["id"], set())
        yield _Way(lights, bool(lights) and _is_footway(net, link))
    for name in net.junctions[junction].get("intLanes", "").split():
        if _is_crossing(net, name.rpartition("_")[0]):
            yield _Way(inner.get(name, set()), is_crossing=True)


def _inner_lights(net: Net) -> dict[str, set[_Light]]:
    """By lane, the lights within junctions. A crossing may have one for each direction."""
    found: dict[str, set[_Light]] = defaultdict(set)
    for link in net.connections:
        if "tl" in link and not net.is_street(link["from"]):
            end = "to" if _is_crossing(net, link["to"]) else "from"
            found[f"{link[end]}_{link[f'{end}Lane']}"] |= _lights(link)
    return found


def _lights(link: Attributes) -> set[_Light]:
    if not link.get("tl"):
        return set()
    indices = (int(link.get(key, -1)) for key in ("linkIndex", "linkIndex2"))
    return {(link["tl"], index) for index in indices if index >= 0}


def _links_of(signal: str, ways: list[_Way]) -> Iterator[int]:
    for way in ways:
        yield from (index for owner, index in way.lights if owner == signal)


def _is_crossing(net: Net, edge: str) -> bool:
    return net.edges.get(edge, {}).get("function") == "crossing"


def _is_footway(net: Net, link: Attributes) -> bool:
    """In a network without crossings, walkers follow connections as vehicles do."""
    lane = net.lanes[link["from"]][int(link["fromLane"])]
    return allows(lane, "pedestrian") and not allows(lane, CAR)
