"""Open sensors and meters on the roads of any composition.

A town notes them in its description. Any other road is covered by *stretches*, the largest parts
with one way in and one way out, and each of those gets a block beside it. The operators then carry
the new ports outwards: they add up the outputs of one name, and share the inputs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tropolis.arrays import Ints
from tropolis.blocks.block import Block
from tropolis.blocks.composite import is_described
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.parts import Part, find_parts, with_operands
from tropolis.compose.board import SIDE_PORT
from tropolis.compose.rename import rewrapped
from tropolis.editing.town_roads import TownRoads
from tropolis.errors import TropolisError, names_in, warn
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import geography_of
from tropolis.measure.road_sums import RoadSums, sections_by_road
from tropolis.towns.assembly import ROAD_END
from tropolis.towns.road_ports import RoadPort
from tropolis.towns.within import towns_in

_WAY_PORTS = {"in.offer", "in.count", "out.offer", "out.count"}


def with_port(block: Block, name: str, kind: Any, roads: str | Sequence[str] | None) -> Block:
    """`kind` is that of a `RoadPort`."""
    _check_name(block, name, is_input=kind == "meter")
    names = geography_of(block).roads if roads is None else names_in(roads, "roads")
    if not names:
        raise TropolisError(f"The port {name!r} needs at least one road of {block.label!r}.")
    index = TownRoads(block)
    if roads is None and (name in index.known or name in names):
        warn(f"{name!r} is the name of the port, which is on all roads. Give its roads next.")
    in_towns: dict[int, dict[str, None]] = {}
    elsewhere = []
    for road in names:
        if road not in index.known:
            elsewhere.append(road)
            continue
        for found in index.find(road):
            in_towns.setdefault(found.town, {})[found.road.name] = None

    tick = block.context.tick
    port = RoadPort(name=name, kind=kind, roads=tuple(names), tick=tick)
    # One town works out the size of its own roads, which later edits may change.
    is_one_towns = not elsewhere and [index.towns[town].tick for town in in_towns] == [tick]
    if kind == "density" and not is_one_towns:
        port = port.model_copy(update={"size": _size(block, names)})
    if elsewhere:
        geography_of(block).find_roads(elsewhere)  # a wrong name should not wait for a new town
    ports = {
        town: [port.model_copy(update={"roads": tuple(own)})] for town, own in in_towns.items()
    }
    block = index.with_ports(ports)
    return _on_stretches(block, port, elsewhere) if elsewhere else block


def _check_name(block: Block, name: str, is_input: bool) -> None:
    if not isinstance(name, str) or not name:
        raise TropolisError(f"Give the name of the new port first, as text, and not {name!r}.")
    if SIDE_PORT.fullmatch(name) or ROAD_END.fullmatch(name):
        raise TropolisError(f"{name!r} would pass for a port of traffic. Choose another name.")
    # A sensor may share its name with an input that waits for it.
    is_opened = any(x.name == name for town in towns_in(block).values() for x in town.road_ports)
    if is_opened or name in block.ports.outputs or (is_input and name in block.ports.inputs):
        raise TropolisError(f"{block.label!r} has a port {name!r} already. Choose another name.")


def _size(block: Block, names: Sequence[str]) -> float:
    """The km of lane of some roads, or without such units the vehicles that they hold."""
    geography = geography_of(block)
    layout = geography.layout
    places = RoadSums(geography).sections_of(geography.find_roads(names))
    if units := geography.units:
        return float((units.section_length * units.lanes)[layout.place_road[places]].sum() / 1000)
    return float(layout.capacities(netlist_of(block).parameters)[places].sum())


def _on_stretches(block: Block, port: RoadPort, names: Sequence[str]) -> Block:
    geography = geography_of(block)
    chains = sections_by_road(geography.layout)
    sections = [chains[road] for road in geography.find_roads(names)]
    if port.kind in ("meter", "flow"):
        sections = [chain[-1:] for chain in sections]
    signals: Ints = geography.layout.place_signal[np.concatenate(sections)]

    def is_chosen(part: Part) -> bool:
        has_some = np.any((part.first_signal <= signals) & (signals < part.end))
        return bool(has_some) and _is_stretch(part.block.core)

    def attached(part: Part) -> Block:
        return _attached(part.block, port) if is_chosen(part) else part.block

    opened = with_operands(block, attached, stop_at=is_chosen)
    if port.name not in opened.ports[port.is_sensor]:
        raise TropolisError(
            f"The roads for {port.name!r} are in no part of {block.label!r} that has one way in "
            "and one way out. Build them with road(), or with >>."
        )
    return opened


def _is_stretch(block: Block) -> bool:
    if isinstance(block, Leaf):
        traffic = block.definition.traffic
        return len(traffic.ways_in) == len(traffic.ways_out) == 1

    def is_more_than_road(part: Block) -> bool:
        if isinstance(part, Leaf):
            return bool(part.definition.traffic.entrances)
        return is_described(part)

    has_ways = {*block.ports.inputs, *block.ports.outputs} >= _WAY_PORTS
    return has_ways and not find_parts(block, is_more_than_road)


def _attached(member: Block, port: RoadPort) -> Block:
    """The stretch with the port. The paths of its signals stay as they were."""
    core = member.core
    if not isinstance(core, Leaf):
        body = port.attached(core.model_copy(update={"name": ""}), port.name)
        return rewrapped(member, body, name=member.name)
    # A user's leaf may have any names for its ports, but its declaration tells which they are.
    definition = core.definition
    (way_in,), (way_out,) = definition.traffic.ways_in, definition.traffic.ways_out
    showing = {own.signal or own.name: own.name for own in reversed(definition.outputs)}
    inputs = {way_in.offer: "in.offer", way_out.passed: "out.count"}
    outputs = {showing[way_in.passed]: "in.count", showing[way_out.offer]: "out.offer"}
    body = port.attached(core.rename(inputs=inputs, outputs=outputs, name=member.name), port.name)
    body = body.rename(inputs=_inverse(inputs), outputs=_inverse(outputs))
    return rewrapped(member, body, name="")


def _inverse(names: dict[str, str]) -> dict[str, str]:
    return {new: old for old, new in names.items()}
