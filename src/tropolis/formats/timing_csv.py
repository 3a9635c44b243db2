"""A retimed town's signal timings as CSV, with a row for each phase."""

import math

from tropolis.errors import listing, warn
from tropolis.formats.files import PathLike, write_text
from tropolis.formats.spreadsheet import PLAIN_ID, csv_text
from tropolis.studies.retiming.result import Retiming

FORMAT_VERSION = 2
_WITHOUT_ACTUATION = 1


def write_timings(result: Retiming, path: PathLike) -> None:
    unchanged = [signal for signal, timing in result._timings.items() if timing == signal.timing]
    kept = [signal.name for signal in unchanged if signal.responds]
    if kept:
        warn(
            f"The signals ({listing(kept)}) keep their present control, which responds to traffic "
            f"or to the time of day. Their rows in {path} are only nominal times."
        )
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
