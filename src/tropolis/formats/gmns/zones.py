"""The zones of a GMNS folder, as the streets on which their trips start and end."""

from collections import defaultdict
from collections.abc import Sequence

from tropolis.formats.gmns.nodes import LinkEnds, Nodes
from tropolis.maps.streets import StreetMap
from tropolis.towns.trips.records import Zone


def add_zones(nodes: Nodes, links: Sequence[LinkEnds], street_map: StreetMap) -> None:
    """A zone's trips use the nodes that its centroid is linked to, or else all its own nodes."""
    starts: dict[str, set[str]] = defaultdict(set)
    ends: dict[str, set[str]] = defaultdict(set)
    for start, end in links:
        if start in nodes.centroids:
            starts[nodes.zones.get(start, start)].add(end)
        if end in nodes.centroids:
            ends[nodes.zones.get(end, end)].add(start)
    members = defaultdict(set)
    for node, zone in nodes.zones.items():
        members[zone].add(node)

    leaving = defaultdict(list)
    coming = defaultdict(list)
    for street in street_map.streets:
        leaving[street.start].append(street)
        coming[street.end].append(street)
    for zone in sorted({*starts, *ends, *members}):
        # A connector that is given in one direction serves both.
        first = sorted(starts[zone] or ends[zone] or members[zone])
        last = sorted(ends[zone] or starts[zone] or members[zone])
        street_map.zones[zone] = Zone(
            origins={street.id: street.lanes for node in first for street in leaving[node]},
            destinations={street.id: street.lanes for node in last for street in coming[node]},
        )
