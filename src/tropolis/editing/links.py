"""Join towns at their boundaries."""

from collections.abc import Mapping

from tropolis.blocks.block import Block
from tropolis.compose.parallel import parallel
from tropolis.editing.town_roads import TownRoad, TownRoads
from tropolis.errors import TropolisError, listing, sort_of
from tropolis.library.boundary import Sink, Source
from tropolis.library.junction import junction
from tropolis.towns.road_ports import RoadPort


def with_links(block: Block, links: Mapping[str, str]) -> Block:
    if not isinstance(links, Mapping) or not links:
        raise TropolisError(f"with_links takes one or more {{exit: entry}}, not {sort_of(links)}.")
    index = TownRoads(block)
    ports: dict[int, list[RoadPort]] = {}
    junctions = []
    for exit_name, entry_name in links.items():
        exit_ = _at_the_edge(index, exit_name, "end", Sink)
        entry = _at_the_edge(index, entry_name, "start", Source)
        way_out = RoadPort(name=f"after {exit_.path}", kind="way out", roads=(exit_.road.name,))
        way_in = RoadPort(name=f"before {entry.path}", kind="way in", roads=(entry.road.name,))
        ports.setdefault(exit_.town, []).append(way_out)
        ports.setdefault(entry.town, []).append(way_in)
        # The paper's junction passes half of what it holds in a tick.
        tick = block.context.tick or 1
        flow = min(min(x.road.most_flow, x.road.flow_limit(tick)) for x in (exit_, entry))
        between = junction(1, 1, capacity=2 * flow, name=f"into {entry.path}")
        junctions.append(between.rename({"in0": way_out.name, "out0": way_in.name}))
    whole = parallel(index.with_ports(ports), *junctions)
    wires = [port for between in junctions for side in between.ports for port in side]
    return whole.feedback(wires, close=True)


def _at_the_edge(index: TownRoads, name: str, end: str, edge: type[Block]) -> TownRoad:
    """The one road of that name that has a `Source` or a `Sink` at this end."""
    named = index.find(name)
    found = [own for own in named if isinstance(getattr(own.road, end), edge)]
    if not found:
        raise TropolisError(
            f"{name!r} does not {end} at a {edge.__name__}, so it is not at the edge of its town. "
            "A link leads from a road out of one town to a road into another. To keep the edges "
            "of a map, read it with demand=0."
        )
    if len(found) > 1:
        raise TropolisError(
            f"Several roads of {name!r} {end} at the edge ({listing(own.path for own in found)}). "
            "Name one of them."
        )
    return found[0]
