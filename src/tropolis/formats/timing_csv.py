"""A retimed town's signal timings as CSV, with a row for each phase."""

from tropolis.formats.files import PathLike, write_text
from tropolis.formats.spreadsheet import PLAIN_ID, csv_text
from tropolis.studies.retiming.result import Retiming

FORMAT_VERSION = 1


def write_timings(result: Retiming, path: PathLike) -> None:
    columns = result.timings
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    plain = ([f"{x:.12g}" if isinstance(x, float) else x for x in row] for row in rows)
    text = csv_text([*columns, "format_version"], ([*r, FORMAT_VERSION] for r in plain), PLAIN_ID)
    write_text(path, text)
