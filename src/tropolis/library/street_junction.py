"""The street junction: approaches divide into turns, and each exit merges its own."""

from collections.abc import Sequence
from typing import Any

from tropolis.blocks.block import Block
from tropolis.compose.parallel import parallel
from tropolis.errors import TropolisError
from tropolis.library.detour import Detour
from tropolis.library.drivers import Drivers
from tropolis.library.give_way import GiveWay
from tropolis.library.lanes import Lanes
from tropolis.library.merge import Merge
from tropolis.library.shares import ShareChanges, share_timetables
from tropolis.library.turn import Turn, with_lights, without_lights
from tropolis.library.turn_signal import TurnSignal
from tropolis.signals.actuation_rows import is_of_a_group
from tropolis.signals.control import Control, warn_of_no_control
from tropolis.signals.program import SignalProgram


def street_junction(
    turns: Sequence[Turn],
    *,
    shares: Sequence[Sequence[float]] | None = None,
    control: Control | None = None,
    detour: float | None = None,
    roads: int | None = None,
    storage: Sequence[float] | None = None,
    outflow: Sequence[float] | None = None,
    capacity: float = 1.0,
    marking: Sequence[float] | None = None,
    drivers: Drivers | None = None,
    tick: float = 1.0,
    programs: Sequence[SignalProgram] = (),
    share_changes: ShareChanges | None = None,
    name: str = "junction",
) -> Block:
    """A junction in which each turn has its own lanes, capacity and light, as a block.

    It is `Lanes + GiveWay + Merge`, joined by feedback, with a `TurnSignal` if there is a
    `control` and a `Detour` if there is a `detour`. Unlike in the paper's `junction`, a blocked
    exit stops only the lanes that lead to it.

    Args:
        turns: The ways through it, whose approaches and exits go by number. They need `lights`
            if there is a control.
        shares: `shares[i][o]` of approach `i` is bound for exit `o`. By default an approach
            splits equally over its turns.
        control: That of its traffic light, if it has one, such as `FixedTime` or `Actuated`.
        detour: The share of drivers, from 0 to 1, who avoid full exit roads; none by default.
        roads: How many of the first exits are roads; all by default. Trips end at the others, so
            no detour and no swept share changes how many go there.
        storage: For each approach, the vehicles that one of its lanes holds; no limit by default.
        outflow: The vehicles that each exit can take in a tick; by default those of its largest
            turn.
        capacity: A factor on the space inside the junction. Below 1 it holds traffic back.
        marking: The vehicles in it at tick 0 that are bound for each exit; none by default.
        drivers: The physical constants of driving.
        tick: The seconds that a tick lasts, which convert the times in `drivers`.
        programs: The programs of a file that its light runs, with their limits.
        share_changes: `{approach: {tick: row}}`, for the row of `shares` that holds after a tick.
        name: A name for the block.

    Returns:
        A block with the ways in `in0, in1, …` and the ways out `out0, out1, …`. As in the paper's
        junction, its first part is named `entry` and its last `exit`.

    Example:
        >>> fork = tp.street_junction([tp.Turn(approach=0, exit=0), tp.Turn(approach=0, exit=1)])
        >>> list(fork.ports.outputs)
        ['in0.count', 'out0.offer', 'out1.offer']
    """
    if isinstance(turns, Turn) or not all(isinstance(turn, Turn) for turn in turns):
        raise TropolisError(
            f"The turns of {name!r} should be a list of Turn, as in [Turn(approach=0, exit=0)]."
        )
    if control is None:
        if any(turn.lights for turn in turns):
            warn_of_no_control(f"The turns of {name!r} have lights")
        turns = without_lights(turns)
    common: dict[str, Any] = {"turns": turns, "drivers": drivers or Drivers(), "tick": tick}

    # A signal and a detour decide what the lanes have to tell them, so they are made first.
    optional: list[Block] = []
    lanes: dict[str, Any] = {"shares": shares, "storage": storage, "roads": roads}
    if control is not None:
        signal = TurnSignal(name="signal", control=control, programs=tuple(programs), **common)
        optional.append(signal)
        lanes["watched"] = signal.watched
        lanes["detected"] = any(port.endswith(".standing") for port in signal.ports.inputs)
        # The other parts go by the phases that the control really runs.
        common["turns"] = with_lights(signal.turns, signal.lights)
    detoured: tuple[int, ...] = ()
    if detour is not None:
        avoiding = Detour(name="detour", detour=detour, roads=roads, **common)
        detoured = avoiding.choices
        if detoured:
            optional.append(avoiding)
    timetables = share_timetables(shares, share_changes, name)
    optional += timetables.values()

    merge: dict[str, Any] = {"capacity": capacity, "outflow": outflow, "marking": marking}
    body = parallel(
        Lanes(name="entry", detoured=detoured, steered=tuple(timetables), **lanes, **common),
        *optional,
        GiveWay(name="right of way", **common),
        Merge(name="exit", **merge, **common),
    )
    # A group's detectors stay open, for the town to add up.
    looped = [port for port in body.ports.outputs if port in body.ports.inputs]
    body = body.feedback([port for port in looped if not is_of_a_group(port)], close=True)
    # Outputs for a part that this junction lacks are of no use outside it.
    unread = [port for port in body.ports.outputs if port.startswith("turn")]
    return body.rename(outputs=dict.fromkeys(unread), name=name)
