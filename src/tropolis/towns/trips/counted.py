"""Counts on any of a town's roads and turns, as a calibration is given them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from tropolis.errors import TropolisError
from tropolis.towns import edits
from tropolis.towns.description import Road
from tropolis.towns.town import Town


class Counted(NamedTuple):
    """The vehicles per hour that were seen to leave a road in one period."""

    place: str
    """What the user called it. A street's name stands for each of its roads."""
    road: str
    to: str
    """The road that they turned into. Empty where all were counted."""
    begin: float
    """In seconds from the town's first tick."""
    end: float | None
    """None where it lasts until the place's next count, or the town's end."""
    rate: float


def places_named(
    town: Town, known: dict[str, list[Road]], origin: str, target: str
) -> list[tuple[str, str]]:
    """Return the roads, or the turn, that a count names. `known` has the roads by name."""
    if not target:
        return [(road.name, "") for road in edits.find(known, origin)]
    approach, exit_ = edits.turn_between(town, known, origin, target)
    return [(approach.name, exit_.name)]


def place_of(origin: str, target: str) -> str:
    return f"{origin} to {target}" if target else origin


def counted_in(town: Town, counts: Mapping[Any, Any]) -> list[Counted]:
    """Return the counts of a dictionary, in any of the forms that `calibrate` takes."""
    known = edits.roads_by_name(town)
    rows = []
    for origin, target, rates in _flattened(counts):
        place = place_of(origin, target)
        by_time = rates if isinstance(rates, Mapping) else {0: rates}
        for begin, rate in by_time.items():
            begin = _amount(begin, f"A time of the count of {place!r}")
            rate = _amount(rate, f"The count of {place!r}")
            for road, to in places_named(town, known, origin, target):
                rows.append(Counted(place, road, to, begin, None, rate))
    return rows


def _flattened(counts: Mapping[Any, Any]) -> list[tuple[str, str, Any]]:
    flat: list[tuple[str, str, Any]] = []
    for key, value in counts.items():
        if isinstance(key, tuple) and len(key) == 2 and all(isinstance(k, str) for k in key):
            flat.append((key[0], key[1], value))
        elif not isinstance(key, str):
            raise TropolisError(
                f"A count is of a road or of a turn, not of {key!r}. "
                "Write {'High Street': 400} or {('High Street', 'Mill Lane'): 120}."
            )
        elif isinstance(value, Mapping) and not value:
            raise TropolisError(f"The count of {key!r} is empty. Give its vehicles per hour.")
        elif isinstance(value, Mapping) and all(isinstance(exit_, str) for exit_ in value):
            flat += [(key, exit_, rates) for exit_, rates in value.items()]
        else:
            flat.append((key, "", value))
    return flat


def _amount(value: Any, what: str) -> float:
    is_number = hasattr(value, "__float__") and not isinstance(value, bool)
    if not is_number or not 0 <= float(value) < math.inf:
        raise TropolisError(f"{what} must be a number of 0 or more, not {value!r}.")
    return float(value)
