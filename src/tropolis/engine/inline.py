"""Substitute signals that are only read within the tick into the rows that read them."""

from dataclasses import replace

import numpy as np

from tropolis.arrays import Bools, Groups, mask, ragged
from tropolis.flatten.table import MAXIMUM, Table
from tropolis.flatten.weights import Weights

_STORING_COST = 3  # writing a signal costs about as much as this many reads
_MOST_PASSES = 32


def inline(table: Table, keep: Bools, *, always: bool = False) -> Table:
    """Eliminate what is neither kept nor remembered, where that saves work or `always`."""
    finite = always or not table.may_be_infinite
    table = _without_zero_reads(table)
    for _ in range(_MOST_PASSES):
        chosen = _inlinable(table, keep, finite, always)
        if not chosen.any():
            break
        table = _substitute(table, chosen)
        if finite:
            table = merge_like_reads(table)
    return merge_like_reads(table) if finite else table


def _inlinable(table: Table, keep: Bools, finite: bool, always: bool) -> Bools:
    reader, source, weight = table.reader, table.source, table.coefficient
    forms = np.bincount(table.owner, minlength=table.size)
    reads = np.bincount(reader, minlength=table.size)
    uses = np.bincount(source, minlength=table.size)
    allowed = (table.lag == 0) & ~weight.varies
    if not finite:  # +∞ − ∞ = +∞ does not survive a change of sign
        allowed &= (weight.offset > 0) & (weight.offset < np.inf)
        # Nor is +∞ − ∞ the same in a maximum, where −∞ wins.
        allowed &= (table.operation[reader] == MAXIMUM) == (table.operation[source] == MAXIMUM)
    # A minimum can only merge into another minimum, and a maximum into a maximum.
    alone = np.bincount(table.form, minlength=len(table.owner))[table.form] == 1
    merges = (
        alone
        & weight.equals(1)
        & (table.operation[reader] == table.operation[source])
        & (uses[source] == 1)
    )
    allowed &= (forms[source] == 1) | merges
    chosen = table.is_extreme & ~keep & ~mask(source[~allowed], table.size)
    if not always:
        chosen &= uses * reads <= uses + reads + _STORING_COST
    return np.where(mask(reader[chosen[source]], table.size), False, chosen)


def _substitute(table: Table, chosen: Bools) -> Table:
    """Replace every read of a chosen signal by its forms. No chosen signal reads another."""
    forms_of, reads_of = Groups(table.owner, table.size), Groups(table.form, len(table.owner))
    # A form that reads a minimum of n forms becomes n forms.
    copies = np.where(chosen[table.owner], 0, 1)
    of_minimum = chosen[table.source] & (forms_of.counts[table.source] > 1)
    copies[table.form[of_minimum]] = forms_of.counts[table.source[of_minimum]]
    original, variant = ragged(copies)
    form, read = reads_of.members(original)

    replaced = chosen[table.source[read]]
    outer, outer_form = read[replaced], form[replaced]
    rank = np.where(of_minimum[outer], variant[outer_form], 0)
    inner_form = forms_of.order[forms_of.starts[table.source[outer]] + rank]
    factor = table.coefficient.offset[outer]
    added = table.constant[inner_form].scaled(factor).summed(outer_form, len(original))
    which, inner = reads_of.members(inner_form)

    # Each new read takes the place of the one it replaces, so sums keep their order.
    place = np.concatenate([np.flatnonzero(~replaced), np.flatnonzero(replaced)[which]])
    order = np.argsort(place, kind="stable")
    reads = np.concatenate([read[~replaced], inner])[order]
    factors = np.concatenate([np.ones(len(place) - len(inner)), factor[which]])[order]
    substituted = replace(
        table,
        owner=table.owner[original],
        constant=table.constant[original] + added,
        form=form[place[order]],
        source=table.source[reads],
        lag=table.lag[reads],
        coefficient=table.coefficient[reads].scaled(factors),
    )
    return substituted.without(chosen)


def merge_like_reads(table: Table) -> Table:
    """Add up the reads of one signal at one lag in one form, so that differences telescope."""
    shared = np.flatnonzero(np.bincount(table.form)[table.form] > 1)
    keys = (table.lag[shared], table.source[shared], table.form[shared])
    order = np.lexsort(keys)
    is_first = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
    if is_first.all():
        return table
    leader = np.arange(len(table.form))
    leader[shared[order]] = shared[order][is_first][np.cumsum(is_first) - 1]
    totals: Weights = table.coefficient.summed(leader, len(leader))
    return _without_zero_reads(replace(table, coefficient=totals))


def _without_zero_reads(table: Table) -> Table:
    zero = table.coefficient.equals(0)
    return table.with_reads(np.flatnonzero(~zero)) if zero.any() else table
