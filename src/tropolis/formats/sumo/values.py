"""SUMO's spellings of times, lists and vehicle classes."""

import math
import re
from collections.abc import Mapping

from tropolis.errors import TropolisError

CAR = "passenger"
ROAD_VEHICLES = {
    **dict.fromkeys(
        (CAR, "private", "vip", "hov", "taxi", "evehicle", "authority", "army"), (5.0, 2.5)
    ),
    **dict.fromkeys(("ignoring", "custom1", "custom2"), (5.0, 2.5)),
    **dict.fromkeys(("emergency", "delivery"), (6.5, 2.5)),
    "truck": (7.1, 2.5),
    "trailer": (16.5, 2.5),
    "bus": (12.0, 2.5),
    "coach": (14.0, 2.5),
    "motorcycle": (2.2, 2.5),
    "moped": (2.1, 2.5),
}
"""The classes that count as traffic, each with its default length and gap in metres."""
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
        if listed := element.get(key, "").split():
            return verdict == ("all" in listed or kind in map(vehicle_class, listed))
    return True


def number(text: str, what: str) -> float:
    """A number that is finite and not negative."""
    try:
        if 0 <= (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise TropolisError(f"{what} is {text[:40]!r}, not a number of at least 0")


def seconds(text: str, what: str) -> float:
    """Seconds, or `hours:minutes:seconds` with days before them or not."""
    sign, parts = (
        -1 if text.strip().startswith("-") else 1,
        text.strip().removeprefix("-").split(":"),
    )
    if len(parts) not in (1, 3, 4):
        raise TropolisError(f"{what} is {text[:40]!r}. Write seconds, or a time such as 15:00:00")
    units = zip(parts[::-1], (1, 60, 3600, 86_400), strict=False)
    return sign * sum(number(part, what) * unit for part, unit in units)


def file_names(text: str) -> list[str]:
    return [name.strip() for name in re.split("[,;]", text) if name.strip()]
