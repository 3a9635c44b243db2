"""Values that are gathered in nested lists, tuples, named tuples and dicts.

These are JAX's pytrees, for code that must not wait for JAX to be imported.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

_LEAF = "*"


def flattened(tree: Any, leaves: list[Any]) -> Hashable:
    """Add the tree's values to `leaves`, and return its structure. None holds no value."""
    if isinstance(tree, dict):
        return dict, tuple((key, flattened(tree[key], leaves)) for key in sorted(tree))
    if isinstance(tree, tuple | list):
        return type(tree), tuple([flattened(item, leaves) for item in tree])
    if tree is None:
        return None
    leaves.append(tree)
    return _LEAF


def unflattened(structure: Any, leaves: Iterator[Any]) -> Any:
    if structure is None:
        return None
    if structure == _LEAF:
        return next(leaves)
    sort, items = structure
    if sort is dict:
        return {key: unflattened(item, leaves) for key, item in items}
    return getattr(sort, "_make", sort)([unflattened(item, leaves) for item in items])


def leaves_of(tree: Any) -> list[Any]:
    leaves: list[Any] = []
    flattened(tree, leaves)
    return leaves


def mapped(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """The function of the values at each place in some trees of one structure."""
    leaves: list[Any] = []
    structure = flattened(first, leaves)
    return unflattened(structure, map(function, leaves, *map(leaves_of, others)))
