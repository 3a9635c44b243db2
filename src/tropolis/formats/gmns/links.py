"""The table of links as streets."""

from typing import TypeAlias

from tropolis.errors import TropolisError, listing
from tropolis.formats.geometry import METRES, METRES_PER_SECOND, path_length
from tropolis.formats.gmns import units
from tropolis.formats.gmns.classes import CONNECTORS, LinkClass, link_classes
from tropolis.formats.gmns.folder import Folder, amounts
from tropolis.formats.gmns.nodes import Nodes
from tropolis.formats.gmns.paths import link_paths
from tropolis.formats.gmns.uses import Uses
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import Street, StreetMap, road_class
from tropolis.towns.road_ids import as_word

Directions: TypeAlias = dict[str, list[Street]]
"""The one or two streets of each link that is open to cars."""

_TRUTH = dict.fromkeys(("1", "true", "yes", "t", "y"), True)
_TRUTH |= dict.fromkeys(("0", "false", "no", "f", "n"), False)


def add_streets(
    folder: Folder, links: CsvTable, ids: list[str], nodes: Nodes, uses: Uses, street_map: StreetMap
) -> Directions:
    ends = nodes.ends_of(links)
    paths = link_paths(folder, links, nodes, ends, street_map)
    drawn = [path_length(path) if street_map.crs else 0.0 for path in paths]
    lengths, speeds = _in_metres_and_seconds(folder, links, drawn, street_map)
    lanes, capacities = amounts(links, "lanes"), amounts(links, "capacity")
    classes, directed = link_classes(folder, links, street_map), _directed(links)
    names, allowed = links.values("name"), links.values("allowed_uses")

    directions: Directions = {}
    for row, link in enumerate(ids):
        is_connector = not nodes.centroids.isdisjoint(ends[row])
        reason = _why_no_street(classes[row], uses.admit_cars(allowed[row]), lanes[row])
        if reason := CONNECTORS if is_connector else reason:
            street_map.dropped[reason] += 1
            continue
        if (length := lengths[row]) is None and not (street_map.crs and paths[row]):
            raise TropolisError(
                f"{links.where(row)}: the length is missing, and no coordinates in metres give it."
            )
        if directed[row] is None:
            street_map.assumed["links that do not say whether they are directed are one-way"] += 1
        if capacities[row] == 0:
            street_map.assumed["links with a capacity of 0 pass what their lanes can"] += 1
        kind, directions[link] = classes[row].name, []
        for step in (1, -1) if directed[row] is False else (1,):
            start, end = ends[row][::step]
            street = Street(
                id=link if step == 1 else f"{link} reversed",
                start=start,
                end=end,
                length=path_length(paths[row]) if length is None else length,
                speed=street_map.speed_or_default(speeds[row], kind),
                lanes=street_map.lanes_or_default(lanes[row], kind),
                rank=road_class(kind).rank,
                name=names[row],
                path=paths[row][::step],
                kind=kind,
            )
            directions[link].append(street)
            street_map.streets.append(street)
            street_map.file_ids[street.id] = (as_word(link),)
            if hourly := capacities[row]:
                street_map.capacities[street.id] = hourly / 3600
    if uses.unknown:
        street_map.notes.append(
            f"the uses ({listing(sorted(uses.unknown))}) admit no cars, as use_group.csv "
            "does not say that they do"
        )
    return directions


def _why_no_street(kind: LinkClass, admits_cars: bool | None, lanes: float | None) -> str:
    """Empty for a street. GMNS counts only the lanes that are open to motor vehicles."""
    is_open = lanes != 0 and (kind.is_for_cars if admits_cars is None else admits_cars)
    return kind.instead or ("" if is_open else "links closed to cars")


def _directed(links: CsvTable) -> list[bool | None]:
    flags = links.keys("directed")
    for row, flag in enumerate(flags):
        if flag and flag.lower() not in _TRUTH:
            raise TropolisError(
                f"{links.where(row)}: directed is {flag!r}. Write 1 or 0, true or false."
            )
    return [_TRUTH.get(flag.lower()) for flag in flags]


def _in_metres_and_seconds(
    folder: Folder, links: CsvTable, drawn: list[float], street_map: StreetMap
) -> tuple[list[float | None], list[float | None]]:
    """The lengths and the speeds."""
    lengths, speeds = amounts(links, "length"), amounts(links, "free_speed")
    of_length = units.length_unit(folder, links, lengths, drawn, street_map)
    of_speed = units.speed_unit(folder, of_length, street_map) if any(speeds) else "m/s"
    return (
        [length and length * METRES[of_length] for length in lengths],
        [speed and speed * METRES_PER_SECOND[of_speed] for speed in speeds],
    )
