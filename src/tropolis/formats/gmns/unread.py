"""Name the tables, columns and rows of a GMNS folder that are not read, but could matter."""

import re
from pathlib import Path

from tropolis.formats.gmns.folder import TABLES, Folder
from tropolis.formats.spreadsheet import CsvTable
from tropolis.formats.unread import note_unread
from tropolis.formats.xml import read_unpacked
from tropolis.maps.streets import StreetMap

_HARMLESS_TABLES = {
    *("config", "zone", "poi", "use_definition", "time_set_definitions", "signal_controller"),
}
# By the letters and digits of a header, which a shapefile may have cut short.
_HARMLESS_COLUMNS = re.compile(
    # Names, remarks and sources
    r"(u|opt)?(name|notes?|comments?|remarks?|descript\w*|source|jurisdicti\w*|\w*osm\w*id|unnamed\d+)"
    # Ids that nothing refers to
    r"|(mvmt|geometry|coordination|signalphasemvmt|zone|poi|intersection)id|parent(lin|nod)\w*"
    # Drawing, and what the geometry shows anyway
    r"|geometry|wkt\w*|[xyz]coord|u?shapelen\w*|rowwidth|mvmt(code|txtid)|u?frombiway|dirflag"
    # Walkers and cyclists
    r"|u?(bike|ped|walk)(facil|speed|travel)\w*"
    # The configuration
    r"|shortlength|geometryfieldformat|currency|versionnumber|idtype"
)
_SNIFFED_BYTES = 2**16


def note_unread_parts(folder: Folder, street_map: StreetMap) -> None:
    """To be called when everything has been read."""
    note_unread(street_map, "tables", _unread_tables(folder))
    for name, table in folder.opened.items():
        note_unread(street_map, f"columns of {name}.csv", _unread_columns(name, table))
    for name, count in folder.unmatched.items():
        street_map.dropped[f"rows of {name} that refer to an unknown id"] += count


def _unread_tables(folder: Folder) -> list[str]:
    """A file of another name may be a command's own output, so it is never opened."""
    counts = folder.options.counts
    found = []
    for file in sorted(folder.files.values()):
        name = file.stem.lower()
        if name in folder.opened or name in _HARMLESS_TABLES or name.startswith((".", "~")):
            continue
        if counts and file.resolve() == counts.resolve():
            continue
        is_csv = file.suffix.lower() == ".csv"
        if is_csv and name in TABLES and not _has_rows(file):
            continue
        if is_csv or name in TABLES:
            found.append(file.name)
    return found


def _has_rows(file: Path) -> bool:
    try:
        lines = read_unpacked(file, _SNIFFED_BYTES).splitlines()
    except ValueError:  # it cannot be opened, which is no reason to refuse the rest
        return True
    return any(re.search(rb"\w", line) for line in lines[1:])


def _unread_columns(name: str, table: CsvTable) -> list[str]:
    if name == "movement":
        table.texts("type")  # left, right or through, as the geometry shows
    columns = table.unread_columns(_HARMLESS_COLUMNS)
    # Some programs give a link's directions here. GMNS gives only the order of its points.
    if name == "link" and not table.spelling("directed") and {*table.keys("dir_flag")} - {"", "1"}:
        columns.append("dir_flag")
    return columns
