"""Random signal programs for a crossroads with crossings and a tram, and a plain check of plans.

A link is a pair of arms for cars, such as "WE", or "tram", or the one arm that a crossing spans.
"""

import itertools
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from support import sumo

ARMS = "NESW"
CARS = [arm + exit_ for arm, exits in sumo.TURNS.items() for exit_ in exits]
WAYS = [*CARS, "tram", *ARMS]
"""In the order of the junction's table."""
# Each stage's straight links, the turns that go with them, and its crossings.
AXES = [
    (["NS", "SN"], ["NW", "SE", "NE", "SW"], ["E", "W"]),
    (["EW", "WE", "tram"], ["EN", "WS", "ES", "WN"], ["N", "S"]),
]
ARM_BY_ARM = [
    (["NS"], ["NW", "NE"], ["W"]),
    (["EW"], ["EN", "ES"], ["N"]),
    (["SN"], ["SE", "SW"], ["E"]),
    (["WE", "tram"], ["WS", "WN"], ["S"]),
]


class Phase(NamedTuple):
    seconds: float
    lights: dict
    """By link. All others are red."""
    is_stage: bool = False
    """Whether it is the heart of a stage, which a plan may shorten."""


def conflict(one, other):
    """By geometry: two paths conflict if they cross or merge."""
    one, other = ("WE" if link == "tram" else link for link in (one, other))
    if len(one) == 1 or len(other) == 1:
        return len(one) != len(other) and (one in other or other in one)
    if one[0] == other[0]:
        return False
    # Clockwise round the junction, each arm has its way in and then its way out.
    low, high = sorted([2 * ARMS.index(one[0]), 2 * ARMS.index(one[1]) + 1])
    start_inside = low < 2 * ARMS.index(other[0]) < high
    end_inside = low < 2 * ARMS.index(other[1]) + 1 < high
    return one[1] == other[1] or start_inside != end_inside


def random_program(random):
    def seconds(low, high):
        return float(random.integers(low, high + 1)) + random.choice([0, 0, 0.3, 0.5])

    def sometimes():
        return random.random() < 0.5

    phases = []
    for straight, turning, crossings in AXES if random.random() < 0.7 else ARM_BY_ARM:
        going = dict.fromkeys(straight, "G") | dict.fromkeys(turning, "g")
        walking = dict.fromkeys(crossings if sometimes() else crossings[:1], "G")
        if sometimes():  # walkers or one turn start early
            phases.append(Phase(seconds(1, 12), walking if sometimes() else {turning[0]: "G"}))
        phases.append(Phase(seconds(4, 40), going | walking, is_stage=True))
        if len(walking) > 1 and sometimes():  # one crossing has longer
            phases.append(Phase(seconds(1, 9), going | {crossings[0]: "G"}))
        if sometimes():
            phases.append(Phase(seconds(2, 20), going))
        if "tram" in going and sometimes():  # the tram stops early, with no yellow
            going = {link: light for link, light in going.items() if link != "tram"}
            phases.append(Phase(seconds(2, 12), going))
        if sometimes():  # one turn ends late
            late = turning[-1]
            phases.append(Phase(seconds(3, 4), dict.fromkeys(going, "y") | {late: "g"}))
            going = {late: "G"}
            phases.append(Phase(seconds(1, 14), going))
        phases.append(Phase(seconds(3, 4), dict.fromkeys(going, "y")))
        if sometimes():
            phases.append(Phase(seconds(1, 8), {}))
    if random.random() < 0.3:  # all walkers at once
        phases += [Phase(seconds(4, 12), dict.fromkeys(ARMS, "G")), Phase(seconds(5, 12), {})]
    first = random.integers(len(phases))
    return phases[first:] + phases[:first]


def network(phases, links=WAYS):
    """The crossroads under this program. `links` is the order of the letters in its states."""
    states = [(p.seconds, "".join(p.lights.get(link, "r") for link in links)) for p in phases]
    lines = ['<net version="1.20">', sumo.logic(states)]
    for arm, (x, y) in sumo.ARMS.items():
        lines += [sumo.edge(arm + "C", arm, "C", 200), sumo.edge("C" + arm, "C", arm, 200)]
        lines.append(f'<junction id="{arm}" x="{x}" y="{y}" incLanes=""/>')
        for name, function in ((f":c{arm}", "crossing"), (f":w{arm}", "walkingarea")):
            lane = f'<lane id="{name}_0" speed="1" length="9" allow="pedestrian"/>'
            lines.append(f'<edge id="{name}" function="{function}">{lane}</edge>')
    lines += [sumo.edge("in", "W", "C", 200, allow="tram")]
    lines += [sumo.edge("out", "C", "E", 200, allow="tram")]
    inner = " ".join(f":c{arm}_0" for arm in ARMS)
    incoming = "NC_0 EC_0 SC_0 WC_0 in_0"
    lines.append(f'<junction id="C" x="0" y="0" incLanes="{incoming}" intLanes="{inner}">')
    for number, way in enumerate(WAYS):
        foes = "".join("01"[conflict(way, other)] for other in reversed(WAYS))
        lines.append(f'<request index="{number}" response="{"0" * len(WAYS)}" foes="{foes}"/>')
    lines.append("</junction>")
    lines.append('<junction id=":wait" type="internal" x="0" y="0" incLanes="SC_0"/>')
    ends = {car: (car[0] + "C", "C" + car[1]) for car in CARS} | {"tram": ("in", "out")}
    ends |= {arm: (f":w{arm}", f":c{arm}") for arm in ARMS}
    for way, (before, after) in ends.items():
        lanes = f'from="{before}" to="{after}" fromLane="0" toLane="0"'
        lines.append(f'<connection {lanes} tl="C" linkIndex="{links.index(way)}"/>')
    return "\n".join([*lines, "</net>"])


def written_durations(text):
    return [float(phase.get("duration")) for phase in ElementTree.fromstring(text).iter("phase")]


def measured(phases, durations):
    """Watch two cycles, a tenth of a second at a time, and time all that must not shrink.

    Each time goes by what it is and the phase in which it begins. A walk counts up to 7 s.
    """
    cycle = np.repeat(np.arange(len(phases)), np.rint(10 * np.array(durations)).astype(int))
    running = np.tile(cycle, 2)
    lights = {link: np.array([p.lights.get(link, "r") for p in phases])[running] for link in WAYS}
    green = {link: np.isin(own, ["G", "g"]) for link, own in lights.items()}
    in_stage = np.array([phase.is_stage for phase in phases])[running]

    def starts(shown):
        return 1 + np.flatnonzero(shown[1 : len(cycle) + 1] & ~shown[: len(cycle)])

    def lasts(shown, start):
        return int(np.argmin(np.append(shown[start:], False)))

    times = {}
    for link in WAYS:
        for start in starts(lights[link] == "y"):
            times["yellow", link, running[start]] = lasts(lights[link] == "y", start)
    for link in ARMS:
        for start in starts(green[link]):
            times["walk", link, running[start]] = min(lasts(green[link], start), 70)
    for link, foe in itertools.product(WAYS, repeat=2):
        for end in starts(~green[link]) if conflict(link, foe) else ():
            wait = lasts(~green[foe], end)
            if not in_stage[end : end + wait].any():
                times["intergreen", link, foe, running[end]] = wait
    return times


def shrunk(phases, present, planned):
    before = measured(phases, present)
    after = measured(phases, planned)
    return [what for what, time in before.items() if after[what] < time]
