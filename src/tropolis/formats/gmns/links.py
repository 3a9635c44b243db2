"""The table of links as streets, each with its line, its length and its speed."""

from typing import TypeAlias

from tropolis.errors import TropolisError, listing, warn
from tropolis.formats import geometry
from tropolis.formats.geometry import METRES, METRES_PER_SECOND, Path2D, path_length, unit_named
from tropolis.formats.gmns.classes import CONNECTORS, link_classes
from tropolis.formats.gmns.folder import Folder, amounts, flags
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.gmns.nodes import LinkEnds, Nodes
from tropolis.formats.gmns.uses import Uses
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import Street, StreetMap, road_class
from tropolis.towns.road_ids import as_word

Directions: TypeAlias = dict[str, list[Street]]
"""The one or two streets of each link that is open to cars."""


def add_streets(
    folder: Folder, links: CsvTable, ids: list[str], nodes: Nodes, uses: Uses, street_map: StreetMap
) -> Directions:
    ends = nodes.ends_of(links)
    paths = _paths(folder, links, nodes, ends, street_map)
    lengths, speeds = _lengths_and_speeds(folder, links, paths, street_map)
    lanes = amounts(links, "lanes")
    capacities = amounts(links, "capacity")
    classes = link_classes(folder, links, street_map)
    directed = flags(links, "directed")
    names = links.values("name")
    allowed = links.values("allowed_uses")

    directions: Directions = {}
    for row, link in enumerate(ids):
        kind, no_street, is_for_cars = classes[row]
        if (admits_cars := uses.admit_cars(allowed[row])) is not None:
            is_for_cars = admits_cars
        if not nodes.centroids.isdisjoint(ends[row]):
            no_street = CONNECTORS
        # GMNS counts only the lanes that are open to motor vehicles.
        if no_street or not is_for_cars or lanes[row] == 0:
            street_map.dropped[no_street or "links closed to cars"] += 1
            continue
        if (length := lengths[row]) is None and not (street_map.crs and paths[row]):
            raise TropolisError(
                f"{links.where(row)}: the length is missing, and no coordinates in metres give it."
            )
        if directed[row] is None:
            street_map.assumed["links that do not say whether they are directed are one-way"] += 1
        if capacities[row] == 0:
            street_map.assumed["links with a capacity of 0 pass what their lanes can"] += 1
        directions[link] = []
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


def _paths(
    folder: Folder, links: CsvTable, nodes: Nodes, ends: list[LinkEnds], street_map: StreetMap
) -> list[Path2D]:
    """A link's own geometry, or else its row in the table of geometry, or else a straight line."""
    crs = folder.options.crs or folder.config().get("crs")
    flatten = geometry.plane_for(list(nodes.points.values()), crs, street_map, str(folder.path))
    shared: list[str | None] = [""] * len(links)  # None for a row that the table lacks
    if table := folder.table("geometry", "geometry_id", "geometry"):
        ids = Ids(table, "geometry_id")
        texts = dict(zip(ids.names, table.values("geometry"), strict=True))
        shared = [name and texts[name] for name in ids.named_in(links, "geometry_id")]
    paths = []
    for row, own in enumerate(links.values("geometry")):
        points = geometry.line_points(own) or geometry.line_points(shared[row])
        if not points and (own or shared[row] != ""):
            street_map.assumed["links whose geometry cannot be read are straight"] += 1
        paths.append(flatten(geometry.oriented(points, *map(nodes.points.get, ends[row]))))
    return paths


def _lengths_and_speeds(
    folder: Folder, links: CsvTable, paths: list[Path2D], street_map: StreetMap
) -> tuple[list[float | None], list[float | None]]:
    """In metres and seconds."""
    lengths = amounts(links, "length")
    speeds = amounts(links, "free_speed")
    if not (unit := folder.options.length_unit):
        text = folder.config().get("long_length")
        declared = unit_named(text, METRES, f"long_length in {folder.path}") if text else None
        drawn = paths if street_map.crs else []
        unit = geometry.settle_length_unit(str(links.path), declared, lengths, drawn)
        if not declared:
            note = f"the unit of length is the {unit}, as the geometry shows (--length-unit)"
            street_map.notes.append(note)
    if any(speeds):
        factor = METRES_PER_SECOND[_speed_unit(folder, unit, street_map)]
        speeds = [speed and speed * factor for speed in speeds]
    return [length and length * METRES[unit] for length in lengths], speeds


def _speed_unit(folder: Folder, of_length: str, street_map: StreetMap) -> str:
    if text := folder.options.speed_unit or folder.config().get("speed"):
        return unit_named(text, METRES_PER_SECOND, f"speed in the config of {folder.path}")
    unit = "mph" if of_length in ("foot", "mile") else "km/h"
    street_map.notes.append(f"speeds are in {unit}, to match the lengths (--speed-unit)")
    warn(f"{folder.path} names no unit of speed, so {unit} is assumed. Set it with --speed-unit.")
    return unit
