"""Results by road as files."""

import re

from tropolis.formats.files import PathLike, write_text
from tropolis.formats.spreadsheet import csv_text
from tropolis.runs.road_table import RoadTable

FORMAT_VERSION = 1
_DECIMALS = 4
# Many of SUMO's ids begin with a minus. These forms cannot be formulas, so they stay as they are.
_PLAIN_ID = re.compile(r"-\d+(\.\d+|#[\w#. -]*)?")


def write_road_csv(table: RoadTable, path: PathLike) -> None:
    columns = (
        x.round(_DECIMALS) + 0.0 if x.dtype.kind == "f" else x for x in table.columns.values()
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    write_text(
        path,
        csv_text(
            [*table.columns, "format_version"], ([*row, FORMAT_VERSION] for row in rows), _PLAIN_ID
        ),
    )
