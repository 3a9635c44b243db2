"""SUMO's turn files: counts or probabilities from edge to edge, interval by interval."""

import math
from collections.abc import Iterable

from tropolis.formats.sumo.net import Net
from tropolis.formats.sumo.router import Router
from tropolis.formats.sumo.values import number, seconds
from tropolis.formats.xml import Element
from tropolis.maps.demand import Demand


def read_counts(
    elements: Iterable[Element], net: Net, router: Router, demand: Demand, as_demand: bool
) -> None:
    """Add the turns within the window to `demand`.

    With `as_demand`, the vehicles counted out of the edge of the network also depart there.
    """
    # An edge that only a U-turn leads to is at the edge of the network.
    fed = {b for a, b in net.links if net.edges[a]["from"] != net.edges[b]["to"]}
    start, stop, origin = demand.begin, demand.begin + 1, ""
    first, last, traffic = start, stop, 1.0
    for name, attributes, _ in elements:
        if attributes is None:
            continue
        if name == "interval":
            start, stop = (seconds(attributes[key], key) for key in ("begin", "end"))
            first = max(start, demand.begin)
            last = min(stop, math.inf if demand.end is None else demand.end)
            # A probability weighs as much as the traffic of its interval, or else its length.
            traffic = (0 if as_demand else demand.departing(first, last)) + 1e-9 * (last - first)
        elif name == "sink":
            router.check_edges(edges := attributes["edges"].split())
            demand.sinks.update(edges)
        elif name == "fromEdge":
            origin = attributes["id"]
        elif name in ("edgeRelation", "toEdge") and last > first:
            pair = attributes.get("from", origin), attributes.get("to") or attributes["id"]
            if "count" in attributes:
                weight = number(attributes["count"], "count") * (last - first) / (stop - start)
            else:
                weight = number(attributes["probability"], "probability") * traffic
            (router.check_route if weight else router.check_edges)(pair)
            demand.turning[pair[0]][pair[1]] += weight
            if as_demand and "count" in attributes and pair[0] not in fed and weight:
                demand.roaming[pair[0]] += weight
                demand.depart(pair[:1], weight, first, last)
