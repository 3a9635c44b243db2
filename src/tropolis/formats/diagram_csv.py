"""A diagram as CSV: a row for each run, with the axes first and the format version last."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Ints
from tropolis.errors import TropolisError, listing
from tropolis.formats.diagram_axes import Grid, grid_in_order, inferred_grid, sorted_grid
from tropolis.formats.files import PathLike
from tropolis.formats.spreadsheet import CsvTable, csv_text
from tropolis.sweeps.demands import SOURCE_SETTINGS, unit_in_words
from tropolis.sweeps.diagram import DENSITY_AXIS, SEED_AXIS, Diagram

FORMAT_VERSION = 2
_REQUIRED = ("density", "flow", "speed", "settled", "steps", "format_version")
_RESULTS = (
    *("density", "flow", "speed", "density_veh_km_lane", "flow_veh_h_lane", "speed_km_h"),
    *("throughput", "waiting", "throughput_veh_h", "total_travel_time", "total_delay"),
    *("error", "settled", "steps"),
)
_LABELS = ("phase", "run_number", "axis_names", "more_results", "name", "shape", "format_version")
# A spreadsheet writes truth values in its own language.
_TRUTH = dict.fromkeys(("1", "true", "wahr", "vrai", "verdadero", "vero", "waar"), True)
_TRUTH |= dict.fromkeys(("0", "false", "falsch", "faux", "falso", "onwaar"), False)


def diagram_text(diagram: Diagram) -> str:
    table = diagram.table()
    shape = _listed(map(str, diagram.flow.shape))
    labels: dict[str, Any] = {"axis_names": _listed(diagram.axes)}
    if more := [name for name in diagram.columns if name not in _RESULTS]:
        labels["more_results"] = _listed(more)
    labels |= {"name": diagram.name, "shape": shape, "format_version": FORMAT_VERSION}
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return csv_text(
        [*table, "run_number", *labels],
        ([*row, number, *labels.values()] for number, row in enumerate(rows, 1)),
    )


def read_diagram(path: PathLike) -> Diagram:
    """Read the diagram that `Diagram.to_csv` or `tropolis sweep` wrote.

    The file may have been through a spreadsheet: its rows may have been sorted and its columns
    moved. Columns that were added are not read.

    Args:
        path: The CSV file.

    Returns:
        The `Diagram`. It does not know its town, so its phases cannot be refined.

    Example:
        >>> tp.sweep(tp.ring(4), [0.25, 0.5, 0.75], steps=8).to_csv("ring.csv")
        >>> tp.read_diagram("ring.csv").flow
        array([0.25, 0.5 , 0.25])
    """
    table = CsvTable(Path(path), _REQUIRED)
    _check_version(table)
    shape = tuple(map(int, re.findall(r"\d{1,18}", table.texts("shape")[0])))
    if math.prod(shape) != len(table):
        raise TropolisError(
            f"{path} has {len(table):,} rows, not the shape {shape}. Rows are missing or added, "
            "or the column shape is gone."
        )
    axis_names = _names(table, "axis_names")
    headers = _own_headers(table, axis_names)
    axes, order = _grid(table, shape, axis_names, headers)
    results = [name for name in _RESULTS if name in headers] + _names(table, "more_results")
    columns = {name: _result(table, name)[order].reshape(shape) for name in results}
    # The file keeps only the names of its axes, so those of the library's source are taken for it.
    demands = {}
    for axis in axes:
        if setting := SOURCE_SETTINGS.get(axis.rpartition("/")[2]):
            demands[axis] = unit_in_words(setting, has_tick="flow_veh_h_lane" in columns)
    return Diagram(table.texts("name")[0].removeprefix("'"), axes, columns, demands=demands)


def _listed(names: Iterable[str]) -> str:
    return f"[{' '.join(map(quote, names))}]"


def _names(table: CsvTable, column: str) -> list[str]:
    return list(map(unquote, table.texts(column)[0].strip("[]").split()))


def _check_version(table: CsvTable) -> None:
    versions = table.numbers("format_version")
    if not versions or None in versions:
        raise TropolisError(
            f"{table.path} is cut short: a row of results is missing or incomplete."
        )
    table.check_version(FORMAT_VERSION)


def _own_headers(table: CsvTable, axis_names: list[str]) -> dict[str, str]:
    """The header of each column with a fixed name that the table has.

    While the other headers are as they were written, `Waiting` is not the result `waiting`.
    """
    is_as_written = set(_REQUIRED) <= set(table.header)
    found = {}
    for name in (*_RESULTS, *_LABELS, DENSITY_AXIS, SEED_AXIS):
        header = table.spelling(name)
        is_another = name != DENSITY_AXIS and (is_as_written or header in axis_names)
        if header == name or (header and not is_another):
            found[name] = header
    return found


def _grid(
    table: CsvTable, shape: tuple[int, ...], names: list[str], headers: dict[str, str]
) -> Grid:
    order = _run_order(table) if "run_number" in headers else None
    if names:
        columns = {name: _axis_column(table, name) for name in names}
        grid = grid_in_order(columns, shape, np.arange(len(table)) if order is None else order)
        grid = grid or (sorted_grid(columns, shape) if order is None else None)
    else:
        others = (name for name in table.header if name and name not in headers.values())
        others = (name for name in others if table.header.count(name) == 1)
        candidates = {name.removeprefix("'"): _axis_column(table, name) for name in others}
        last = {
            name: _axis_column(table, name) for name in (DENSITY_AXIS, SEED_AXIS) if name in headers
        }
        grid = inferred_grid(candidates, last, shape, order)
    if grid is None:
        which = f" ({listing(names)})" if names else ""
        raise TropolisError(
            f"The rows of {table.path} do not hold each combination of its axes{which} once. "
            "A column is missing, a value was changed, or only some columns were sorted."
        )
    return grid


def _run_order(table: CsvTable) -> Ints:
    numbers = _counts(table, "run_number")
    if missing := set(range(1, len(table) + 1)).difference(numbers.tolist()):
        raise TropolisError(f"{table.path} lacks the row whose run_number is {min(missing)}.")
    return np.argsort(numbers)


def _result(table: CsvTable, name: str) -> NDArray[Any]:
    if name == "steps":
        return _counts(table, name)
    if name != "settled":
        return np.array(_complete(table, _header(table, name) or name), dtype=np.float64)
    flags = [_TRUTH.get(text.lower()) for text in table.keys(name)]
    if None in flags:
        row = flags.index(None)
        raise TropolisError(
            f"{table.where(row)}: settled is {table.texts(name)[row][:40]!r}. Write 1 or 0."
        )
    return np.array(flags, dtype=bool)


def _counts(table: CsvTable, column: str) -> Ints:
    """Whole numbers, so that a mark before other digits than zeros can only set off thousands."""
    texts = table.texts(column)
    is_plain = all(re.fullmatch(r"\d{1,3}([.,]\d{3}){0,5}", text) for text in texts)
    if is_plain and not all(text.endswith((".000", ",000")) for text in texts):
        return np.array([int(re.sub("[.,]", "", text)) for text in texts], dtype=np.int64)
    return np.array(_complete(table, column), dtype=np.int64)


def _complete(table: CsvTable, column: str) -> list[Any]:
    values = table.numbers(column)
    if None in values:
        raise TropolisError(f"{table.where(values.index(None))}: {column} is empty.")
    return values


def _header(table: CsvTable, name: str) -> str | None:
    """A name that a spreadsheet would take for a formula was written after a quote."""
    return table.spelling(name) or table.spelling(f"'{name}")


def _axis_column(table: CsvTable, name: str) -> NDArray[Any]:
    """Only a stacked axis may be text."""
    if (header := _header(table, name)) is None:
        raise TropolisError(f"{table.path} lacks the column of its axis {name!r}. Put it back.")
    try:
        numbers = np.array(_complete(table, header))
    except TropolisError:
        if name in (DENSITY_AXIS, SEED_AXIS):
            raise
        return np.array([text.removeprefix("'") for text in table.texts(header)])
    if name != SEED_AXIS or (numbers % 1).any():
        return numbers
    # A seed may have more digits than a float keeps.
    pairs = zip(table.texts(header), numbers.tolist(), strict=True)
    return np.array([int(text if text.isdecimal() else number) for text, number in pairs])
