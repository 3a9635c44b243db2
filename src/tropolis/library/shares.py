"""A junction's turning shares as settings. `share<i>_<o>` leads from approach i to exit o."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from tropolis.blocks.setting import Setting, with_share
from tropolis.blocks.symbols import Numbered, Parameter

ShareTable: TypeAlias = Sequence[Sequence[float]]
"""A row for each approach, and a column for each exit."""
Ends: TypeAlias = tuple[tuple[int, int], ...]
"""The approach and the exit of each of some turns."""

share = Numbered(Parameter, "share{}_{}")


def share_values(table: ShareTable, ends: Ends) -> dict[str, float]:
    """Each row is made to sum to 1, so that rounding leaks no vehicles over a million ticks."""
    totals = [math.fsum(row) for row in table]
    return {share[i, o].name: table[i][o] / totals[i] for i, o in ends}


def share_settings(table: ShareTable, ends: Ends) -> dict[str, Setting]:
    """A setting for each pair of an approach and an exit. No other share makes way for them."""
    settings = {}
    for approach, exit_ in ends:
        exits = [o for i, o in ends if i == approach]
        rivals = share.names((approach, o) for o in exits)
        kept = sum(part for o, part in enumerate(table[approach]) if o not in exits)
        name = share[approach, exit_].name
        settings[name] = Setting((name,), rivals, whole=1 - kept)
    return settings


def with_turning_share(table: ShareTable, name: str, value: float, setting: Setting) -> ShareTable:
    """A copy of the table, with the effect of one setting."""
    rows = []
    for i, parts in enumerate(table):
        row = {share[i, o].name: part for o, part in enumerate(parts)}
        if name in row:
            old = [row[rival] for rival in setting.shares]
            new = with_share(old, setting.shares.index(name), value, name, setting.whole)
            row.update(zip(setting.shares, new, strict=True))
        rows.append(list(row.values()))
    return rows
