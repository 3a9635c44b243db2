"""Array types, and vectorised bookkeeping for ragged data."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from tropolis.errors import TropolisError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = Any  # NumPy on the host, JAX on a device, or a tracer
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array, which ships no types


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


def floats(values: ArrayLike, what: str) -> Floats:
    """A copy of the user's numbers. Infinities pass; NaN does not."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise TropolisError(f"{what} must be numbers in a regular array.") from None
    if np.isnan(array).any():
        raise TropolisError(f"{what} holds NaN. Give a number in its place.")
    return array


def nested_tuples(values: Floats) -> Any:
    """An array in a form that can be hashed. One number stays a float."""
    return tuple(map(nested_tuples, values)) if values.ndim else float(values)


def starts(counts: Ints) -> Ints:
    """Where each of several runs begins when they are laid end to end."""
    return np.cumsum(counts) - counts


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For runs laid end to end: each element's run, and its rank in that run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - starts(counts)[run]


def mask(indices: Ints, size: int) -> Bools:
    chosen = np.zeros(size, dtype=bool)
    chosen[indices] = True
    return chosen


def positions(indices: Ints, size: int) -> Ints:
    """The inverse of `indices`, with -1 for what it leaves out."""
    inverse = np.full(size, -1)
    inverse[indices] = np.arange(len(indices))
    return inverse


def matrix(values: ArrayLike, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    """A sparse matrix in which repeated entries add up."""
    data = np.broadcast_to(np.asarray(values, dtype=np.float64), rows.shape)
    return sparse.csr_array((data, (rows, columns)), shape=shape)


class Groups:
    """Items grouped by a key in `range(size)`, in their own order or that of `within`."""

    def __init__(self, keys: Ints, size: int, within: NDArray[Any] | None = None) -> None:
        self.order = (
            np.argsort(keys, kind="stable") if within is None else np.lexsort((within, keys))
        )
        self.counts = np.bincount(keys, minlength=size)
        self.starts = starts(self.counts)

    def members(self, keys: Ints) -> tuple[Ints, Ints]:
        """The items of each key in turn, beside the position in `keys` that they answer."""
        which, rank = ragged(self.counts[keys])
        return which, self.order[self.starts[keys][which] + rank]

    def nth(self, keys: Ints, rank: int) -> Ints:
        """Each key's item of that rank; -1 where it has none, or the key is -1."""
        found = (keys >= 0) & (self.counts[keys] > rank)
        items = np.full(len(keys), -1)
        items[found] = self.order[self.starts[keys[found]] + rank]
        return items

    def ranks(self) -> Ints:
        """Each item's rank in its group."""
        ranks = np.empty_like(self.order)
        ranks[self.order] = ragged(self.counts)[1]
        return ranks
