"""Turn restrictions, via a node or via ways."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from tropolis.formats.osm.access import CAR_MODES, Tags, values
from tropolis.formats.osm.elements import Relation
from tropolis.maps.streets import Street, StreetMap

_KEYS = (*(f"restriction:{mode}" for mode in CAR_MODES), "restriction")
_RULE = re.compile(r"(no|only)_(left_turn|right_turn|straight_on|u_turn|entry|exit)")
_TIMES = {"day_on", "hour_on", "time"}
_MOST_PIECES = 100


def _sense(tags: Tags, street_map: StreetMap) -> str | None:
    """`"no"` or `"only"`, if the restriction holds for cars at all times."""
    if tags.get("type", "restriction") not in _KEYS or set(CAR_MODES) & {*values(tags, "except")}:
        return None
    text = next((tags[key] for key in _KEYS if key in tags), "").strip()
    rule = _RULE.fullmatch(text)
    if text.endswith("_on_red"):
        street_map.dropped["turn restrictions that hold only on red"] += 1
    elif (rule and _TIMES & tags.keys()) or (not rule and "restriction:conditional" in tags):
        street_map.dropped["turn restrictions that hold only at some times"] += 1
    elif rule:
        return rule[1]
    return None


class Restrictor:
    """Writes restrictions into a map's `turns` and `banned`."""

    def __init__(self, street_map: StreetMap, way_of: Mapping[str, int]) -> None:
        self._map, self._way_of = street_map, way_of
        self._on_way, self._leaving = defaultdict(list), defaultdict(list)
        for street in street_map.streets:
            self._on_way[way_of[street.id]].append(street)
            self._leaving[street.start].append(street)

    def apply(self, relations: Iterable[Relation]) -> None:
        for members, tags in relations:
            if not (sense := _sense(tags, self._map)):
                continue
            ids = defaultdict(set)
            for role, kind, number in members:
                ids[role, kind].add(number)
            nodes, ways = set(map(str, ids["via", "n"])), ids["via", "w"]
            for approach in (s for way in ids["from", "w"] for s in self._on_way.get(way, ())):
                if approach.end in nodes:
                    self._restrict([approach], ids["to", "w"], sense)
                for path in self._along([approach], ways) if ways else ():
                    self._restrict(path, ids["to", "w"], sense)

    def _along(self, path: list[Street], ways: set[int]) -> Iterator[list[Street]]:
        """The paths that go on from this one over all of some ways, without turning back."""
        if ways <= {self._way_of[street.id] for street in path[1:]}:
            yield path
        passed = {street.end for street in path}
        for onward in self._leaving[path[-1].end] if len(path) < _MOST_PIECES else ():
            if self._way_of[onward.id] in ways and onward.end not in passed:
                yield from self._along([*path, onward], ways)

    def _restrict(self, path: list[Street], targets: set[int], sense: str) -> None:
        last, way_of = path[-1], self._way_of
        # From a way onto itself means back the way one came.
        named = {
            street.id
            for street in self._leaving[last.end]
            if way_of[street.id] in targets
            and (way_of[street.id] != way_of[last.id] or street.end == last.start)
        }
        if named and sense == "no":
            self._forbid(path, named)
        elif named:
            for n, street in enumerate(path, 1):
                allowed = {path[n].id} if n < len(path) else named
                self._forbid(path[:n], {s.id for s in self._leaving[street.end]} - allowed)

    def _forbid(self, path: list[Street], exits: set[str]) -> None:
        if len(path) > 1:
            self._map.banned.update((*(street.id for street in path), exit_) for exit_ in exits)
            return
        every = {street.id for street in self._leaving[path[0].end]}
        self._map.turns[path[0].id] = self._map.turns.get(path[0].id, every) - exits
