"""A junction's turning shares as settings. `share<i>_<o>` leads from approach i to exit o."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

from tropolis.blocks.rows import Row
from tropolis.blocks.setting import Setting, with_share
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k
from tropolis.blocks.timetable import Timetable
from tropolis.errors import TropolisError, check_shares, check_table, check_whole

ShareTable: TypeAlias = Sequence[Sequence[float]]
"""A row for each approach, and a column for each exit."""
Ends: TypeAlias = tuple[tuple[int, int], ...]
"""The approach and the exit of each of some turns."""

ShareChanges: TypeAlias = Mapping[int, Mapping[int, Sequence[float]]]
"""For some approaches, the row of shares that holds after each of some ticks."""

share = Numbered(Parameter, "share{}_{}")
steering = Numbered(Symbol, "steer{}_{}")  # an input that takes the place of that parameter
follows = Numbered(Parameter, "follows{}")  # 1, or 0 if an approach is held to its own shares
steady = Numbered(Parameter, "steady{}_{}")  # the share while it is held, and otherwise 0
present = Numbered(Symbol, "present{}_{}")  # the share of a steered turn in this tick


def divided(_: Any, so_far: Any, present_share: Any, count: Any, last_count: Any) -> Any:
    """The vehicles of a turn whose share changes. Those who have chosen keep to their choice."""
    return so_far + present_share * (count - last_count)


def steering_rows(steered: Ends) -> list[Row]:
    return [present[i, o].equals(follows[i] * steering[i, o](k) + steady[i, o]) for i, o in steered]


def steering_parameters(steered: Ends) -> tuple[str, ...]:
    return *follows.names(sorted({i for i, _ in steered})), *steady.names(steered)


def following(steered: Ends, held: Collection[int]) -> dict[str, float]:
    return {follows[i].name: float(i not in held) for i, _ in steered}


def steady_shares(steered: Ends, values: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    for i, o in steered:
        found[steady[i, o].name] = (1 - values[follows[i].name]) * values[share[i, o].name]
    return found


def held_after(setting: Setting, steered: Ends, held: Collection[int]) -> tuple[int, ...]:
    """The approaches that are held to their own shares once a setting is given."""
    return tuple(sorted({*held, *(i for i, _ in steered if follows[i].name in setting.clears)}))


def share_timetables(
    table: ShareTable | None, changes: ShareChanges | None, owner: str
) -> dict[tuple[int, int], Timetable]:
    """A timetable for each pair of an approach and an exit whose share ever changes."""
    if not changes:
        return {}
    check_table(f"The share_changes of {owner!r}", changes, "{approach: {tick: [share, ...]}}")
    if table is None:
        raise TropolisError(f"{owner!r} has share_changes, so give the shares before them too.")
    found = {}
    for i, own in changes.items():
        check_whole(f"An approach in the share_changes of {owner!r}", i, 0, len(table) - 1)
        rows = {0: table[i], **own}
        for tick, row in rows.items():
            what = f"the shares of approach {i} after tick {tick}"
            if len(row) != len(table[i]):
                raise TropolisError(f"{owner!r} needs {len(table[i])} numbers as {what}.")
            if min(row) < 0:
                raise TropolisError(f"{owner!r} has a negative number among {what}.")
            check_shares(f"{owner!r}: {what}", row)
        for o, usual in enumerate(table[i]):
            values = {tick: row[o] / math.fsum(row) for tick, row in rows.items()}
            if any(row[o] != usual for row in rows.values()):
                name = share[i, o].name
                found[i, o] = Timetable(changes=values, output=steering[i, o], name=name)  # type: ignore[arg-type]
    return found


def check_steered(owner: str, steered: Ends, ends: Ends) -> None:
    for i, o in set(steered) - set(ends):
        raise TropolisError(f"{owner}: approach {i} has a share for exit {o}, but no turn.")


def share_values(table: ShareTable, ends: Ends) -> dict[str, float]:
    """Each row is made to sum to 1, so that rounding leaks no vehicles over a million ticks."""
    totals = [math.fsum(row) for row in table]
    return {share[i, o].name: table[i][o] / totals[i] for i, o in ends}


def share_settings(table: ShareTable, ends: Ends, steered: Ends) -> dict[str, Setting]:
    """A setting for each pair of an approach and an exit. No other share makes way for them."""
    settings = {}
    from_outside = {i for i, _ in steered}
    for approach, exit_ in ends:
        inputs = (follows[approach].name,) if approach in from_outside else ()
        exits = [o for i, o in ends if i == approach]
        rivals = share.names((approach, o) for o in exits)
        kept = sum(part for o, part in enumerate(table[approach]) if o not in exits)
        name = share[approach, exit_].name
        settings[name] = Setting((name,), rivals, whole=1 - kept, clears=inputs)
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
