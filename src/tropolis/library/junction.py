"""The paper's junction, made of an entry and an exit."""

from collections.abc import Sequence

from tropolis.blocks.block import Block
from tropolis.compose.drive import drive
from tropolis.compose.parallel import parallel
from tropolis.errors import TropolisError, check_whole, sort_of
from tropolis.library.entry import Entry
from tropolis.library.exit import Exit
from tropolis.library.shares import ShareChanges, share_timetables
from tropolis.library.signal import Signal
from tropolis.library.wires import in_count, in_offer
from tropolis.signals.control import Control, warn_of_no_control
from tropolis.signals.program import SignalProgram


def junction(
    approaches: int = 2,
    exits: int | None = None,
    *,
    shares: Sequence[Sequence[float]] | None = None,
    capacity: float = 1.0,
    marking: Sequence[float] | None = None,
    control: Control | None = None,
    phases: Sequence[Sequence[int]] | None = None,
    trips: tuple[int, int] = (0, 0),
    programs: Sequence[SignalProgram] = (),
    tick: float = 1.0,
    share_changes: ShareChanges | None = None,
    name: str = "junction",
) -> Block:
    """The paper's junction as a block: `Entry() >> Exit()`, perhaps behind a traffic light.

    Args:
        approaches: The number of ways in. The first has the highest priority.
        exits: The number of ways out. By default two, or as many as `shares` has columns.
        shares: `shares[i][o]` of approach `i` is bound for exit `o`; equal shares by default.
        capacity: The vehicles that the junction holds. At most half as many pass in a tick.
        marking: The vehicles in it at tick 0 that are bound for each exit; none by default.
        control: That of its traffic light, if it has one, such as `FixedTime` or `Actuated`.
        phases: With a `control`, the approaches that each phase serves; one each by default.
        trips: How many of the last ways in, and of the last ways out, are where trips start and
            end. No swept share changes those.
        programs: The programs of a file from which the times of its light were taken.
        tick: The seconds that a tick lasts, for those programs.
        share_changes: `{approach: {tick: row}}`, for the row of `shares` that holds after a tick.
        name: A name for the block.

    Returns:
        A block with the ways in `in0, in1, …` and the ways out `out0, out1, …`.

    Example:
        >>> list(tp.junction(approaches=1, shares=[[0.7, 0.3]]).ports.outputs)
        ['in0.count', 'out0.offer', 'out1.offer']
    """
    entry = Entry(approaches=approaches, capacity=capacity)
    if shares is None:
        exits = check_whole("exits", 2 if exits is None else exits, 1, 256)
        shares = [[1 / exits] * exits] * entry.approaches
    timetables = share_timetables(shares, share_changes, name)
    exit_ = Exit(shares=shares, marking=marking, trips=trips, steered=tuple(timetables))  # type: ignore[arg-type]
    if len(exit_.shares) != approaches:
        raise TropolisError(
            f"{name!r} has {approaches} approaches but {len(shares)} rows of shares. "
            f"Give a row for each approach, or pass approaches={len(shares)}."
        )
    if exits not in (None, exit_.exits):
        raise TropolisError(f"{name!r} has {exits} exits but {exit_.exits} shares in each row.")
    check_junction_load(name, sum(exit_.marking or ()), entry.capacity)
    way_out: Block = exit_
    if timetables:
        steered = [timetable.output for timetable in timetables.values()]
        way_out = parallel(exit_, *timetables.values()).feedback(steered, close=True)
    if control is None:
        if phases is not None:
            warn_of_no_control(f"Junction {name!r} has phases")
        return drive(entry, way_out, name=name)
    phases = [[i] for i in range(entry.approaches)] if phases is None else phases
    signal = Signal(phases=phases, control=control, programs=tuple(programs), tick=tick)  # type: ignore[arg-type]
    return drive(signalled(entry, signal), way_out, name=name)


def signalled(entry: Entry, signal: Signal) -> Block:
    """Put an entry behind a traffic light, which watches its counts and caps its offers.

    Args:
        entry: The way into a junction.
        signal: A light whose phases serve each of the entry's approaches.

    Returns:
        A block that takes the entry's place before an `Exit`.

    Example:
        >>> gated = tp.signalled(tp.Entry(), tp.Signal(control=tp.FixedTime(green=5)))
        >>> gated.ports == tp.Entry().ports
        True
    """
    for given in (entry, signal):
        if not hasattr(given, "approaches"):
            raise TropolisError(
                f"signalled takes an Entry and a Signal, not {sort_of(given)}. "
                "For a whole junction with a signal, use junction(control=...)."
            )
    if entry.approaches != signal.approaches:
        raise TropolisError(
            f"{entry.label!r} has {entry.approaches} approaches but the phases of "
            f"{signal.label!r} serve {signal.approaches}. Give each approach a phase."
        )
    offers = in_offer.names(range(entry.approaches))
    counts = in_count.names(range(entry.approaches))
    # The light's cap joins each road's own offer. The counts go to the light, and still out.
    gated = (entry + signal).feedback(offers).feedback(counts, close="inputs")
    return gated.rename(outputs=dict.fromkeys(offers))


def check_junction_load(name: str, load: float, capacity: float) -> None:
    if load > capacity * (1 + 1e-12):
        raise TropolisError(
            f"Junction {name!r} is over-full: it holds {load:.13g} vehicles but has capacity "
            f"{capacity:g}. Lower its marking or raise its capacity."
        )
