"""A road made of sections, and the ring made of a road."""

from collections.abc import Sequence

from tropolis.arrays import floats
from tropolis.blocks.block import Block
from tropolis.compose.drive import drive, loop
from tropolis.errors import TropolisError, check_whole
from tropolis.flatten.netlist import require_room_for
from tropolis.library.road_sensors import Fill, Tally
from tropolis.library.section import Section
from tropolis.library.stretch import size_of, with_load

_STRETCH = 32


def road(
    sections: int,
    *,
    marking: float | Sequence[float] = 0.0,
    capacity: float = 1.0,
    reaction: int = 1,
    measured: bool = False,
    timed: bool = False,
    visible: bool = False,
    by_lane: bool = False,
    name: str = "road",
) -> Block:
    """A one-way road as a block: `Section() >> Section() >> …`.

    Args:
        sections: How many sections it has, which is the ticks that it takes in free flow.
        marking: The vehicles in every section at tick 0, or a list with a number for each.
        capacity: The vehicles that a section holds.
        reaction: The ticks until a freed place is seen upstream.
        measured: Whether it outputs its vehicles as `out.load`, which a traffic light under
            `Pressure` or a `Controller` needs.
        timed: Whether it is measured and also outputs, as `out.moving`, the vehicles that cannot
            have reached its end yet. Some approaches of a `street_junction` need that.
        visible: Whether it is measured and also outputs how full it is, as `in.fill`, for a
            `Detour` before it.
        by_lane: Whether it is timed and counts as its own the vehicles that wait to get in. A
            `street_junction` after it then lets each turn go, although another's queue fills it.
        name: A name for the block.

    Returns:
        A block with one way in and one way out.

    Example:
        >>> tp.road(2, name="lane").signals()
        ['section[0]/q', 'section[0]/offer', 'section[1]/q', 'section[1]/offer']
    """
    timed = timed or by_lane
    measured = measured or timed or visible
    label = f"Road {name!r}" if name else "The road"
    sections = check_whole("sections", sections, 1, 2**62)
    require_room_for(3 * sections, label)

    def section(vehicles: float) -> Section:
        return Section(marking=vehicles, capacity=capacity, reaction=reaction, measured=measured)

    markings = floats(marking, f"{label}'s marking")
    if markings.ndim == 0:
        chain = _repeat(section(markings.item()), sections)
    elif markings.shape == (sections,):
        chain = drive(*map(section, markings.tolist()))
    else:
        raise TropolisError(f"{label} has {sections} sections but {markings.size} markings.")

    if not measured:
        return chain.rename(name=name)
    return _with_gauges(chain, sections, capacity, timed, visible, by_lane, name)


def as_road(stretch: Block, *, measured: bool, timed: bool, visible: bool, by_lane: bool) -> Block:
    """Any block with one way in and one way out, with the outputs that `road` has for these."""
    own = [
        port
        for port in ("load", "out.load", "out.moving", "in.fill")
        if port in stretch.ports.outputs
    ]
    stretch = stretch.rename(outputs=dict.fromkeys(own))
    if not (measured or timed or visible):
        return stretch
    sections, holds = size_of(stretch)
    return _with_gauges(
        with_load(stretch, "load"), sections, holds / sections, timed, visible, by_lane, ""
    )


def _with_gauges(
    chain: Block,
    sections: int,
    capacity: float,
    timed: bool,
    visible: bool,
    by_lane: bool,
    name: str,
) -> Block:
    """They sit beside a chain that shows its `load`, and listen to its outputs."""
    if timed:
        tally = Tally(ticks=sections, with_waiting=by_lane)
        chain = (chain + tally).feedback("in.count", close="inputs")
    sides = {"load": "out.load"}
    if not visible:
        return chain.rename(sides, name=name)
    fill = Fill(sections=sections, capacity=capacity)
    return (chain.rename(sides) + fill).feedback("out.load", close="inputs", name=name)


def ring(
    sections: int,
    *,
    marking: float | Sequence[float] = 0.0,
    capacity: float = 1.0,
    reaction: int = 1,
) -> Block:
    """The circular road. At density d its flow is `min(d, (1 − d) / reaction)`.

    Args:
        sections: How many sections it has.
        marking: The vehicles in every section at tick 0, or a list with a number for each.
        capacity: The vehicles that a section holds.
        reaction: The ticks until a freed place is seen upstream.

    Returns:
        A block without ports, which is ready to run.

    Example:
        One vehicle passes each point of four sections once in four ticks.

        >>> tp.to_petri_net(tp.ring(4, marking=[1, 0, 0, 0])).cycle_time().value
        4.0
    """
    circle = road(sections, marking=marking, capacity=capacity, reaction=reaction, name="")
    return loop(circle, name="ring")


def _repeat(block: Block, count: int) -> Block:
    """Long chains reuse one stretch, so that building them takes no time."""
    if count <= _STRETCH:
        return drive(*[block] * count)
    stretches, rest = divmod(count, _STRETCH)
    stretch = _repeat(block, _STRETCH)
    return drive(_repeat(stretch, stretches), *[block] * rest)
