"""Which columns of a diagram's table are its axes, and where in them each row belongs."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Ints

AxisColumns: TypeAlias = Mapping[str, NDArray[Any]]

_MOST_TRIES = 1000


class Grid(NamedTuple):
    axes: dict[str, NDArray[Any]]
    order: Ints
    """The rows of the table, in the order of the runs."""


def grid_in_order(columns: AxisColumns, shape: tuple[int, ...], order: Ints) -> Grid | None:
    """None unless, in this order, the rows go through every combination of the columns."""
    if len(columns) != len(shape):
        return None
    axes = {}
    for number, (name, values) in enumerate(columns.items()):
        along = np.moveaxis(values[order].reshape(shape), number, 0).reshape(shape[number], -1)
        if (along != along[:, :1]).any():
            return None
        axes[name] = along[:, 0].copy()
    return Grid(axes, order)


def inferred_grid(
    candidates: AxisColumns, last: AxisColumns, shape: tuple[int, ...], order: Ints | None
) -> Grid | None:
    """The grid of a table that does not name its axes, or does not number its rows.

    The axes end in the columns `last`. Those before are the leftmost of the `candidates` whose
    values combine to the `shape`. Rows that are not in the order of a grid are sorted.
    """
    as_given = np.arange(math.prod(shape)) if order is None else order
    for names in itertools.islice(_choices(candidates, shape, len(last)), _MOST_TRIES):
        columns = {**{name: candidates[name] for name in names}, **last}
        grid = grid_in_order(columns, shape, as_given)
        if grid is None and order is None:
            grid = sorted_grid(columns, shape)
        if grid:
            return grid
    return None


def sorted_grid(columns: AxisColumns, shape: tuple[int, ...]) -> Grid | None:
    """Numbers rise along their axis, and texts keep the order in which they first appear."""
    places = []
    for values in columns.values():
        _, first, place = np.unique(values, return_index=True, return_inverse=True)
        places.append(first[place] if values.dtype.kind == "U" else place)
    if not places or tuple(len(np.unique(place)) for place in places) != shape:
        return None
    return grid_in_order(columns, shape, np.lexsort(places[::-1]))


def _choices(
    candidates: AxisColumns, shape: Sequence[int], known: int
) -> Iterator[tuple[str, ...]]:
    """Columns with as many values as each axis come first, then the leftmost whatever they hold."""
    sizes = shape[: max(len(shape) - known, 0)]
    counts = {name: len(np.unique(values)) for name, values in candidates.items()}
    fitting = ([name for name in counts if counts[name] == size] for size in sizes)
    for names in itertools.islice(itertools.product(*fitting), _MOST_TRIES - 1):
        if len(set(names)) == len(names):
            yield names
    yield tuple(candidates)[: len(sizes)]
