"""Turn restrictions, via a node or via ways."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping

from tropolis.formats.osm.access import CAR_MODES, Tags, values
from tropolis.formats.osm.elements import Relation
from tropolis.formats.osm.unread_tags import is_harmless_relation
from tropolis.maps.streets import Street, StreetMap

_KEYS = (*(f"restriction:{mode}" for mode in CAR_MODES), "restriction")
_CONDITIONAL_KEYS = {f"{key}:conditional" for key in _KEYS}
_RULE = re.compile(r"(no|only)_(left_turn|right_turn|straight_on|u_turn|entry|exit)")
_TIMES = {"day_on", "hour_on", "time"}
_MOST_PIECES = 100


def _sense(tags: Tags, street_map: StreetMap) -> str | None:
    """`"no"` or `"only"`, if the restriction holds for cars at all times."""
    if tags.get("type", "restriction") not in _KEYS or set(CAR_MODES) & {*values(tags, "except")}:
        return None
    text = _rule_text(tags)
    rule = _RULE.fullmatch(text)
    if text.endswith("_on_red"):
        street_map.dropped["turn restrictions that hold only on red"] += 1
    elif (rule and _TIMES & tags.keys()) or (not rule and "restriction:conditional" in tags):
        street_map.dropped["turn restrictions that hold only at some times"] += 1
    elif rule:
        return rule[1]
    return None


def unread_relations(
    relations: Iterable[Relation], ways: Container[int], nodes: Container[int]
) -> list[str]:
    """The kinds of relation on these ways and nodes that are neither read nor harmless."""
    found = set()
    for members, tags in relations:
        kind = tags.get("type", "restriction")
        if is_harmless_relation(kind):
            continue
        kept = {"w": ways, "n": nodes}
        if not any(number in kept.get(letter, ()) for _, letter, number in members):
            continue
        if kind not in _KEYS:
            found.add(f"type={kind}")
            continue
        text = _rule_text(tags)
        has_rule = bool(_RULE.fullmatch(text))
        if text and not has_rule and not text.endswith("_on_red"):
            found.add(f"restriction={text}")
        for key in _CONDITIONAL_KEYS & tags.keys():
            # `_sense` counts the restrictions that have only the plain one.
            if has_rule or key != "restriction:conditional":
                found.add(key)
    return sorted(found)


def _rule_text(tags: Tags) -> str:
    return next((tags[key] for key in _KEYS if key in tags), "").strip()


class Restrictor:
    """Writes restrictions into a map's `turns` and `banned`."""

    def __init__(self, street_map: StreetMap, way_of: Mapping[str, int]) -> None:
        self._map = street_map
        self._way_of = way_of
        self._on_way = defaultdict(list)
        self._leaving = defaultdict(list)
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
            nodes = set(map(str, ids["via", "n"]))
            paths = []
            approaches = [s for way in ids["from", "w"] for s in self._on_way.get(way, ())]
            for approach in approaches:
                if approach.end in nodes:
                    paths.append([approach])
                if ways := ids["via", "w"]:
                    paths += self._along([approach], ways)
            matched = [self._restrict(path, ids["to", "w"], sense) for path in paths]
            # A ban on turning into a way that was left out loses nothing.
            could_matter = sense == "only" or any(way in self._on_way for way in ids["to", "w"])
            if approaches and could_matter and not any(matched):
                self._map.dropped["turn restrictions that match no turn"] += 1

    def _along(self, path: list[Street], ways: set[int]) -> Iterator[list[Street]]:
        """The paths that go on from this one over all of some ways, without turning back."""
        if ways <= {self._way_of[street.id] for street in path[1:]}:
            yield path
        passed = {street.end for street in path}
        for onward in self._leaving[path[-1].end] if len(path) < _MOST_PIECES else ():
            if self._way_of[onward.id] in ways and onward.end not in passed:
                yield from self._along([*path, onward], ways)

    def _restrict(self, path: list[Street], targets: set[int], sense: str) -> bool:
        """False if the path leads to none of the target ways."""
        last = path[-1]
        named = set()
        for street in self._leaving[last.end]:
            way = self._way_of[street.id]
            # From a way onto itself means back the way one came.
            if way in targets and (way != self._way_of[last.id] or street.end == last.start):
                named.add(street.id)
        if named and sense == "no":
            self._forbid(path, named)
        elif named:
            for n, street in enumerate(path, 1):
                allowed = {path[n].id} if n < len(path) else named
                self._forbid(path[:n], {s.id for s in self._leaving[street.end]} - allowed)
        return bool(named)

    def _forbid(self, path: list[Street], exits: set[str]) -> None:
        if len(path) > 1:
            self._map.banned.update((*(street.id for street in path), exit_) for exit_ in exits)
            return
        every = {street.id for street in self._leaving[path[0].end]}
        self._map.turns[path[0].id] = self._map.turns.get(path[0].id, every) - exits
