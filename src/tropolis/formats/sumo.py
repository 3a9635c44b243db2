"""A SUMO network, `.net.xml`."""

import xml.sax
from collections import defaultdict
from pathlib import Path
from typing import Any

from tropolis.errors import TropolisError, import_extra
from tropolis.formats.options import ReadOptions
from tropolis.formats.xml import checked_xml
from tropolis.maps.streets import ROUNDABOUT_RANK, Cycle, Street, StreetMap

_CAR = "passenger"
_GO = "GgsoO"  # green, stop and go, and switched off


def read_sumo(path: Path, street_map: StreetMap, options: ReadOptions) -> None:
    sumolib = import_extra("sumolib", "maps", f"Reading {path}")
    data, reader = (
        checked_xml(path, options.encoding),
        sumolib.net.NetReader(withLatestPrograms=True),
    )
    try:
        xml.sax.parseString(data, reader)
        _convert(reader.getNet(), street_map)
    except (KeyError, IndexError, ValueError, TypeError, AttributeError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise TropolisError(f"{path} is not a valid SUMO network: {fault}.") from None


def _convert(net: Any, street_map: StreetMap) -> None:
    circling = {edge for roundabout in net.getRoundabouts() for edge in roundabout.getEdges()}
    links: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for edge in net.getEdges():
        name, node = edge.getID(), edge.getToNode()
        lanes = [lane for lane in edge.getLanes() if lane.allows(_CAR) and lane.getSpeed() > 0]
        if not lanes:
            street_map.dropped["edges closed to cars"] += 1
            continue
        street_map.dropped["lanes closed to cars"] += edge.getLaneNumber() - len(lanes)
        turns = [
            turn
            for lane in lanes
            for turn in lane.getOutgoing()
            if turn.getToLane().allows(_CAR) and turn.allows(_CAR)
        ]
        street_map.turns[name] = {turn.getTo().getID() for turn in turns}
        for turn in turns:
            if turn.getTLSID() and turn.getTLLinkIndex() >= 0:
                links[node.getID(), turn.getTLSID()][name].append(turn.getTLLinkIndex())
        # netconvert has worked out the right of way; priorities break ties.
        major = any(turn.getState() in "MO" for turn in turns)
        rank = 100 * (ROUNDABOUT_RANK if name in circling else major) + edge.getPriority()
        shape = tuple((round(x, 2), round(y, 2)) for x, y in edge.getRawShape())
        speed = max(lane.getSpeed() for lane in lanes)
        start = edge.getFromNode().getID()
        street_map.streets.append(
            Street(
                name,
                start,
                node.getID(),
                edge.getLength(),
                speed,
                len(lanes),
                rank,
                edge.getName(),
                shape,
            )
        )
    for (junction, signal), indices in links.items():
        street_map.signals.add(junction)
        for program in net.getTLS(signal).getPrograms().values():
            if phases := program.getPhases():
                street_map.programs[junction] = _program(
                    phases, indices, float(program.getOffset())
                )
    if street_map.programs:
        street_map.notes.append(
            "signal programs keep their nominal times; an approach goes when most of its turns may"
        )


def _program(phases: list[Any], indices: dict[str, list[int]], offset: float) -> Cycle:
    """An approach goes as a whole: when half its links do, or as many as ever do."""
    going = {
        street: [sum(phase.state[link] in _GO for link in links) for phase in phases]
        for street, links in indices.items()
    }
    least = {
        street: max(1, min(max(counts), len(indices[street]) / 2))
        for street, counts in going.items()
    }
    green = (frozenset(s for s in going if going[s][n] >= least[s]) for n in range(len(phases)))
    return Cycle(tuple(float(phase.duration) for phase in phases), tuple(green), offset)
