"""Named numbers and arrays, as users give them to a function and as rows hold them.

Rows know only scalars, so each item of an array is a signal or a parameter, such as `w[0,1]`.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from tropolis.arrays import Array, floats, nested_tuples
from tropolis.blocks.frozen import Name
from tropolis.errors import TropolisError, listing, sort_of, suggestion
from tropolis.lazy import jnp

Shape: TypeAlias = tuple[int, ...]
Shapes: TypeAlias = Mapping[str, Shape]


def finite_array(given: Any, what: str) -> Any:
    """A float, or nested tuples of them, which can be hashed and saved."""
    values = floats(given, what)
    if not values.size or not np.isfinite(values).all():
        raise TropolisError(f"{what} must hold at least one number, and only finite ones.")
    return nested_tuples(values)


def _finite_arrays(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    for name, value in given.items():
        if isinstance(value, Mapping):
            raise TropolisError(f"{name!r} is a dict. Give each of its arrays a name of its own.")
    return {name: finite_array(value, f"The value of {name!r}") for name, value in given.items()}


NamedArrays: TypeAlias = Annotated[dict[Name, Any], BeforeValidator(_finite_arrays)]


def shapes_of(values: Mapping[str, Any]) -> dict[str, Shape]:
    return {name: np.shape(value) for name, value in values.items()}


def item_names(name: str, shape: Shape) -> list[str]:
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def by_item(values: Mapping[str, Any]) -> dict[str, float]:
    """Every number by the name of its item."""
    found: dict[str, float] = {}
    for name, value in values.items():
        found.update(zip(item_names(name, np.shape(value)), np.ravel(value).tolist(), strict=True))
    return found


def as_argument(items: Iterable[Any], shape: Shape) -> Array:
    """Expressions in the form in which a rule receives them as one array."""
    return np.fromiter(items, dtype=object).reshape(shape)


def returned_arrays(found: Any, shapes: Shapes, dtype: Any, who: str, what: str) -> list[Array]:
    """The values of a dict that a user's function returned, in the order of `shapes`."""
    if found is None and not shapes:
        return []
    if not isinstance(found, Mapping):
        raise TropolisError(
            f"{who} must return its {what} as a dict of ({listing(shapes)}), not {sort_of(found)}."
        )
    for name in found:
        if name not in shapes:
            raise TropolisError(
                f"{who} returns {name!r} in its {what}, but does not declare it there. "
                + suggestion(str(name), shapes)
            )
    arrays = []
    for name, shape in shapes.items():
        if name not in found:
            raise TropolisError(f"{who} returns no {name!r} in its {what}. Add it to the dict.")
        arrays.append(_real_array(found[name], dtype, f"{who} returns {name!r} in its {what}"))
        if arrays[-1].shape != shape:
            raise TropolisError(
                f"{who} returns {name!r} in its {what} with the shape {arrays[-1].shape}, but "
                f"declares {shape or 'one number'}. Make the two agree."
            )
    return arrays


def _real_array(value: Any, dtype: Any, claim: str) -> Array:
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError):
        array = None
    if array is None or jnp.iscomplexobj(array):
        raise TropolisError(f"{claim} as {sort_of(value)}. Return real numbers.")
    return array.astype(dtype)
