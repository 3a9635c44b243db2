"""The links inside an intersection on which traffic waits for a light of the file's program."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from tropolis.arrays import Bools, Floats
from tropolis.maps.network import Network
from tropolis.maps.streets import Movement, StreetMap
from tropolis.signals.lights import GREEN

_SAMPLES = 240  # moments in a cycle


def links_that_queue(
    network: Network, street_map: StreetMap, inner: Collection[int], has_routes: bool
) -> set[int]:
    """Those of the `inner` links that have to stay roads.

    With routes that is every link before a light. Without them the turning shares are a guess,
    which sends so many round the inside that it would lock. A link is then still joined if the
    traffic from outside meets green at its end.
    """
    if not street_map.programs:
        return set()
    lights_at_end = defaultdict(list)
    ways_in = defaultdict(list)
    for number, (before, after) in enumerate(zip(network.approach, network.exit, strict=True)):
        for movement in street_map.movements_along(network.path(number)):
            if movement.controller and before in inner:
                lights_at_end[int(before)].append(movement)
            if before not in inner:
                ways_in[int(after)].append(movement)
    found = set()
    for link, lights in lights_at_end.items():
        in_step = (_meets_green(first, lights, street_map) for first in ways_in[link])
        if has_routes or not all(in_step):
            found.add(link)
    return found


def _meets_green(first: Movement, lights: Sequence[Movement], street_map: StreetMap) -> bool:
    """Whether one of the lights is green whenever the first movement's is."""
    if not first.controller:
        return True  # the joined turn then simply has the later light
    length = street_map.programs[first.controller].cycle
    moments = (np.arange(_SAMPLES) + 0.5) * length / _SAMPLES
    is_held = _is_green(first, moments, street_map)
    for light in lights:
        if math.isclose(street_map.programs[light.controller].cycle, length):
            is_held &= ~_is_green(light, moments, street_map)
    return not is_held.any()


def _is_green(movement: Movement, moments: Floats, street_map: StreetMap) -> Bools:
    program = street_map.programs[movement.controller]
    ends = np.cumsum(program.durations)
    into_cycle = (moments - (program.offset or 0)) % ends[-1]
    phases = np.searchsorted(ends[:-1], into_cycle, side="right")
    return np.isin(np.array(list(movement.lights))[phases], list(GREEN))
