"""Group signals into stages: sets of rows that one array expression computes together."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from tropolis.arrays import Groups, Ints, mask
from tropolis.flatten.table import ELIMINATED, FURTHER, Table

# Costs are in reads of one signal.
_STAGE_COST = 64
_STAGE_SHARE = 1 / 60  # of a whole tick; each stage also takes time to compile
_SLOT_COST = 1 / 32  # a deeper ring buffer crowds the cache


@dataclass(frozen=True, eq=False)
class Group:
    """Signals padded to one shape."""

    operation: int
    rising: bool
    signals: Ints
    reads: tuple[int, ...]
    """How many reads each form has."""
    depth: int
    """How many ticks of history are kept, the present one included."""

    @property
    def cost(self) -> float:
        return _cost(len(self.signals), self.reads, self.depth)


def form_order(table: Table) -> Groups:
    """Each signal's forms: a rule's arguments as given, and otherwise long ones first."""
    reads = np.bincount(table.form, minlength=len(table.owner))
    rank = -2 * reads - table.constant.varies
    return Groups(table.owner, table.size, np.where(table.is_extreme[table.owner], rank, 0))


def group_signals(table: Table, forms: Groups) -> list[Group]:
    """Groups in an order in which every lag-0 read finds its signal computed."""
    reads = np.bincount(table.form, minlength=len(table.owner))
    depth = np.ones(table.size, dtype=np.int64)
    np.maximum.at(depth, table.source, table.lag + 1)
    level = _schedule(table)
    # A collision of these keys would only cost padding.
    shape = np.bincount(table.owner, np.sqrt(reads + 2) * np.log(forms.ranks() + 2), table.size)
    arity = np.where(table.is_extreme, 0, forms.counts)
    stored = np.flatnonzero(~np.isin(table.operation, (ELIMINATED, FURTHER)))
    rising = mask(table.rising, table.size)
    keys = [np.ceil(np.log2(depth)), shape.round(9), rising, arity, table.operation, level]
    stored = stored[np.lexsort([key[stored] for key in keys])]
    edges = np.flatnonzero(np.any([np.diff(key[stored]) != 0 for key in keys], axis=0)) + 1

    def describe(signals: Ints) -> Group:
        columns = (forms.nth(signals, rank) for rank in range(forms.counts[signals].max()))
        most = tuple(int(reads[column[column >= 0]].max()) for column in columns)
        return Group(
            int(table.operation[signals[0]]),
            bool(rising[signals[0]]),
            signals,
            most,
            int(depth[signals].max()),
        )

    def family(group: Group) -> tuple[int, int, int, bool]:
        return level[group.signals[0]], group.operation, arity[group.signals[0]], group.rising

    groups = [describe(signals) for signals in np.split(stored, edges)]
    budget = max(_STAGE_COST, _STAGE_SHARE * sum(group.cost for group in groups))
    families = itertools.groupby(groups, family)
    merged = [group for _, alike in families for group in _merge(list(alike), budget)]
    return _with_least_depths(table, [_with_further_results(table, group) for group in merged])


def _with_further_results(table: Table, group: Group) -> Group:
    if group.operation < 0:
        return group
    ranks = np.arange(table.functions[group.operation].results)
    return replace(group, signals=(ranks[:, None] + group.signals).ravel())


def _with_least_depths(table: Table, groups: list[Group]) -> list[Group]:
    """A value may be overwritten in the very tick of its last read, if that read comes first."""
    stage = np.zeros(table.size, dtype=np.int64)
    for number, group in enumerate(groups):
        stage[group.signals] = number
    source, depths = stage[table.source], np.ones(len(groups), dtype=np.int64)
    np.maximum.at(depths, source, table.lag + (stage[table.reader] > source))
    return [replace(group, depth=int(depth)) for group, depth in zip(groups, depths, strict=True)]


def _schedule(table: Table) -> Ints:
    """Levels at which the signals of each rule wait for each other, and so share one stage."""
    level = table.levels()
    members = [table.operation == number for number in range(len(table.functions))]
    for own in sorted((own for own in members if own.any()), key=lambda own: level[own].max()):
        aligned = table.levels(np.where(own, level[own].max(), level))
        # Otherwise some of them read others, and waiting gains nothing.
        if np.ptp(aligned[own]) == 0:
            level = aligned
    return level


def _cost(count: int, reads: tuple[int, ...], depth: int) -> float:
    return count * (sum(reads) + len(reads) + _SLOT_COST * depth)


def _merge(groups: list[Group], budget: float) -> list[Group]:
    """Pad groups into one another, cheapest first, while that costs less than another stage."""

    def union(a: Group, b: Group) -> tuple[tuple[int, ...], int]:
        reads = map(max, itertools.zip_longest(a.reads, b.reads, fillvalue=0))
        return tuple(reads), max(a.depth, b.depth)

    def padding(a: Group, b: Group) -> float:
        return _cost(len(a.signals) + len(b.signals), *union(a, b)) - a.cost - b.cost

    pairs = {pair: padding(*pair) for pair in itertools.combinations(groups, 2)}
    while pairs and pairs[cheapest := min(pairs, key=pairs.__getitem__)] < budget:
        a, b = cheapest
        merged = Group(
            a.operation, a.rising, np.sort(np.concatenate([a.signals, b.signals])), *union(a, b)
        )
        groups = [group for group in groups if group not in cheapest]
        pairs = {pair: cost for pair, cost in pairs.items() if a not in pair and b not in pair}
        pairs |= {(group, merged): padding(group, merged) for group in groups}
        groups.append(merged)
    return groups
