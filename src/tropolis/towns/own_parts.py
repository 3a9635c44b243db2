"""What a town holds beyond its description: users' blocks in place of its own, and its ports."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from tropolis.blocks.block import Block
from tropolis.blocks.definition import check_distinct
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.parts import find_parts, with_leaves
from tropolis.errors import TropolisError, listing, warn
from tropolis.library.boundary import Sink, Source
from tropolis.signals.controlled import ControlledLeaf
from tropolis.towns.description import Junction, Road

if TYPE_CHECKING:
    from tropolis.towns.town import Town

_BESIDE_THE_BLOCK = {
    *("start", "end", "departures", "ending", "by_lane", "flow_changes", "street", "path", "ids"),
    *("position", "nodes", "links"),
}
"""The fields of a road or a junction that still hold once a block has taken its place."""


def check_named(town: Town) -> None:
    """Refuse ports and blocks that are meant for what the town lacks."""
    if not (town.road_ports or town.replaced or town.parts):
        return
    roads = {road.name: road for road in town.roads}
    places = [*roads, *(junction.name for junction in town.junctions)]
    check_distinct(town.label, "replaced parts", town.replaced)
    if len(town.parts) != len(town.replaced):
        raise TropolisError(f"{town.label!r} needs one of its parts for each that is replaced.")
    for name in town.replaced:
        if places.count(name) != 1:
            raise TropolisError(
                f"{town.label!r} has a block for {name!r}, which must be the name of just one of "
                "its roads and junctions. Rename a road before you replace it."
            )
    for port in town.road_ports:
        for name in port.roads:
            if name not in roads:
                raise TropolisError(
                    f"The port {port.name!r} of {town.label!r} is on the road {name!r}, which the "
                    "town lacks. Rename a road before you open a port on it."
                )
            is_shut = {
                "way in": not isinstance(roads[name].start, Source),
                "way out": not isinstance(roads[name].end, Sink),
            }
            if is_shut.get(port.kind):
                raise TropolisError(f"The road {name!r} is linked, so it must keep to the edge.")
    for kind in ("way in", "way out"):
        linked = [name for port in town.road_ports if port.kind == kind for name in port.roads]
        if twice := [name for name in linked if linked.count(name) > 1]:
            raise TropolisError(f"The road {twice[0]!r} has two links at one end. Keep one.")
    check_distinct(town.label, "ports", [port.name for port in town.road_ports])


def check_not_replaced(town: Town, item: Road | Junction, fields: Iterable[str]) -> None:
    """Refuse a change to the description that would change nothing."""
    unread = [field for field in fields if field not in _BESIDE_THE_BLOCK]
    if item.name in town.replaced and unread:
        raise TropolisError(
            f"A block has taken the place of {item.name!r}, so its ({listing(unread)}) would "
            "change nothing. Change the block, or make this change before with_block."
        )
    if isinstance(item, Road) and set(unread) - {"length", "sections", "marking", "name"}:
        ends = [end for end in (item.start, item.end) if end in town.replaced]
        warn_of_unreached(ends, f"The change to {item.name!r}")


def warn_of_unreached(replaced: Sequence[object], change: str) -> None:
    if replaced:
        warn(
            f"{change} does not reach the blocks in the place of ({listing(replaced)}), which keep "
            "their own lanes, capacities and rules. If it should, make it before with_block."
        )


def with_part(town: Town, name: str, block: Block) -> Town:
    parts = dict(zip(town.replaced, town.parts, strict=True)) | {name: block}
    return town.model_copy(update={"replaced": tuple(parts), "parts": tuple(parts.values())})


def with_lights(town: Town, leaves: Mapping[int, Leaf]) -> Town:
    """With other signals in the place of those that begin here. Its own differ in their control."""

    def is_light(block: Block) -> bool:
        if isinstance(block, ControlledLeaf):
            return True
        return isinstance(block, Leaf) and block.signal_program(town.tick or 1) is not None

    # The town's lights come in the order of its roads and junctions.
    placed = (light.first_signal for light in find_parts(town, is_light))
    parts = dict(zip(town.replaced, town.parts, strict=True))
    junctions = {junction.name: junction for junction in town.junctions}
    places: list[Road | Junction] = [*town.roads, *town.junctions]
    for item in places:
        if item.name in parts:
            own = {x.first_signal: next(placed) for x in find_parts(parts[item.name], is_light)}
            changed = {inner: leaves[outer] for inner, outer in own.items() if outer in leaves}
            parts[item.name] = with_leaves(parts[item.name], changed)
        elif isinstance(item, Junction) and item.control:
            new = leaves.get(next(placed))
            if isinstance(new, ControlledLeaf):
                junctions[item.name] = item.model_copy(update={"control": new.control})
    changes = {"junctions": list(junctions.values()), "parts": list(parts.values())}
    return town.model_copy(update=changes)
