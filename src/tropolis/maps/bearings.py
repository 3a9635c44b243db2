"""The directions in which roads meet at a junction.

A map on which traffic keeps left is mirrored, so the rest can assume that it keeps right. The
*near* side is then the right, and a *far* turn crosses the oncoming traffic.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from tropolis.blocks.facts import Point
from tropolis.maps.streets import Street

STRAIGHT = math.radians(40)
"""A turn that bends less than this goes straight on."""
BACK = math.radians(155)
"""One that bends more is a U-turn."""
_REACH = 15.0  # metres along a road, beyond the kinks that maps have at junctions


class Arm(NamedTuple):
    heading: float
    """The direction of travel, in radians."""
    place: float
    """The angle at which the road lies, seen from the middle of the junction."""


def arms_of(
    approaches: Sequence[Street], exits: Sequence[Street], keeps_left: bool
) -> tuple[list[Arm], list[Arm]]:
    lines = [street.path[::-1] for street in approaches] + [street.path for street in exits]
    if all(lines):
        ends = [_end_and_direction(line, keeps_left) for line in lines]
    else:  # without coordinates, the neighbouring nodes stand evenly round the junction
        others = [street.start for street in approaches] + [street.end for street in exits]
        known = sorted(set(others))
        ends = [(0j, cmath.rect(1, math.tau * known.index(node) / len(known))) for node in others]
    middle = sum(end for end, _ in ends) / len(ends)
    arms = []
    for number, (end, outward) in enumerate(ends):
        travel = -outward if number < len(approaches) else outward
        # A step to the right tells the two directions of one street apart.
        point = end + _REACH * outward - 1j * travel
        arms.append(Arm(cmath.phase(travel), cmath.phase(point - middle)))
    return arms[: len(approaches)], arms[len(approaches) :]


def bend(approach: Arm, exit_: Arm) -> float:
    """How far a turn bends: to the far side if positive. A U-turn always counts as far."""
    angle = math.remainder(exit_.heading - approach.heading, math.tau)
    return angle + math.tau if angle < -BACK else angle


def passes(approach: Arm, exit_: Arm, arm: Arm) -> bool:
    """Whether a vehicle that circles the junction from `approach` to `exit_` passes an arm."""
    return (arm.place - approach.place) % math.tau < (exit_.place - approach.place) % math.tau


def _end_and_direction(line: Sequence[Point], mirrored: bool) -> tuple[complex, complex]:
    """Where a line begins, and the unit vector in which it sets off."""
    further = next((point for point in line if math.dist(point, line[0]) > _REACH), line[-1])
    start, ahead = (complex(x, -y if mirrored else y) for x, y in (line[0], further))
    return start, (ahead - start) / abs(ahead - start) if ahead != start else 1
