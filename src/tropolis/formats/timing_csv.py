"""A retimed town's signal timings as CSV, with a row for each phase."""

from tropolis.formats.files import PathLike, write_text
from tropolis.formats.spreadsheet import PLAIN_ID, csv_text
from tropolis.studies.retiming.result import Retiming

FORMAT_VERSION = 1


def write_timings(result: Retiming, path: PathLike) -> None:
    columns = result.timings
    rows = []
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        cells = [f"{x:.12g}" if isinstance(x, float) else x for x in row]
        rows.append([*cells, FORMAT_VERSION])
    write_text(path, csv_text([*columns, "format_version"], rows, PLAIN_ID))
