"""Drop the rows that provably stay 0, such as those of unused turns, and those not needed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Groups, Ints, ints, mask, matrix
from tropolis.flatten.table import FURTHER, MAXIMUM, MINIMUM, Table

_MOST_ROUNDS = 8192  # along a very long road, finding out would take longer than it saves


def needed_signals(table: Table, observed: Ints) -> Bools:
    """The observed ones, all that they read, and all the results of the rules among those."""
    is_further = table.operation[table.reader] == FURTHER
    first = table.source[is_further]
    readers = np.concatenate([table.reader, np.full(len(observed), table.size), first])
    sources = np.concatenate([table.source, observed, table.reader[is_further]])
    graph = matrix(1, readers, sources, (table.size + 1, table.size + 1))
    reached = csgraph.breadth_first_order(graph, table.size, return_predecessors=False)
    return mask(reached, table.size + 1)[:-1]


def without_zeros(
    table: Table, observed: Ints, absorbing: Sequence[Sequence[int]], rising: Ints
) -> tuple[Table, Ints]:
    """For a run from rest. One new signal, always 0, stands in for all such that are observed.

    `absorbing` lists, for each of the table's functions, the arguments whose 0 makes it 0. The
    `rising` signals must be sure never to fall.
    """
    is_zero = _zero_signals(table, absorbing, rising)
    if not is_zero.any():
        return table, observed
    table = table.with_reads(np.flatnonzero(~is_zero[table.source])).without(is_zero)
    with_zero = replace(
        table,
        operation=np.append(table.operation, MINIMUM),
        owner=np.append(table.owner, table.size),
        constant=table.constant.extended(0),
    )
    return with_zero, np.where(is_zero[observed], table.size, observed)


def _zero_signals(table: Table, absorbing: Sequence[Sequence[int]], rising: Ints) -> Bools:
    """Assume that all stay 0, and then follow what moves from the signals that do.

    A form moves once anything that it reads does. Each signal *watches* some of its forms, and
    moves once so many of those have as it *waits* for.
    """
    owner = table.owner
    operation = table.operation[owner]
    is_extreme = table.is_extreme[owner]
    starts_at_zero = table.constant.equals(0)
    sign = np.where(operation == MAXIMUM, -1, 1)
    may_prevail = table.constant.varies | (sign * table.constant.offset < 0)

    def count(forms: Bools) -> Ints:
        return np.bincount(owner[forms], minlength=table.size)

    # A minimum that cannot fall stays 0 while any of its forms does, and so does a product.
    is_rising = mask(rising, table.size) & (table.operation == MINIMUM)
    is_absorbing = is_rising[owner]
    rank = Groups(owner, table.size).ranks()
    for function, arguments in enumerate(absorbing):
        is_absorbing |= (operation == function) & np.isin(rank, ints(arguments))
    watched = np.where(is_absorbing, starts_at_zero, is_extreme)
    waits = count(is_absorbing & starts_at_zero)
    # Any other stays 0 if one form does, while the rest keep to their harmless constants.
    is_plain = table.is_extreme & ~is_rising
    waits[is_plain] = ((count(starts_at_zero) > 0) & (count(may_prevail) == 0))[is_plain]
    waits[[signal for signal, value in table.initial.items() if value]] = 0

    reads = np.flatnonzero(~table.coefficient.equals(0) & watched[table.form])
    readers = Groups(table.source[reads], table.size)
    moving = np.flatnonzero(waits == 0)
    for _ in range(_MOST_ROUNDS):
        if not len(moving):
            return np.asarray(waits > 0)
        forms = np.unique(table.form[reads[readers.members(moving)[1]]])
        forms = forms[watched[forms] & (waits[owner[forms]] > 0)]
        watched[forms] = False
        np.subtract.at(waits, owner[forms], 1)
        moving = np.unique(owner[forms][waits[owner[forms]] <= 0])
    return np.zeros(table.size, dtype=bool)
