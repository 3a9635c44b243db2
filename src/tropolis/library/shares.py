"""A junction's turning shares as settings. `share<i>_<o>` leads from approach i to exit o."""

from collections.abc import Sequence
from typing import TypeAlias

from tropolis.blocks.setting import Setting, with_share

ShareTable: TypeAlias = Sequence[Sequence[float]]
"""A row for each approach, and a column for each exit."""


def share_name(approach: int, exit_: int) -> str:
    return f"share{approach}_{exit_}"


def share_settings(table: ShareTable, ends: Sequence[tuple[int, int]]) -> dict[str, Setting]:
    """A setting for each pair of an approach and an exit. No other share makes way for them."""
    settings = {}
    for approach, exit_ in ends:
        exits = [other for start, other in ends if start == approach]
        rivals = tuple(share_name(approach, other) for other in exits)
        kept = sum(share for other, share in enumerate(table[approach]) if other not in exits)
        name = share_name(approach, exit_)
        settings[name] = Setting((name,), rivals, whole=1 - kept)
    return settings


def with_turning_share(table: ShareTable, name: str, value: float, setting: Setting) -> ShareTable:
    """A copy of the table, with the effect of one setting."""
    rows = [{share_name(i, o): share for o, share in enumerate(row)} for i, row in enumerate(table)]
    (row,) = (row for row in rows if name in row)
    old = [row[rival] for rival in setting.shares]
    new = with_share(old, setting.shares.index(name), value, name, setting.whole)
    row.update(zip(setting.shares, new, strict=True))
    return [list(row.values()) for row in rows]
