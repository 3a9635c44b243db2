"""SUMO's counts by edge and by turn, as its simulator writes and its route sampler reads them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from tropolis.errors import TropolisError, listing, warn
from tropolis.formats.counts.sheet import tick_zero
from tropolis.formats.sumo.values import number, seconds
from tropolis.formats.xml import stream_elements
from tropolis.towns import edits
from tropolis.towns.town import Town
from tropolis.towns.trips.closing import inner_links
from tropolis.towns.trips.counted import Counted, place_of

_HOUR = 3600
# The attributes that add up to all the vehicles on an edge. The first that it has counts.
_TOTALS = (("left", "arrived"), ("entered", "departed"), ("count",))


class _Count(NamedTuple):
    origin: str
    target: str
    begin: float
    end: float
    vehicles: float


def counted_by_sumo(town: Town, path: Path, encoding: str | None) -> tuple[Town, list[Counted]]:
    """Return the town with its clock set and its notes of the file, and the file's counts."""
    left_out: dict[str, list[str]] = defaultdict(list)
    try:
        found = list(_counts_in(path, encoding, left_out))
    except TropolisError as error:
        raise type(error)(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    if not found:
        raise TropolisError(
            f"{path} has no count. SUMO writes them inside an <interval>, "
            "as <edge id entered> or <edgeRelation from to count>."
        )
    zero = tick_zero(town, min(count.begin for count in found))
    places = _Places(town)
    counts = []
    for origin, target, begin, end, vehicles in found:
        name = place_of(origin, target)
        place = places.of(origin, target)
        if isinstance(place, str):
            left_out[place].append(name)
        else:
            rate = vehicles * _HOUR / (end - begin)
            counts.append(Counted(name, *place, begin - zero, end - zero, rate))
    dropped = [
        f"counts of {path.name} that {why} ({listing(sorted(set(names)), 5)}): {len(names):,}"
        for why, names in left_out.items()
    ]
    if not counts:
        raise TropolisError(f"No count fits this town. Left out: {'; '.join(dropped)}.")
    for line in dropped:
        warn(f"Left out: {line}.")
    changes = {
        "begin": zero,
        "dropped": (*town.dropped, *dropped),
        "assumed": (*town.assumed, f"{path.name} gives {len(counts):,} counts"),
    }
    return town.model_copy(update=changes), counts


def _counts_in(
    path: Path, encoding: str | None, left_out: dict[str, list[str]]
) -> Iterator[_Count]:
    period = None
    for name, attributes, _ in stream_elements(path, encoding):
        if name == "interval":
            period = None if attributes is None else _period(attributes)
        elif attributes is None or period is None:
            continue
        elif name in ("edge", "edgeRelation"):
            ends = ("id",) if name == "edge" else ("from", "to")
            if missing := [key for key in ends if not attributes.get(key)]:
                raise TropolisError(f"an <{name}> has no {missing[0]}.")
            origin = attributes[ends[0]]
            target = attributes["to"] if name == "edgeRelation" else ""
            vehicles = _vehicles(attributes, place_of(origin, target))
            if vehicles is None:
                left_out["have no count, entered or left"].append(place_of(origin, target))
            elif not origin.startswith(":"):
                yield _Count(origin, target, *period, vehicles)
        else:
            left_out["are not of an edge or a turn"].append(f"<{name}>")


def _period(attributes: Mapping[str, str]) -> tuple[float, float]:
    if missing := [key for key in ("begin", "end") if key not in attributes]:
        raise TropolisError(f"an <interval> has no {missing[0]}. A count needs its period.")
    begin = seconds(attributes["begin"], "an interval's begin")
    end = seconds(attributes["end"], "an interval's end")
    if end <= begin:
        raise TropolisError(f"an interval begins at {begin:g} s and ends at {end:g} s.")
    return begin, end


def _vehicles(attributes: Mapping[str, str], place: str) -> float | None:
    for keys in _TOTALS:
        if keys[0] in attributes:
            parts = [number(attributes.get(key, "0"), f"the {key} of {place!r}") for key in keys]
            if min(parts) < 0:
                raise TropolisError(f"the count of {place!r} is negative.")
            return sum(parts)
    return None


class _Places:
    """Where edges lie in a town, which joins some into one road and some into a junction."""

    def __init__(self, town: Town) -> None:
        self._known = edits.roads_by_name(town)
        self._turns_along = inner_links(town)
        self._turns = {
            (str(turn.approach), str(turn.exit)): turn.via
            for junction in town.junctions
            for turn in junction.turns
        }

    def of(self, origin: str, target: str) -> tuple[str, str] | str:
        """Return the road and its exit, which is empty for the whole road, or why there is none."""
        edges = [origin, target] if target else [origin]
        if not all(edge in self._known or edge in self._turns_along for edge in edges):
            return "name no road of the town"
        roads = [self._known[edge][0].name for edge in edges if edge in self._known]
        if len(roads) == len(edges) and len(set(roads)) == 1:
            return roads[0], ""
        if len(roads) == len(edges):
            return (roads[0], roads[1]) if tuple(roads) in self._turns else "are of no turn"
        inner = next(edge for edge in edges if edge not in self._known)
        turns = [turn for turn in self._turns_along[inner] if self._follows(turn, edges)]
        return turns[0] if len(turns) == 1 else "lie inside a junction"

    def _follows(self, turn: tuple[str, str], edges: list[str]) -> bool:
        way = [turn[0], *self._turns[turn], turn[1]]
        names = [self._known[edge][0].name if edge in self._known else edge for edge in edges]
        return any(way[at : at + len(names)] == names for at in range(len(way)))
