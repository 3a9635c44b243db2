"""Who gives way to whom at a junction: as its file says, or else from its geometry."""

import itertools
import math
from collections.abc import Sequence

from tropolis.library.turn import Sign
from tropolis.maps.bearings import STRAIGHT, passes
from tropolis.maps.map_junction import MapJunction
from tropolis.maps.streets import Street
from tropolis.signals.lights import MOVING

Yields = list[dict[int, float]]
"""For each turn, the turns that it gives way to, with the part of each that is in its way."""

_SIGNS: list[Sign] = ["none", "zipper", "give way", "roundabout", "stop", "all-way stop"]


def stated_right_of_way(junction: MapJunction) -> tuple[Yields, list[Sign]]:
    """A turn gives way to another if it does so at any node of its path."""
    users: dict[tuple[str, str], list[int]] = {}
    for turn, path in enumerate(junction.paths):
        for before, after in itertools.pairwise(path):
            users.setdefault((before.pieces[-1], after.id), []).append(turn)
    yields: Yields = [{} for _ in junction.paths]
    for turn, movements in enumerate(junction.movements):
        for key, part in (item for movement in movements for item in movement.gives_way_to.items()):
            for other in users.get(key, ()):
                if junction.paths[other][0].id != junction.paths[turn][0].id:
                    yields[turn][other] = max(part, yields[turn].get(other, 0))
    signs = [max((m.sign for m in found), key=_SIGNS.index) for found in junction.movements]
    for turn, path in enumerate(junction.paths):
        if signs[turn] == "give way" and _enters_a_ring(path):
            signs[turn] = "roundabout"
    return yields, signs


def _enters_a_ring(path: Sequence[Street]) -> bool:
    return not path[0].circles and any(street.circles for street in path)


def usual_right_of_way(
    junction: MapJunction, widths: Sequence[int], lights: Sequence[str]
) -> tuple[Yields, list[Sign]]:
    """`widths` are the lanes of each turn, and `lights` its letters if there is a signal."""
    turns = range(len(junction.paths))
    approaches = [path[0] for path in junction.paths]
    all_signed = len(junction.by_approach) > 2 and all(s.sign == "stop" for s in approaches)
    all_stop = all_signed or "all-way stop" in junction.rules
    yields: Yields = [{} for _ in turns]
    signs: list[Sign] = ["all-way stop" if all_stop else street.sign for street in approaches]
    for turn, other in itertools.permutations(turns, 2):
        if approaches[turn] is approaches[other]:
            continue
        if junction.is_roundabout and not lights[turn]:
            if passes(*junction.arms[other], junction.arms[turn][0]):
                ring = [street.lanes for street in junction.paths[other] if street.circles]
                yields[turn][other] = 1 / max(ring, default=1)
        elif part := _in_the_way(junction, widths, turn, other):
            if not all_stop and _is_zipper(junction, turn, other):
                signs[turn] = "zipper"
            elif all_stop or _gives_way(junction, lights, turn, other):
                yields[turn][other] = part
    for turn, path in enumerate(junction.paths):
        if signs[turn] != "stop" and (junction.is_roundabout or _enters_a_ring(path)):
            signs[turn] = "roundabout"
        elif signs[turn] in ("none", "zipper") and yields[turn]:
            signs[turn] = "give way"
    return yields, signs


def _in_the_way(junction: MapJunction, widths: Sequence[int], turn: int, other: int) -> float:
    """All of a stream that crosses, and of one that merges the lanes that do not fit beside."""
    if (exit_ := junction.paths[turn][-1]) is junction.paths[other][-1]:
        return min(max(widths[turn] + widths[other] - exit_.lanes, 0) / widths[other], 1)
    # Two streams cross if the ends of one lie on different sides of the other.
    start, end = junction.arms[other]
    return float(passes(*junction.arms[turn], start) != passes(*junction.arms[turn], end))


def _is_zipper(junction: MapJunction, turn: int, other: int) -> bool:
    """Two roads that run together, such as a slip road and a motorway, with no sign on either."""
    first = junction.paths[turn]
    second = junction.paths[other]
    if first[-1] is not second[-1] or first[0].circles or second[0].circles:
        return False
    if abs(junction.bends[turn]) >= STRAIGHT or abs(junction.bends[other]) >= STRAIGHT:
        return False
    only_merge = all(len(junction.by_approach[path[0]]) == 1 for path in (first, second))
    return only_merge and first[0].sign == second[0].sign == "none"


def _gives_way(junction: MapJunction, lights: Sequence[str], turn: int, other: int) -> bool:
    if together := lights[turn] and _moving_together(lights[turn], lights[other]):
        if any(pair.count("s") == 1 for pair in together):
            return any(pair[0] == "s" != pair[1] for pair in together)
        if len(protected := together & {"gG", "Gg"}) == 1:
            return "gG" in protected
    else:  # under one green light no road is the major one
        own = _standing(junction.paths[turn][0])
        theirs = _standing(junction.paths[other][0])
        if own != theirs:
            return own < theirs
    between = junction.arms[other][0].heading - junction.arms[turn][0].heading
    crossing = math.remainder(between, math.tau)
    if abs(crossing) > math.pi - STRAIGHT:  # oncoming
        return junction.bends[turn] > junction.bends[other]
    return crossing > 0  # it comes from the near side


def _moving_together(own: str, theirs: str) -> set[str]:
    """The letters of two turns in each phase in which both may go."""
    return {a + b for a, b in zip(own, theirs, strict=False) if a in MOVING and b in MOVING}


def _standing(street: Street) -> tuple[bool, int, int]:
    return street.sign == "none", street.rank, street.lanes
