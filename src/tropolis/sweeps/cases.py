"""The parameters of a sweep: every combination of some values, or a list of cases."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tropolis.arrays import Floats, floats, nested_tuples
from tropolis.errors import TropolisError
from tropolis.flatten.settings import names_of
from tropolis.sweeps.diagram import CASE_AXIS, RESERVED_NAMES

Parameters: TypeAlias = Mapping[str, ArrayLike] | Sequence[Mapping[str, float]]

_FORMS = (
    'parameters maps names to values, as in {"green": [5, 10]}, '
    'or lists cases, as in [{"green": 5, "offset": 0}, {"green": 10, "offset": 3}].'
)


@dataclass(frozen=True)
class Cases:
    """In the user's units."""

    names: tuple[str, ...]
    axes: dict[str, NDArray[Any]]
    listed: list[dict[str, float]] | None = None
    """The cases, unless they are the product of the axes."""

    @classmethod
    def of(cls, parameters: Parameters | None) -> Self:
        if isinstance(parameters, Mapping | None):
            axes = {}
            for name, values in (parameters or {}).items():
                what = f"The parameter {_checked(name)!r}"
                cure = " To compare arrays, list cases that each give one."
                axes[name] = axis(floats(values, what), what, cure)
            return cls(tuple(axes), axes)
        if isinstance(parameters, str) or not isinstance(parameters, Sequence):
            raise TropolisError(_FORMS)
        if not parameters:
            raise TropolisError("parameters lists no case. Give one, or leave it out.")
        listed = [_case(number, case) for number, case in enumerate(parameters)]
        names = tuple(map(_checked, names_of(listed)))
        return cls(names, {CASE_AXIS: np.arange(len(listed))}, listed)

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def each(self) -> list[dict[str, float]]:
        if self.listed is not None:
            return self.listed
        combinations = itertools.product(*(values.tolist() for values in self.axes.values()))
        return [dict(zip(self.names, values, strict=True)) for values in combinations]

    def columns(self) -> dict[str, Floats]:
        """For a list, the values of each parameter for which all its cases give one number."""
        if (cases := self.listed) is None:
            return {}
        common = (
            name for name in self.names if all(type(case.get(name)) is float for case in cases)
        )
        return {n: np.array([case[n] for case in cases]) for n in common if n != CASE_AXIS}

    def fingerprint(self) -> list[Any]:
        """What a checkpoint knows them by."""
        return list(self.axes.items()) if self.listed is None else self.listed

    def at(self, chosen: Mapping[str, Sequence[Any]]) -> Parameters:
        """The parameters of a sweep at some values of these axes."""
        return chosen if self.listed is None else [self.listed[n] for n in chosen[CASE_AXIS]]


def axis(values: Floats, what: str, cure: str = "") -> Floats:
    if values.ndim > 1 or not values.size:
        raise TropolisError(
            f"{what} must be a flat list of numbers, not of shape {values.shape}.{cure}"
        )
    return np.atleast_1d(values)


def _checked(name: Any) -> str:
    if not isinstance(name, str):
        raise TropolisError(f'A parameter has a name such as "green", not {name!r}.')
    if name in RESERVED_NAMES:
        raise TropolisError(f"The parameter {name!r} has the name of a result. Rename it.")
    return name


def _case(number: int, case: Any) -> dict[str, float]:
    if not isinstance(case, Mapping):
        raise TropolisError(_FORMS)
    return {name: _number(f"In case {number}, {name!r}", x) for name, x in case.items()}


def _number(what: str, value: Any) -> Any:
    """A float, or nested tuples for a setting that is an array."""
    if isinstance(value, Real) and not math.isnan(value):
        return float(value)
    return nested_tuples(floats(value, what))
