"""The fields of a Petri net, from the paper's matrices."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tropolis.algebra.scalars import EPSILON
from tropolis.arrays import Floats
from tropolis.blocks.system import checked_matrix

_Labelled: TypeAlias = tuple[Floats, list[str], list[str]]
"""A matrix, with the names of its rows and of its columns."""


def closed_net(H: ArrayLike, D: ArrayLike) -> dict[str, Any]:
    """See `PetriNet.from_matrices`."""
    h = checked_matrix("H", H)
    d = checked_matrix("D", D, h.shape[1], len(h))
    p, q = _names("p", len(h)), _names("q", len(d))
    return _fields(p, q, [(h, p, q)], [(d, q, p)])


def open_net(
    A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike, E: ArrayLike, F: ArrayLike
) -> dict[str, Any]:
    """See `PetriNet.from_io_matrices`."""
    a = checked_matrix("A", A)
    size, firings = a.shape
    b, c = checked_matrix("B", B, size), checked_matrix("C", C, firings, size)
    d, e = checked_matrix("D", D, firings), checked_matrix("E", E, None, firings)
    f = checked_matrix("F", F, None, size)
    p, q, y, z = (
        _names(x, n) for x, n in zip("pqyz", (size, firings, len(e), len(f)), strict=True)
    )
    u, v = _names("place", d.shape[1]), _names("transition", b.shape[1])
    ports = [*_names("place", len(y)), *_names("transition", len(z))]
    fields = _fields(
        [*p, *u, *y],
        [*q, *v, *z],
        [(a, p, q), (b, p, v), (e, y, q)],
        [(c, q, p), (d, q, u), (f, z, p)],
    )
    return fields | {"inputs": (*u, *v), "outputs": dict(zip(ports, [*y, *z], strict=True))}


def _fields(
    places: list[str],
    transitions: list[str],
    production: Sequence[_Labelled],
    synchronisation: Sequence[_Labelled],
) -> dict[str, Any]:
    markings, arcs = dict.fromkeys(places, 0.0), []
    for values, rows, columns in production:
        arcs += [(columns[j], rows[i], float(values[i, j])) for i, j in np.argwhere(values != 0)]
    for values, rows, columns in synchronisation:
        for i, j in np.argwhere(values != EPSILON):
            markings[columns[j]] = float(values[i, j])
            arcs.append((columns[j], rows[i], 1.0))
    return {"places": markings, "transitions": transitions, "arcs": arcs}


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(count)]
