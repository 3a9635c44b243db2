"""How a summary names the parts of a file that its reader does not use."""

from collections.abc import Iterable, Sequence

from tropolis.maps.streets import StreetMap

_MOST_NAMES = 60
_LONGEST_NAME = 60


def named(names: Sequence[str]) -> str:
    """In brackets. The limits only keep a damaged file from filling the screen."""
    shown = [" ".join(name[:_LONGEST_NAME].split()) for name in names[:_MOST_NAMES]]
    if len(names) > _MOST_NAMES:
        shown.append(f"and {len(names) - _MOST_NAMES:,} more")
    return f"({', '.join(shown)})"


def note_unread(street_map: StreetMap, things: str, names: Iterable[str]) -> None:
    """One line for all of a kind, where `things` is a plural such as "columns of link.csv"."""
    if distinct := list(dict.fromkeys(names)):
        street_map.dropped[f"{things} that are not read {named(distinct)}"] = len(distinct)
