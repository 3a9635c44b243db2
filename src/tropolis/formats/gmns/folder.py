"""The tables of a GMNS folder, and the limits on their size."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from tropolis.errors import TropolisError
from tropolis.formats.files import note_input
from tropolis.formats.limits import MAX_STREETS
from tropolis.formats.options import ReadOptions
from tropolis.formats.spreadsheet import CsvTable, Required

_ROWS_PER_LINK = {"link": 1, "node": 2, "geometry": 2, "movement": 4, "signal_phase_mvmt": 4}
# Those of the specification, and those that osm2gmns and its kin write beside them.
TABLES = {
    *("config", "node", "link", "geometry", "movement", "use_group", "use_definition", "zone"),
    *("lane", "segment", "segment_lane", "location", "curb_seg", "time_set_definitions"),
    *("link_tod", "lane_tod", "segment_tod", "segment_lane_tod", "movement_tod"),
    *("signal_controller", "signal_coordination", "signal_detector", "signal_phase_mvmt"),
    *("signal_timing_plan", "signal_timing_phase", "link_type", "poi", "demand"),
}


class Folder:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.files = {file.name.lower(): file for file in path.iterdir()}
        self.opened: dict[str, CsvTable] = {}
        self.unmatched: Counter[str] = Counter()
        """By file, the rows that are left out because they refer to nothing."""
        for name in sorted(TABLES):
            if file := self.files.get(f"{name}.csv"):
                note_input(file)

    def table(self, name: str, *required: Required) -> CsvTable | None:
        if (file := self.files.get(f"{name}.csv")) is None:
            return None
        if name not in self.opened:
            most_rows = MAX_STREETS * _ROWS_PER_LINK.get(name, 1)
            options = self.options
            self.opened[name] = CsvTable(
                file, required, options.encoding, options.decimal, most_rows
            )
        return self.opened[name]

    def count_unmatched(self, table: CsvTable, *references: Sequence[str | None]) -> None:
        """`references` are columns as `Ids.named_in` gives them."""
        rows = zip(*references, strict=True)
        self.unmatched[table.path.name] += sum(None in row for row in rows)

    def needed(self, name: str, *required: Required) -> CsvTable:
        if (table := self.table(name, *required)) is None:
            raise TropolisError(f"{self.path} is not a GMNS folder: it has no {name}.csv.")
        return table

    def config(self) -> dict[str, str]:
        """Every column of this table is optional, so any one of them marks its header."""
        columns = ("long_length", "speed", "crs", "dataset_name")
        table = self.table("config", columns)
        return {name: table.keys(name)[0] for name in columns} if table else {}


def word(text: str) -> str:
    """A name without the differences of case, spaces and hyphens."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).strip().lower())


def amounts(table: CsvTable, column: str) -> list[float | None]:
    values = table.numbers(column)
    for row in (row for row, value in enumerate(values) if value and value < 0):
        raise TropolisError(
            f"{table.where(row)}: {column} is negative. Leave it empty if it is unknown."
        )
    return values
