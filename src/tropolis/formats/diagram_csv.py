"""A diagram as CSV: a row for each run, with the axes first and the format version last."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tropolis.errors import TropolisError
from tropolis.formats.files import PathLike, write_text
from tropolis.formats.spreadsheet import CsvTable, csv_text, header_key
from tropolis.sweeps.diagram import DENSITY_AXIS, RESERVED_NAMES, SEED_AXIS, Diagram

FORMAT_VERSION = 1


def diagram_text(diagram: Diagram) -> str:
    table, shape = diagram.table(), f"[{' '.join(map(str, diagram.flow.shape))}]"
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return csv_text(
        [*table, "name", "shape", "format_version"],
        ([*row, diagram.name, shape, FORMAT_VERSION] for row in rows),
    )


def write_diagram(diagram: Diagram, path: PathLike) -> None:
    write_text(path, diagram_text(diagram))


def read_diagram(path: PathLike) -> Diagram:
    """The diagram that `Diagram.to_csv` or `tropolis sweep` wrote."""
    table = CsvTable(Path(path), ("density", "flow", "speed", "settled", "steps", "format_version"))
    versions = table.numbers("format_version")
    if not versions or None in versions:
        raise TropolisError(f"{path} is cut short: a row of results is missing or incomplete.")
    if (version := max(filter(None, versions), default=0)) > FORMAT_VERSION:
        raise TropolisError(
            f"{path} has format version {version:g}, newer than {FORMAT_VERSION}. "
            "Upgrade Tropolis to read it."
        )
    spelt = {header_key(name): name for name in table.header if name}
    header = [key if key in RESERVED_NAMES else name for key, name in spelt.items()]
    first_result = header.index("density")
    flat = {name.removeprefix("'"): _axis_column(table, name) for name in header[:first_result]}
    shape = tuple(map(int, re.findall(r"\d+", table.texts("shape")[0])))
    if (math.prod(shape), len(shape)) != (len(table), len(flat)):
        raise TropolisError(
            f"{path} has {len(table):,} rows, not the shape {shape}. Rows are missing, "
            "or columns have moved."
        )
    axes = {
        name: values.reshape(shape)[(0,) * n + (slice(None),) + (0,) * (len(shape) - n - 1)]
        for n, (name, values) in enumerate(flat.items())
    }
    for values, grid in zip(flat.values(), np.meshgrid(*axes.values(), indexing="ij"), strict=True):
        if not np.array_equal(values, grid.ravel()):
            raise TropolisError(
                f"The rows of {path} have been moved. Put them back in their order."
            )
    columns = {}
    for name in map(header_key, header[first_result:]):
        if name not in ("phase", "name", "shape", "format_version"):
            dtype = {"settled": bool, "steps": np.int64}.get(name, np.float64)
            columns[name] = np.array(_complete(table, name), dtype=dtype).reshape(shape)
    return Diagram(table.texts("name")[0].removeprefix("'"), axes, columns)


def _complete(table: CsvTable, column: str) -> list[Any]:
    values = table.numbers(column)
    if None in values:
        raise TropolisError(f"{table.where(values.index(None))}: {column} is empty.")
    return values


def _axis_column(table: CsvTable, name: str) -> NDArray[Any]:
    """Only a stacked axis may be text."""
    try:
        numbers = np.array(_complete(table, name))
    except TropolisError:
        if name in (DENSITY_AXIS, SEED_AXIS):
            raise
        return np.array([text.removeprefix("'") for text in table.texts(name)])
    is_whole = all(key.isdecimal() for key in table.keys(name))
    return (
        np.array([int(key) for key in table.keys(name)])
        if name == SEED_AXIS and is_whole
        else numbers
    )
