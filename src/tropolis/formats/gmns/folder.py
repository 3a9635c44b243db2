"""The tables of a GMNS folder, the limits on their size, and what is not read of them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from tropolis.errors import TropolisError
from tropolis.formats.files import note_input, read_unpacked
from tropolis.formats.limits import MAX_STREETS
from tropolis.formats.options import ReadOptions
from tropolis.formats.spreadsheet import CsvTable, Required
from tropolis.formats.unread import note_unread
from tropolis.maps.streets import StreetMap

_ROWS_PER_LINK = {"link": 1, "node": 2, "geometry": 2, "movement": 4, "signal_phase_mvmt": 4}
# Those of the specification, and those that osm2gmns and its kin write beside them.
_TABLES = {
    *("config", "node", "link", "geometry", "movement", "use_group", "use_definition", "zone"),
    *("lane", "segment", "segment_lane", "location", "curb_seg", "time_set_definitions"),
    *("link_tod", "lane_tod", "segment_tod", "segment_lane_tod", "movement_tod"),
    *("signal_controller", "signal_coordination", "signal_detector", "signal_phase_mvmt"),
    *("signal_timing_plan", "signal_timing_phase", "link_type", "poi", "demand"),
}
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
_TRUTH = dict.fromkeys(("1", "true", "yes", "t", "y"), True)
_TRUTH |= dict.fromkeys(("0", "false", "no", "f", "n"), False)


class Folder:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.options = options
        self._files = {file.name.lower(): file for file in path.iterdir()}
        self._opened: dict[str, CsvTable] = {}
        self._unmatched: Counter[str] = Counter()
        """By file, the rows that are left out because they refer to nothing."""
        for name in sorted(_TABLES):
            if file := self._files.get(f"{name}.csv"):
                note_input(file)

    def table(self, name: str, *required: Required) -> CsvTable | None:
        if (file := self._files.get(f"{name}.csv")) is None:
            return None
        if name not in self._opened:
            most_rows = MAX_STREETS * _ROWS_PER_LINK.get(name, 1)
            spelling = self.options.encoding, self.options.decimal
            self._opened[name] = CsvTable(file, required, *spelling, most_rows)
        return self._opened[name]

    def count_unmatched(self, table: CsvTable, *references: Sequence[str | None]) -> None:
        """`references` are columns as `Ids.named_in` gives them."""
        rows = zip(*references, strict=True)
        self._unmatched[table.path.name] += sum(None in row for row in rows)

    def needed(self, name: str, *required: Required) -> CsvTable:
        if (table := self.table(name, *required)) is None:
            raise TropolisError(f"{self.path} is not a GMNS folder: it has no {name}.csv.")
        return table

    def config(self) -> dict[str, str]:
        """Every column of this table is optional, so any one of them marks its header."""
        columns = ("long_length", "speed", "crs", "dataset_name")
        table = self.table("config", columns)
        return {name: table.keys(name)[0] for name in columns} if table else {}

    def note_unread(self, street_map: StreetMap) -> None:
        """Name the tables, columns and rows that could matter. Call it when all has been read."""
        unread = filter(self._is_unread_table, sorted(self._files.values()))
        note_unread(street_map, "tables", [file.name for file in unread])
        matrix = self._files.get("demand.csv")
        if matrix and not self.options.trips and _has_rows(matrix):
            street_map.notes.append("the trips in demand.csv run only if it is given (--trips)")
        for name, table in self._opened.items():
            if name == "movement":
                table.texts("type")  # left, right or through, as the geometry shows
            columns = table.unread_columns(_HARMLESS_COLUMNS)
            # Some programs give a link's directions here. GMNS gives only the order of its points.
            is_unclear = name == "link" and not table.spelling("directed")
            if is_unclear and set(table.keys("dir_flag")) - {"", "1"}:
                columns.append("dir_flag")
            note_unread(street_map, f"columns of {name}.csv", columns)
        for name, count in self._unmatched.items():
            street_map.dropped[f"rows of {name} that refer to an unknown id"] += count

    def _is_unread_table(self, file: Path) -> bool:
        name = file.stem.lower()
        if name in self._opened or name in _HARMLESS_TABLES or name.startswith((".", "~")):
            return False
        sheets = self.options.counts, self.options.trips, self.options.zones
        if any(sheet and file.resolve() == sheet.resolve() for sheet in sheets):
            return False
        if file.suffix.lower() != ".csv":
            return name in _TABLES
        # A file of another name may be a command's own output, so it is never opened.
        return name not in _TABLES or _has_rows(file)


def _has_rows(file: Path) -> bool:
    try:
        lines = read_unpacked(file, _SNIFFED_BYTES).splitlines()
    except ValueError:  # it cannot be opened, which is no reason to refuse the rest
        return True
    return any(re.search(rb"\w", line) for line in lines[1:])


def word(text: str) -> str:
    """A name without the differences of case, spaces and hyphens."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).strip().lower())


def amounts(table: CsvTable, column: str) -> list[float | None]:
    values = table.numbers(column)
    for row, value in enumerate(values):
        if value and value < 0:
            raise TropolisError(
                f"{table.where(row)}: {column} is negative. Leave it empty if it is unknown."
            )
    return values


def flags(table: CsvTable, column: str) -> list[bool | None]:
    """None for an empty cell."""
    texts = table.keys(column)
    for row, text in enumerate(texts):
        if text and text.lower() not in _TRUTH:
            raise TropolisError(
                f"{table.where(row)}: {column} is {text!r}. Write 1 or 0, true or false."
            )
    return [_TRUTH.get(text.lower()) for text in texts]
