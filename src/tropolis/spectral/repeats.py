"""Find where a list of rows starts to repeat, exactly or ever more nearly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropolis.algebra.rational import Exact, rounded
from tropolis.arrays import Bools, Floats


class Repeat(NamedTuple):
    transient: int
    """The first row of those that repeat."""
    period: int


def exact_repeat(rows: Sequence[tuple[Exact, ...]], depth: int, shown: int) -> Repeat | None:
    """How the first `shown` columns repeat, if the last `depth` rows have come before.

    That many rows decide the next, so the rows then repeat for ever.
    """
    periods = [n for n in range(1, len(rows) - depth + 1) if rows[-1 - n] == rows[-1]]
    if not periods:
        return None
    whole = _numbered(rows)
    for period in periods:
        if np.array_equal(whole[-depth:], whole[-depth - period : -period]):
            return _shortest(_numbered([row[:shown] for row in rows]), period, 0)
    return None


def _numbered(rows: Sequence[tuple[Exact, ...]]) -> Floats:
    """One column, in which equal rows have the same number."""
    numbers: dict[tuple[Exact, ...], int] = {}
    return np.array([[numbers.setdefault(row, len(numbers))] for row in rows], dtype=np.float64)


def near_repeat(
    rows: Sequence[tuple[Exact, ...]], depth: int, shown: int, tolerance: float
) -> Repeat | None:
    """How the first `shown` columns repeat, if the rows are closing in on a cycle.

    The whole second half must lie within the tolerance of it, as a part of the largest value.
    """
    values = rounded(rows)
    margin = tolerance * np.abs(values[np.isfinite(values)]).max(initial=0)
    half = len(rows) // 2
    returns = _alike(values[-2::-1], values[-1], margin)
    for period in (1 + np.flatnonzero(returns)).tolist():
        if 2 * period + depth > half:
            break
        if _on_cycle(values[-half:], period, margin).all():
            # Near an unstable cycle the rows are close too, but they are moving away.
            earlier = rows[-half:][: 2 * period + depth]
            latest = rows[-(2 * period + depth) :]
            gaps = zip(_gaps(earlier, period), _gaps(latest, period), strict=True)
            # Each column has to close in, or one that shrinks would hide one that drifts.
            is_closing = all(last == 0 or last < first / 2 for first, last in gaps)
            return _shortest(values[:, :shown], period, margin) if is_closing else None
    return None


def _gaps(rows: Sequence[tuple[Exact, ...]], period: int) -> list[Exact]:
    """For each column, the largest change of a finite value over a period."""
    gaps: list[Exact] = [0] * len(rows[0])
    for row, later in zip(rows, rows[period:], strict=False):
        for column, (value, other) in enumerate(zip(row, later, strict=True)):
            if not isinstance(value, float) and not isinstance(other, float):
                gaps[column] = max(gaps[column], abs(value - other))
    return gaps


def _shortest(values: Floats, period: int, margin: float) -> Repeat:
    """The least period and transient of values that end in a cycle of the given period."""
    cycle = values[-period:]
    for least in range(1, period + 1):
        if period % least == 0 and _on_cycle(cycle, least, margin).all():
            break
    astray = np.flatnonzero(~_on_cycle(values, least, margin))
    return Repeat(int(astray.max(initial=-1)) + 1, least)


def _on_cycle(values: Floats, period: int, margin: float) -> Bools:
    """Which rows are like the one at the same point of the last period."""
    phase = np.arange(-len(values), 0) % period
    return _alike(values, values[-period:][phase], margin)


def _alike(values: Floats, others: Floats, margin: float) -> Bools:
    with np.errstate(over="ignore"):
        return np.asarray(np.isclose(values, others, rtol=0, atol=margin).all(axis=1))
