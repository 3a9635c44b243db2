"""Split wide rows into trees of narrow ones, since the kernel spells out every read."""

from dataclasses import replace

import numpy as np

from tropolis.arrays import Groups, Ints
from tropolis.flatten.table import MINIMUM, Table
from tropolis.flatten.weights import Weights

_WIDEST = 8


def narrow(table: Table) -> Table:
    while True:
        reads, form, helper = _bundles(table.form, len(table.owner))
        if len(reads):
            table = _split_sums(table, reads, form, helper)
            continue
        ruled = ~table.is_extreme[table.owner]
        keys = np.where(ruled, table.size + np.arange(len(ruled)), table.owner)
        forms, owner, helper = _bundles(keys, table.size + len(ruled))
        if not len(forms):
            return table
        table = _split_extremes(table, forms, owner, helper)


def _bundles(keys: Ints, size: int) -> tuple[Ints, Ints, Ints]:
    """The items of over-full groups, the group of each bundle, and the bundle of each item."""
    items = np.flatnonzero(np.bincount(keys, minlength=size)[keys] > _WIDEST)
    rank = Groups(keys[items], size).ranks()
    pairs, bundle = np.unique([keys[items], rank // _WIDEST], axis=1, return_inverse=True)
    return items, pairs[0], bundle.ravel()


def _with_helpers(table: Table, operations: Ints) -> tuple[Table, Ints, Weights]:
    operation, count = np.concatenate([table.operation, operations]), len(operations)
    zeros = Weights.fixed(np.zeros(count), table.constant.slope.shape[1])
    return replace(table, operation=operation), table.size + np.arange(count), zeros


def _split_extremes(table: Table, forms: Ints, owners: Ints, bundle: Ints) -> Table:
    table, helpers, zeros = _with_helpers(table, table.operation[owners])
    owner = table.owner.copy()
    owner[forms] = helpers[bundle]
    return replace(table, owner=owner).with_simple_forms(owners, zeros, helpers, 0 * helpers)


def _split_sums(table: Table, reads: Ints, forms: Ints, bundle: Ints) -> Table:
    table, helpers, zeros = _with_helpers(table, np.full(len(forms), MINIMUM))
    first_new = len(table.owner)
    table = table.with_simple_forms(helpers, zeros, helpers, 0 * helpers)
    # The appended forms take over the bundled reads, and hand their own read to the wide form.
    form = table.form.copy()
    form[reads] = first_new + bundle
    form[-len(forms) :] = forms
    return replace(table, form=form)
