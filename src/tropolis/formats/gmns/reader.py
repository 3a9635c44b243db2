"""Read the tables of a GMNS folder in turn."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from tropolis.errors import TropolisError
from tropolis.formats.gmns.controls import put_up_signs
from tropolis.formats.gmns.folder import Folder
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.gmns.links import add_streets
from tropolis.formats.gmns.movements import MovementRow, add_movements
from tropolis.formats.gmns.nodes import Nodes
from tropolis.formats.gmns.timings import add_timings
from tropolis.formats.gmns.uses import Uses
from tropolis.formats.gmns.zones import add_zones
from tropolis.formats.options import ReadOptions
from tropolis.maps.streets import StreetMap


def read_gmns(path: Path, street_map: StreetMap, options: ReadOptions) -> None:
    if options.end is not None and (options.begin is None or options.end <= options.begin):
        raise TropolisError(f"{path}: end ({options.end:g} s) needs an earlier begin.")
    street_map.window = options.begin or 0, options.end
    folder = Folder(path, options)
    links = folder.needed("link", "link_id", "from_node_id", "to_node_id")
    movements = folder.table("movement", "node_id", "ib_link_id", "ob_link_id")
    nodes = Nodes(folder, street_map)
    link_ids = Ids(links, "link_id")
    uses = Uses(folder)
    directions = add_streets(folder, links, link_ids.names, nodes, uses, street_map)
    add_zones(nodes, nodes.ends_of(links), street_map)
    rows = []
    if movements:
        rows = add_movements(movements, nodes.ids, link_ids, directions, uses, street_map)
    try:
        add_timings(folder, movements, rows, street_map)
    except TropolisError as error:
        # The streets are of use without their timings, whose tables differ between versions.
        cause = str(error).replace(str(path), path.name).rstrip(".")
        street_map.notes.append(f"the signal timings are not used: {cause}")
    _note_unlit_turns(rows, street_map)
    of_turns = defaultdict(list)
    for row in rows:
        for approach, _ in row.turns:
            of_turns[approach.id].append(row.control)
    put_up_signs(nodes.controls, of_turns, street_map)
    folder.note_unread(street_map)


def _note_unlit_turns(rows: Sequence[MovementRow], street_map: StreetMap) -> None:
    for row in rows:
        if all((a.id, b.id) in street_map.lights for a, b in row.turns):
            continue
        if row.node in street_map.programs:
            street_map.assumed["movements that no phase of their signal serves have no light"] += 1
        elif row.control == "turn on red":
            street_map.dropped["turns on red at signals without a timing (--turn-on-red)"] += 1
