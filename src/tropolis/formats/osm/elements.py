"""What OpenStreetMap data consists of, whatever the file."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from tropolis.blocks.facts import Point
from tropolis.formats.osm.access import Tags


class Node(NamedTuple):
    id: int
    point: Point
    tags: Tags


class OsmWay(NamedTuple):
    id: int
    nodes: list[int]
    tags: Tags


class Relation(NamedTuple):
    members: list[tuple[str, str, int]]
    """Each one's role, the first letter of its type, and its id."""
    tags: Tags


class Elements(NamedTuple):
    """Without those that are marked as deleted."""

    ways: list[OsmWay]
    """Those with a `highway` tag."""
    relations: list[Relation]
    nodes: Callable[[set[int]], Iterable[Node]]
    """Finds some by their ids, so that a large file's other nodes are never held."""
    lacks_nodes: bool = False
    """Whether only the ways tell where their nodes are."""
