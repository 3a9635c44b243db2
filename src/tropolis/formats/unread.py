"""How a summary names the parts of a file that its reader does not use."""

from collections.abc import Iterable

from tropolis.errors import listing
from tropolis.maps.streets import StreetMap

# These only keep a damaged file from filling the screen. No element of SUMO's has more attributes.
MOST_NAMES = 200
_LONGEST_NAME = 60


def named(names: Iterable[str]) -> str:
    return listing((" ".join(name[:_LONGEST_NAME].split()) for name in names), MOST_NAMES)


def note_unread(street_map: StreetMap, things: str, names: Iterable[str]) -> None:
    """One line for all of a kind, where `things` is a plural such as "columns of link.csv"."""
    if distinct := list(dict.fromkeys(names)):
        street_map.dropped[f"{things} that are not read ({named(distinct)})"] = len(distinct)
