"""The limits on how far back a running system may look. They hold before anything is allocated."""

from tropolis.errors import TropolisError
from tropolis.flatten.table import Table
from tropolis.memory import require_memory

LONGEST_LAG = 100_000_000
"""In ticks: over three years of seconds."""

_ADDRESSES = 2**31
_BYTES_PER_VALUE = 32  # a run's memory, its copies on the way to a device and back, and the plan's


def check_lags(table: Table) -> None:
    if table.lag.max(initial=0) > LONGEST_LAG:
        raise TropolisError(
            f"{_longest_read(table)}, past the limit of {LONGEST_LAG:,} ticks for a lag. "
            "Shorten that lag, delay or reaction, or let a tick be longer."
        )


def require_history(table: Table, values: int) -> None:
    """Refuse a system that must remember more values than can be addressed, or than fit."""
    cure = f"Shorten its lags: {_longest_read(table)}." if values > 2**20 else ""
    if values >= _ADDRESSES:
        raise TropolisError(f"The system must remember {values:,} values, too many. {cure}")
    require_memory(_BYTES_PER_VALUE * values, f"Remembering {values:,} values", cure)


def _longest_read(table: Table) -> str:
    read = table.lag.argmax()
    source = table.name_of(table.source[read])
    return f"{source!r} is read with a lag of {table.lag[read]:,} ticks"
