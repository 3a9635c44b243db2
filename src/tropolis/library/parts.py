"""A road made of sections, and a junction made of an entry and an exit."""

from collections.abc import Sequence

from tropolis.arrays import floats
from tropolis.blocks.block import Block
from tropolis.compose.drive import drive, loop
from tropolis.errors import TropolisError, check_whole
from tropolis.flatten.netlist import require_room_for
from tropolis.library.control import Control
from tropolis.library.detour import Fill
from tropolis.library.entry import Entry
from tropolis.library.exit import Exit
from tropolis.library.section import Section
from tropolis.library.signal import Signal
from tropolis.library.tally import Tally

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
    name: str = "road",
) -> Block:
    """`Section() >> Section() >> …`. A `measured` road outputs its vehicles as `out.load`.

    A `timed` road is measured, and also outputs as `out.moving` those of its vehicles that cannot
    have reached its end yet. A `visible` one is measured, and outputs how full it is as `in.fill`.
    """
    measured = measured or timed or visible
    label = f"Road {name!r}" if name else "The road"
    sections = check_whole("sections", sections, 1, 2**62)
    require_room_for(3 * sections, label)

    def section(vehicles: float) -> Section:
        return Section(marking=vehicles, capacity=capacity, reaction=reaction, measured=measured)

    if (markings := floats(marking, f"{label}'s marking")).ndim == 0:
        chain = _repeat(section(markings.item()), sections)
    elif markings.shape == (sections,):
        chain = drive(*map(section, markings.tolist()))
    else:
        raise TropolisError(f"{label} has {sections} sections but {markings.size} markings.")
    if timed:
        chain = (chain + Tally(ticks=sections)).feedback("in.count", close="inputs")
    chain = chain.rename({"load": "out.load"} if measured else None, name="" if visible else name)
    if visible:
        fill = Fill(sections=sections, capacity=capacity)
        chain = (chain + fill).feedback("out.load", close="inputs", name=name)
    return chain


def junction(
    approaches: int = 2,
    exits: int | None = None,
    *,
    shares: Sequence[Sequence[float]] | None = None,
    capacity: float = 1.0,
    marking: Sequence[float] | None = None,
    control: Control | None = None,
    phases: Sequence[Sequence[int]] | None = None,
    name: str = "junction",
) -> Block:
    """`Entry() >> Exit()`, with equal shares by default and a signal if there is a `control`.

    By default there are two exits, or as many as `shares` has columns, and each approach has
    a phase of its own.
    """
    entry = Entry(approaches=approaches, capacity=capacity)
    if shares is None:
        exits = check_whole("exits", 2 if exits is None else exits, 1, 256)
        shares = [[1 / exits] * exits] * entry.approaches
    exit_ = Exit(shares=shares, marking=marking)  # type: ignore[arg-type]
    if len(exit_.shares) != approaches:
        raise TropolisError(
            f"{name!r} has {approaches} approaches but {len(shares)} rows of shares."
        )
    if exits not in (None, exit_.exits):
        raise TropolisError(f"{name!r} has {exits} exits but {exit_.exits} shares in each row.")
    check_junction_load(name, sum(exit_.marking or ()), entry.capacity)
    if control is None:
        return drive(entry, exit_, name=name)
    phases = [[i] for i in range(entry.approaches)] if phases is None else phases
    signal = Signal(phases=phases, control=control)  # type: ignore[arg-type]
    return drive(signalled(entry, signal), exit_, name=name)


def signalled(entry: Entry, signal: Signal) -> Block:
    """An entry behind a signal, which watches its counts and caps its offers."""
    if entry.approaches != signal.approaches:
        raise TropolisError(
            f"{entry.label!r} has {entry.approaches} approaches but the phases of "
            f"{signal.label!r} serve {signal.approaches}. Give each approach a phase."
        )
    offers, counts = ([f"in{i}.{x}" for i in range(entry.approaches)] for x in ("offer", "count"))
    gated = (entry + signal).feedback(offers).feedback(counts, close="inputs")
    return gated.rename(outputs=dict.fromkeys(offers))


def ring(
    sections: int,
    *,
    marking: float | Sequence[float] = 0.0,
    capacity: float = 1.0,
    reaction: int = 1,
) -> Block:
    """The circular road. Its flow is `min(d, (1 − d) / reaction)`."""
    return loop(
        road(sections, marking=marking, capacity=capacity, reaction=reaction, name=""), name="ring"
    )


def check_junction_load(name: str, load: float, capacity: float) -> None:
    if load > capacity * (1 + 1e-12):
        raise TropolisError(
            f"Junction {name!r} is over-full: it holds {load:.13g} vehicles but has capacity "
            f"{capacity:g}. Lower its marking or raise its capacity."
        )


def _repeat(block: Block, count: int) -> Block:
    """Long chains reuse one stretch, so that building them takes no time."""
    if count <= _STRETCH:
        return drive(*[block] * count)
    return drive(
        _repeat(_repeat(block, _STRETCH), count // _STRETCH), *[block] * (count % _STRETCH)
    )
