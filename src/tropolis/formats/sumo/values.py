"""SUMO's spellings of numbers, times, truth and vehicle classes."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from tropolis.errors import TropolisError, suggestion

T = TypeVar("T")

CAR = "passenger"
_LIKE_CARS = ("private", "vip", "hov", "taxi", "evehicle", "authority", "army", "ignoring")
ROAD_VEHICLES = {
    **dict.fromkeys((CAR, *_LIKE_CARS, "custom1", "custom2"), (5.0, 200)),
    **dict.fromkeys(("emergency", "delivery"), (6.5, 200)),
    "truck": (7.1, 130),
    "trailer": (16.5, 130),
    "bus": (12.0, 100),
    "coach": (14.0, 100),
    "motorcycle": (2.2, 200),
    "moped": (2.1, 60),
}
"""The classes that count as traffic, each with its usual length in metres and top speed in km/h."""
TRUTHS = {
    **dict.fromkeys(("true", "1", "yes", "on", "x", "t"), True),
    **dict.fromkeys(("false", "0", "no", "off", "-", "f"), False),
}
_FORMER_NAMES = {
    "public_transport": "bus",
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "transport": "truck",
}


def vehicle_class(name: str) -> str:
    return _FORMER_NAMES.get(name, name)


def allows(element: Mapping[str, str], kind: str) -> bool:
    """Whether a lane or a connection admits a class. `allow` wins over `disallow`."""
    if kind == "ignoring":
        return True
    for key, verdict in (("allow", True), ("disallow", False)):
        if listed := _classes(element.get(key, "")):
            return verdict == ("all" in listed or kind in listed)
    return True


@lru_cache(maxsize=256)
def _classes(text: str) -> frozenset[str]:
    """Every trip asks for those of its first lane."""
    return frozenset(map(vehicle_class, text.split()))


def number(text: str, what: str, most: float = math.inf) -> float:
    """A number that is finite and not negative."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise TropolisError(f"{what} is {text[:40]!r}, not a number of at least 0.")
    if value > most:
        raise TropolisError(f"{what} is {value:g}, past the limit of {most:,}. Lower it.")
    return value


def seconds(text: str, what: str) -> float:
    """Seconds, or `hours:minutes:seconds` with days before them or not."""
    sign = -1 if text.strip().startswith("-") else 1
    parts = text.strip().removeprefix("-").split(":")
    if len(parts) not in (1, 3, 4):
        raise TropolisError(f"{what} is {text[:40]!r}. Write seconds, or a time such as 15:00:00.")
    units = zip(parts[::-1], (1, 60, 3600, 86_400), strict=False)
    return sign * sum(number(part, what) * unit for part, unit in units)


def truth(text: str, what: str) -> bool:
    if text.strip().lower() not in TRUTHS:
        raise TropolisError(f"{what} is {text[:40]!r}. Write true or false.")
    return TRUTHS[text.strip().lower()]


def defined(known: Mapping[str, T], name: str, what: str) -> T:
    """What an earlier element has defined under a name."""
    if name not in known:
        raise TropolisError(f"no {what} {name!r} comes before it. {suggestion(name, known)}")
    return known[name]
