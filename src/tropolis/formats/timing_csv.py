"""A retimed town's signal timings as CSV, with a row for each phase."""

import math

from tropolis.formats.files import PathLike, write_text
from tropolis.formats.spreadsheet import PLAIN_ID, csv_text
from tropolis.studies.retiming.result import Retiming

FORMAT_VERSION = 2
_WITHOUT_ACTUATION = 1


def write_timings(result: Retiming, path: PathLike) -> None:
    columns = result.timings
    version = FORMAT_VERSION if result.actuated else _WITHOUT_ACTUATION
    rows = []
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        rows.append([*map(_cell, row), version])
    write_text(path, csv_text([*columns, "format_version"], rows, PLAIN_ID))


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value
    return "" if math.isnan(value) else f"{value:.12g}"
