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
    p = _names("p", len(h))
    q = _names("q", len(d))
    return _fields(p, q, production=[(h, p, q)], synchronisation=[(d, q, p)])


def open_net(
    A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike, E: ArrayLike, F: ArrayLike
) -> dict[str, Any]:
    """See `PetriNet.from_io_matrices`."""
    a = checked_matrix("A", A)
    places, transitions = a.shape
    b = checked_matrix("B", B, places)
    c = checked_matrix("C", C, transitions, places)
    d = checked_matrix("D", D, transitions)
    e = checked_matrix("E", E, None, transitions)
    f = checked_matrix("F", F, None, places)
    p = _names("p", places)
    q = _names("q", transitions)
    u = _names("place", d.shape[1])
    v = _names("transition", b.shape[1])
    y = _names("y", len(e))
    z = _names("z", len(f))
    fields = _fields(
        places=p + u + y,
        transitions=q + v + z,
        production=[(a, p, q), (b, p, v), (e, y, q)],
        synchronisation=[(c, q, p), (d, q, u), (f, z, p)],
    )
    ports = _names("place", len(y)) + _names("transition", len(z))
    return fields | {"inputs": u + v, "outputs": dict(zip(ports, y + z, strict=True))}


def _fields(
    places: list[str],
    transitions: list[str],
    production: Sequence[_Labelled],
    synchronisation: Sequence[_Labelled],
) -> dict[str, Any]:
    markings = dict.fromkeys(places, 0.0)
    arcs = []
    for values, rows, columns in production:
        arcs += [(columns[j], rows[i], float(values[i, j])) for i, j in np.argwhere(values != 0)]
    for values, rows, columns in synchronisation:
        for i, j in np.argwhere(values != EPSILON):
            markings[columns[j]] = float(values[i, j])
            arcs.append((columns[j], rows[i], 1.0))
    return {"places": markings, "transitions": transitions, "arcs": arcs}


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(count)]
