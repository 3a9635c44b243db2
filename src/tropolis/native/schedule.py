"""Lay a table out for native code: the order of its rows, their operands, and one sliding memory.

Signal `s` at tick `k` lies in row `position[s] + k`, and owns as many rows before that as it is
read back. So every read is a fixed offset from a pointer that moves on by one row in each tick. Now
and then the memory is slid back to its start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Bools, Floats, Groups, Ints, ints, mask, ragged, starts
from tropolis.engine.columns import depends_on_origin
from tropolis.engine.fold import Lines
from tropolis.engine.lags import require_history
from tropolis.flatten.table import ELIMINATED, FURTHER, INPUT, MAXIMUM, MINIMUM, TIMETABLE, Table
from tropolis.flatten.weights import Weights
from tropolis.native.formula import Formula
from tropolis.native.shapes import NEGATED, PLAIN, SHARED, VARIED, FormShape, RowShape
from tropolis.native.tiles import Tiling, tiling_of

_LEAST_SLACK = 2**14  # rows, and so ticks between two slides


class Preludes(NamedTuple):
    """Until its origin's first tick arrives, a delay line is read from rows beyond the signals."""

    operands: Ints
    """The position of each line's read among the offsets."""
    offsets: Ints
    lags: Ints
    """In rising order."""
    first_row: int
    hops: Ints
    """The hop behind each of those rows; see `Lines.preludes`."""


@dataclass(frozen=True, eq=False)
class RowSchedule:
    shapes: list[RowShape]
    segments: Ints
    """For each stretch of rows of one shape: the shape, the rows, and where its streams begin."""
    visits: Ints
    """As in `Tiling`, but with the first segment of the tile and the end of its segments."""
    block: int
    wave: int
    offsets: Ints
    shared: Floats
    varied: Weights
    varied_forms: Ints
    """For each varied number, the form whose constant it is, or else -1."""
    inputs: Ints
    """The inputs and timetables, in the order in which the rows take their values."""
    position: Ints
    depth: Ints
    """The rows that each signal owns. It is 0 for one whose value is not kept beyond its tick."""
    rows: int
    slack: int
    """The further rows over which the memory slides."""
    preludes: Preludes


def schedule_of(
    table: Table,
    lines: Lines,
    kept: Ints,
    formulas: Sequence[Formula | None],
    *,
    guarded: bool,
    rebased: bool,
    is_batch: bool,
) -> RowSchedule:
    """The `kept` signals can be read between ticks, and a `rebased` schedule keeps them all."""
    tiling = tiling_of(table, is_batch)
    is_kept = mask(kept, table.size) | rebased
    position, depth, rows = _positions(table, tiling, is_kept)
    kinds = _Kinds(table, rebased)
    shape, shapes = kinds.shapes(formulas, guarded)

    signals = np.flatnonzero(~np.isin(table.operation, (ELIMINATED, FURTHER)))
    keys = [shape[signals], table.levels()[signals], tiling.tile[signals]]
    order = np.lexsort(keys)
    signals = signals[order]
    is_new_tile = np.diff(keys[2][order], prepend=-1) != 0
    # Rows run one after another, so a segment may go on into the next level.
    first_rows = np.flatnonzero(is_new_tile | (np.diff(keys[0][order], prepend=-1) != 0))

    takes = np.array([own.takes for own in shapes])[shape[signals]]
    stream_starts = np.cumsum(takes, axis=0) - takes
    counts = np.diff(first_rows, append=len(signals))
    segments = np.column_stack([shape[signals[first_rows]], counts, stream_starts[first_rows]])

    tile_ends = np.append(np.flatnonzero(is_new_tile[first_rows]), len(segments))
    visited, ticks_gone = tiling.visits.T

    row_of_form, forms = kinds.forms.members(signals)
    form_of_read, reads = kinds.reads.members(forms)
    results = ints(own.results for own in shapes)[shape[signals]]
    row_of_result, rank = ragged(results)
    operand = np.empty(len(table.form), dtype=np.int64)
    operand[reads] = np.arange(len(reads)) + np.cumsum(results)[row_of_form[form_of_read]]
    offsets = np.empty(takes[:, 0].sum(), dtype=np.int64)
    offsets[stream_starts[row_of_result, 0] + rank] = position[signals[row_of_result] + rank]
    offsets[operand[reads]] = position[table.source[reads]] - table.lag[reads]

    # Each form's constant, and then its coefficients.
    numbers = np.insert(len(table.owner) + reads, starts(kinds.reads.counts[forms]), forms)
    weights = Weights.stack([table.constant, table.coefficient])
    kind = np.concatenate([kinds.constant, kinds.coefficient])[numbers]
    varied = numbers[kind == VARIED]

    preludes = _preludes(table, lines, operand, rows)
    # The preludes lie in the slack, and are over before the memory first slides.
    longest = int(preludes.lags.max(initial=0))
    slack = max(_LEAST_SLACK, rows // 8, len(preludes.hops) + 2 * longest + 2)
    require_history(table, rows + slack)
    return RowSchedule(
        shapes=shapes,
        segments=segments,
        visits=np.column_stack([tile_ends[visited], tile_ends[visited + 1], ticks_gone]),
        block=tiling.block,
        wave=tiling.wave,
        offsets=offsets,
        shared=weights.offset[numbers[kind == SHARED]],
        varied=weights[varied],
        varied_forms=np.where(varied < len(table.owner), varied, -1),
        inputs=signals[takes[:, 3] > 0],
        position=position,
        depth=depth,
        rows=rows,
        slack=slack,
        preludes=preludes,
    )


def _preludes(table: Table, lines: Lines, operand: Ints, rows: int) -> Preludes:
    lags = table.lag[lines.reads]
    first_row = rows + int(lags.max(initial=0)) + 1
    offsets = first_row + starts(lags) - 1
    order = np.argsort(lags, kind="stable")
    return Preludes(
        operand[lines.reads][order], offsets[order], lags[order], first_row, lines.preludes(lags)
    )


def _positions(table: Table, tiling: Tiling, is_kept: Bools) -> tuple[Ints, Ints, int]:
    """Each signal's position and depth, and the rows of them all."""
    tile, block, _ = tiling
    lag = np.zeros(table.size, dtype=np.int64)
    lag[table.rising] = 1
    # A reader in another tile may be a block behind.
    is_far = tile[table.source] != tile[table.reader]
    np.maximum.at(lag, table.source, table.lag + is_far * (block - 1))
    is_stored = table.operation != ELIMINATED
    depth = np.where(is_stored & (is_kept | (lag > 0)), lag + 1, 0)

    # The values that last only a tick come first, and every tile uses the same rows for them.
    position = np.zeros(table.size, dtype=np.int64)
    passing = np.flatnonzero(is_stored & (depth == 0))
    position[passing] = Groups(tile[passing], tile.max() + 1).ranks()
    lasting = np.flatnonzero(depth)
    lasting = lasting[np.argsort(tile[lasting], kind="stable")]
    # A tile may be a block ahead of the next, and so two ahead of that one's readers.
    gaps = block * tile[lasting] + tiling.wave
    position[lasting] = position.max() + np.cumsum(depth[lasting]) + gaps
    return position, depth, int(position.max()) + 1


class _Kinds:
    """What each number is, and from that the shape of each row."""

    def __init__(self, table: Table, rebased: bool) -> None:
        self._table = table
        varies = table.constant.varies | (rebased and depends_on_origin(table))
        self.constant = np.select([varies, table.constant.offset == 0], [VARIED, PLAIN], SHARED)
        own = table.coefficient
        self.coefficient = np.select(
            [own.varies, own.offset == 1, own.offset == -1], [VARIED, PLAIN, NEGATED], SHARED
        )
        self.reads = Groups(table.form, len(table.owner))
        # A form is narrow, so its kinds fit into one number as its digits.
        digits = (1 + self.coefficient) * 5.0 ** (1 + self.reads.ranks())
        self._code = self.constant + np.bincount(table.form, digits, len(table.owner)).astype(
            np.int64
        )
        free_order = np.where(table.is_extreme[table.owner], self._code, 0)
        self.forms = Groups(table.owner, table.size, free_order)

    def shapes(
        self, formulas: Sequence[Formula | None], guarded: bool
    ) -> tuple[Ints, list[RowShape]]:
        """The number of each signal's shape, and the shapes."""
        table = self._table
        operation = np.where(table.operation == TIMETABLE, INPUT, table.operation)
        if not guarded:  # a lone form is its own minimum and its own maximum
            operation[(operation == MAXIMUM) & (self.forms.counts == 1)] = MINIMUM
        is_rising = mask(table.rising, table.size)
        is_row = ~np.isin(operation, (ELIMINATED, FURTHER))
        number = np.zeros(table.size, dtype=np.int64)
        shapes: list[RowShape] = []
        for size in np.unique(self.forms.counts[is_row]).tolist():
            signals = np.flatnonzero(is_row & (self.forms.counts == size))
            forms = self.forms.members(signals)[1].reshape(len(signals), size)
            keys = np.column_stack([operation[signals], is_rising[signals], self._code[forms]])
            order = np.lexsort(keys.T)
            is_first = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
            number[signals[order]] = len(shapes) + np.cumsum(is_first) - 1
            for own, rising, *codes in keys[order[is_first]].tolist():
                formula = formulas[own] if own >= 0 else None
                form_shapes = tuple(map(_form_shape, codes))
                shapes.append(RowShape(min(own, 0), form_shapes, bool(rising), guarded, formula))
        return number, shapes


def _form_shape(code: int) -> FormShape:
    code, constant = divmod(code, 5)
    coefficients = []
    while code:
        code, digit = divmod(code, 5)
        coefficients.append(digit - 1)
    return FormShape(constant, tuple(coefficients))
