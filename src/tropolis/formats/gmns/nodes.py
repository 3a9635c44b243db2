"""The table of nodes."""

from typing import TypeAlias

from tropolis.errors import TropolisError
from tropolis.formats.gmns.controls import controls_in, note_control
from tropolis.formats.gmns.folder import Folder, word
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import StreetMap

LinkEnds: TypeAlias = tuple[str, str]
_ENDS = ("from_node_id", "to_node_id")


class Nodes:
    """Each node's position and control by its name, and the nodes that stand for zones."""

    def __init__(self, folder: Folder, street_map: StreetMap) -> None:
        table = folder.needed("node", "node_id", "x_coord", "y_coord")
        self.ids = Ids(table, "node_id")
        names = self.ids.names
        places = zip(names, table.numbers("x_coord"), table.numbers("y_coord"), strict=True)
        self.points = {name: (x, y) for name, x, y in places if x is not None and y is not None}
        kinds = zip(names, map(word, table.values("node_type")), strict=True)
        self.centroids = {name for name, kind in kinds if kind in ("centroid", "zone_centroid")}
        zones = zip(names, table.keys("zone_id"), strict=True)
        self.zones = {name: zone for name, zone in zones if zone}
        self.controls = dict(zip(names, controls_in(table, street_map), strict=True))
        for name, control in self.controls.items():
            note_control(name, control, street_map)

    def ends_of(self, links: CsvTable) -> list[LinkEnds]:
        """The nodes from which and to which each link runs."""
        self.ids.check_kept_apart(links, *_ENDS)
        found = []
        starts, ends = (self.ids.named_in(links, column) for column in _ENDS)
        for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
            if not start or not end:
                node = links.texts("to_node_id" if start else "from_node_id")[row]
                raise TropolisError(
                    f"{links.where(row)}: node {node!r} is not in the table of nodes. Add it there."
                )
            found.append((start, end))
        return found
