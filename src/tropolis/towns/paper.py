"""The paper's towns."""

import itertools
import math
from typing import Literal, TypeAlias

from tropolis.blocks.facts import Point
from tropolis.errors import check_choice, check_whole, warn
from tropolis.flatten.netlist import require_room_for
from tropolis.memory import without_collection
from tropolis.signals.control import Control, Pressure
from tropolis.signals.fixed_time import FixedTime
from tropolis.towns.description import Junction, Road
from tropolis.towns.town import Town

Policy: TypeAlias = Literal["priority", "fixed", "pressure"] | Control

_STEP = {"east": (0, 1), "west": (0, -1), "south": (1, 0), "north": (-1, 0)}  # down and right
_YIELDS_TO_IT = {"east": "south", "south": "west", "west": "north", "north": "east"}


def control_for(policy: Policy, green: int, clearance: int) -> Control | None:
    if not isinstance(policy, str):
        return policy
    check_choice("control", policy, ("priority", "fixed", "pressure"))
    if policy == "priority":
        return None
    return (FixedTime if policy == "fixed" else Pressure)(green=green, clearance=clearance)


def _signal_for(policy: Policy, green: int, clearance: int) -> Control | None:
    if policy not in ("fixed", "pressure") and (green, clearance) != (10, 0):
        warn('green and clearance do nothing unless control is "fixed" or "pressure".')
    return control_for(policy, green, clearance)


def figure_eight(
    priority: int,
    yielding: int,
    *,
    reaction: int = 1,
    control: Policy = "priority",
    green: int = 10,
    clearance: int = 0,
) -> Town:
    """The paper's two circular roads that cross at one junction, where half the vehicles turn.

    Args:
        priority: The sections of the road named `"priority"`, the paper's n − 1.
        yielding: The sections of the road named `"yielding"`, the paper's m − 1.
        reaction: The ticks until a freed place is seen upstream.
        control: `"priority"` for no traffic light, `"fixed"` or `"pressure"` for one, or a
            `FixedTime`, `Pressure` or `Controller` of your own.
        green: The ticks of a green phase, for `"fixed"` and `"pressure"`.
        clearance: The ticks of red for all between two phases, for those two.

    Returns:
        An empty town, whose junction is named `"crossing"`. Its counters and markings are in the
        paper's order, 1 … n + m.

    Example:
        >>> tp.figure_eight(9, 49)
        <Town figure eight: 2 roads, 1 junction, 58 sections, 60 counters>
    """
    roads = [
        Road(
            name=name,
            start="crossing",
            end="crossing",
            sections=sections,
            reaction=reaction,
            path=_lobe(side),
        )
        for name, sections, side in (("priority", priority, -1), ("yielding", yielding, 1))
    ]
    crossing = Junction(
        name="crossing", control=_signal_for(control, green, clearance), position=(0, 0)
    )
    return Town(name="figure eight", roads=tuple(roads), junctions=(crossing,))


@without_collection()
def grid(
    rows: int,
    cols: int,
    sections: int,
    *,
    reaction: int = 1,
    control: Policy = "priority",
    green: int = 10,
    clearance: int = 0,
) -> Town:
    """The paper's regular town: one-way streets on a torus, with priority to the right.

    On a torus, a street that leaves at one edge comes back at the other. Even rows run east and
    odd rows west; even columns run south and odd columns north.

    Args:
        rows: The number of streets that run east or west.
        cols: The number of streets that run north or south.
        sections: The sections of each road between two junctions.
        reaction: The ticks until a freed place is seen upstream.
        control: `"priority"` for no traffic lights, `"fixed"` or `"pressure"` for one at every
            junction, or a `FixedTime`, `Pressure` or `Controller` of your own.
        green: The ticks of a green phase, for `"fixed"` and `"pressure"`.
        clearance: The ticks of red for all between two phases, for those two.

    Returns:
        An empty town. Junction `"2,3"` is in row 2 and column 3, counted from 0, and the road
        `"east from 2,3"` leaves it.

    Example:
        >>> tp.grid(rows=2, cols=2, sections=5)
        <Town grid 2x2: 8 roads, 4 junctions, 40 sections, 48 counters>
    """
    rows = check_whole("rows", rows, 1)
    cols = check_whole("cols", cols, 1)
    sections = check_whole("sections", sections, 1)
    require_room_for(2 * rows * cols * (3 * sections + 8), f"A grid of {rows} × {cols}")
    signal = _signal_for(control, green, clearance)
    roads = []
    junctions = []
    for row, col in itertools.product(range(rows), range(cols)):
        along = "east" if row % 2 == 0 else "west"
        across = "south" if col % 2 == 0 else "north"
        by_priority = (along, across) if _YIELDS_TO_IT[along] == across else (across, along)
        approaches = []
        for heading in by_priority:
            down, right = _STEP[heading]
            approaches.append(f"{heading} from {(row - down) % rows},{(col - right) % cols}")
            roads.append(
                Road(
                    name=f"{heading} from {row},{col}",
                    start=f"{row},{col}",
                    end=f"{(row + down) % rows},{(col + right) % cols}",
                    sections=sections,
                    reaction=reaction,
                    path=((col, -row), (col + right, -row - down)),
                )
            )
        junction = Junction(
            name=f"{row},{col}", priority=tuple(approaches), control=signal, position=(col, -row)
        )
        junctions.append(junction)
    return Town(
        name=f"grid {rows}x{cols}",
        roads=tuple(roads),
        junctions=tuple(junctions),
        period=(cols, rows),
    )


def _lobe(side: int) -> tuple[Point, ...]:
    """Half of a lemniscate."""
    angles = (math.pi * n / 48 for n in range(49))
    return tuple((round(side * math.sin(a), 6), round(math.sin(2 * a) / 2.5, 6)) for a in angles)
