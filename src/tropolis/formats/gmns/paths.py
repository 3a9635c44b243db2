"""The line along which each link runs."""

from tropolis.formats.geometry import Path2D, line_points, oriented, projection
from tropolis.formats.gmns.folder import Folder
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.gmns.nodes import Nodes
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import StreetMap


def link_paths(
    folder: Folder,
    links: CsvTable,
    nodes: Nodes,
    ends: list[tuple[str, str]],
    street_map: StreetMap,
) -> list[Path2D]:
    """A link's own geometry, or else its row in the table of geometry, or else a straight line."""
    crs = folder.options.crs or folder.config().get("crs")
    plane = projection(crs, list(filter(None, nodes.points.values())), str(folder.path))
    plane.note_on(street_map)
    paths = []
    rows = zip(links.values("geometry"), _shared(folder, links), ends, strict=True)
    for own, shared, (start, end) in rows:
        points = line_points(own) or line_points(shared)
        if not points and (own or shared != ""):
            street_map.assumed["links whose geometry cannot be read are straight"] += 1
        paths.append(plane.flatten(oriented(points, nodes.points[start], nodes.points[end])))
    return paths


def _shared(folder: Folder, links: CsvTable) -> list[str | None]:
    """The geometry that each link refers to. None if the table lacks it."""
    if not (table := folder.table("geometry", "geometry_id", "geometry")):
        return [""] * len(links)
    ids = Ids(table, "geometry_id")
    texts = dict(zip(ids.names, table.values("geometry"), strict=True))
    return [name and texts[name] for name in ids.named_in(links, "geometry_id")]
