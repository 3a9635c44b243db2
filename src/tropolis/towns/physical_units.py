"""From metres and seconds to sections and ticks."""

import math

JAM_SPACING = 7.5
"""The metres that a queued vehicle takes up."""
REACTION_TIME = 1.4
_LONGEST_REACTION = 255  # ticks; each is a value that every section of the road has to remember


def lane_flow(speed: float, tick: float, spacing: float, reaction_time: float) -> float:
    """The vehicles that a lane passes in a tick, at a speed in m/s."""
    return tick / (reaction_time + spacing / speed)


def section_for(holds: float, flow: float) -> tuple[float, int]:
    """The capacity and reaction of one lane's section that holds so many and passes such a flow.

    The reaction is rounded down, so that the road can carry the flow. Its junction keeps it to it.
    """
    reaction = max(1, math.floor(holds / flow - 1))
    return max(holds, (1 + reaction) * flow), reaction


def section_within(capacity: float, reaction: int, most_flow: float) -> tuple[float, int]:
    """One lane's section, slowed if need be so that it passes no more than `most_flow`."""
    if most_flow >= capacity / (1 + reaction):
        return capacity, reaction
    reaction = min(max(1, round(capacity / most_flow - 1)), _LONGEST_REACTION)
    return (1 + reaction) * most_flow, reaction
