"""The lanes of an approach that lead to each of its exits. Lane 0 is by the kerb."""

import math
from collections.abc import Sequence

from tropolis.maps.bearings import STRAIGHT

_ARROWS = {"through": 0, "none": 0, "": 0, "merge_to_left": 0, "merge_to_right": 0}
_ARROWS |= {"slight_left": 40, "left": 90, "sharp_left": 135}
_ARROWS |= {"slight_right": -40, "right": -90, "sharp_right": -135}
_WIDEST_MISS = math.radians(80)


def painted_lanes(
    arrows: Sequence[str], bends: Sequence[float], keeps_left: bool
) -> list[list[int]]:
    """From the arrows on the lanes, left to right, each a list such as `"left;through"`.

    An arrow means the exit that best fits it. An exit with no arrow gets no lane here.
    """
    found: list[list[int]] = [[] for _ in bends]
    for lane, words in enumerate(arrows if keeps_left else arrows[::-1]):
        for word in map(str.strip, words.split(";")):
            if word == "reverse":
                wanted = math.pi
            elif word in _ARROWS:
                wanted = math.radians(-_ARROWS[word] if keeps_left else _ARROWS[word])
            else:
                continue
            best = min(range(len(bends)), key=lambda n: abs(bends[n] - wanted))
            if abs(bends[best] - wanted) < _WIDEST_MISS and lane not in found[best]:
                found[best].append(lane)
    return found


def usual_lanes(lanes: int, bends: Sequence[float], exit_lanes: Sequence[int]) -> list[range]:
    """Straight on takes as many lanes as its exit has, and turns leave from the outermost ones.

    Spare lanes go to the far turns first. With no way straight on, each side takes half.
    """
    if len(bends) == 1:
        return [range(lanes)]
    order = sorted(range(len(bends)), key=bends.__getitem__)
    main = min(order, key=lambda n: abs(bends[n]))
    if abs(bends[main]) > STRAIGHT:
        sides = dict.fromkeys(order[: len(order) // 2], range((lanes + 1) // 2))
        return [sides.get(n, range(lanes // 2, lanes)) for n in range(len(bends))]
    near = order[: order.index(main)]
    far = order[order.index(main) + 1 :]
    spare = max(lanes - exit_lanes[main], 0)
    far_only = 0
    if far:
        far_only = (spare + 1) // 2 if near else spare
    near_only = spare - far_only
    sides = dict.fromkeys(near, range(max(near_only, 1)))
    sides |= dict.fromkeys(far, range(lanes - max(far_only, 1), lanes))
    return [sides.get(n, range(near_only, lanes - far_only)) for n in range(len(bends))]
