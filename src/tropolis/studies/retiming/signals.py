"""The fixed-time signals that the leaves of a composition declare, and a copy with new timings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import ints, matrix
from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.names import leaf_path
from tropolis.blocks.parts import with_leaves
from tropolis.errors import TropolisError, listing
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import geography_of
from tropolis.signals.controlled import ControlledLeaf
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming.actuation import control_of
from tropolis.studies.retiming.clock import Clock
from tropolis.studies.retiming.timing import Limits, Timing

_OFF_A_TICK = 1e-6  # more than rounding explains


@dataclass(frozen=True, eq=False)
class FixedSignal:
    """One use of a leaf that declares a program."""

    name: str
    """That of its junction."""
    first_signal: int
    """Of its leaf in the composition, by which a sweep finds its settings."""
    junction: int
    """As in `Layout`, or -1."""
    leaf: Leaf
    program: SignalProgram
    """What the model runs."""
    clock: Clock
    is_fixed: bool = True
    """False if those are only the times that it stands for, and `leaf` a copy that has them."""

    @cached_property
    def timing(self) -> Timing:
        *greens, clearance, offset = (
            round(time / self.clock.step) for time in _times(self.program)
        )
        return Timing(tuple(greens), clearance, offset)

    @cached_property
    def serving(self) -> list[int]:
        """The phases that give green, as against yellow and all-red ones."""
        return [phase for phase, kind in enumerate(self.program.phase_kinds) if kind == "green"]

    @cached_property
    def originals(self) -> list[SignalProgram]:
        """The programs of its file whose phases it shows."""
        return [original for original in self.program.originals if original.shown]

    @property
    def has_lost_phases(self) -> bool:
        """Whether it has kept only the times of a file's program, as the paper's signal does."""
        return len(self.originals) < len(self.program.originals)

    @property
    def is_stretched(self) -> bool:
        """Whether its file's controllers have different cycles, although they share one here."""
        return len({round(original.cycle, 3) for original in self.originals}) > 1

    @property
    def has_greens_on_call(self) -> bool:
        """Whether fixed times would leave out a green that its detectors call for."""
        return any(program.on_call for program in (self.program, *self.originals))

    @property
    def responds(self) -> bool:
        """Whether its times change on the street, with the traffic or the time of day."""
        return not self.is_fixed or any(
            program.kind != "static" for program in (self.program, *self.originals)
        )

    def settings(self, timing: Timing) -> dict[str, int]:
        """The ticks that its leaf's settings have under a timing."""
        ticks = {f"green{phase}": green for phase, green in enumerate(timing.greens)}
        ticks["offset"] = timing.offset
        return {name: own for name, own in ticks.items() if name in self.leaf.declared_settings}


def fixed_signals(block: Block) -> list[FixedSignal]:
    """In the order of the composition."""
    netlist = netlist_of(block)
    geography = geography_of(block)
    clock = Clock(geography.tick)
    programs = [leaf.signal_program(clock.step) for leaf in netlist.leaves]
    found: dict[str, FixedSignal] = {}
    for use, number in enumerate(netlist.leaf.tolist()):
        if programs[number] is None:
            continue
        first = int(netlist.first_signal[use])
        junction = geography.lights.get(use, -1)
        if junction >= 0 and geography.junctions[junction] not in found:
            name = geography.junctions[junction]
        else:
            name = leaf_path(block, first)
        leaf = netlist.leaves[number]
        fixed = leaf._at_fixed_times() if isinstance(leaf, ControlledLeaf) else leaf
        program = programs[number]
        found[name] = FixedSignal(name, first, junction, fixed, program, clock, fixed is leaf)
        _check_declared(found[name])
    return list(found.values())


def _times(program: SignalProgram) -> list[float]:
    return [*program.durations, program.clearance, program.offset or 0]


def _check_declared(signal: FixedSignal) -> None:
    """Refuse what a user's own leaf may get wrong."""
    program = signal.program
    where = f"The signal_program of {signal.leaf.label!r} at {signal.name!r}"
    if not isinstance(program, SignalProgram):
        raise TropolisError(f"{where} should return a SignalProgram or None, not {program!r}.")
    if not program.lights or len({len(phase.state) for phase in program.phases}) > 1:
        raise TropolisError(f"{where}: give each phase's state one letter for each light.")
    ticks = np.divide(_times(program), signal.clock.step)
    if np.abs(ticks - ticks.round()).max() > _OFF_A_TICK:
        raise TropolisError(f"{where} has times that are no whole ticks. Round them.")
    declared = signal.leaf.declared_settings
    needed = ["offset", *(f"green{phase}" for phase in signal.serving)]
    if lacking := [x for x in needed if x not in declared or declared[x].unit != "ticks"]:
        raise TropolisError(
            f"{where} cannot be changed without the settings ({listing(lacking)}). "
            'Add them to its declared_settings, with unit="ticks".'
        )
    # A setting that the leaf cannot change should fail now, and not after the search.
    with_timings(signal.leaf, {replace(signal, first_signal=0): signal.timing})


def with_timings(
    block: Block,
    timings: Mapping[FixedSignal, Timing],
    limits: Mapping[FixedSignal, Limits] | None = None,
    *,
    searched: bool = False,
) -> Block:
    """A copy with new timings for some of its `fixed_signals`. An actuation needs `limits`."""
    leaves = {}
    for signal, timing in timings.items():
        leaf = signal.leaf
        if timing.actuation and limits:
            control = control_of(timing, limits[signal], signal.clock.step, searched=searched)
            leaves[signal.first_signal] = leaf.model_copy(update={"control": control})
            continue
        for setting, ticks in signal.settings(timing).items():
            leaf = leaf.varied(setting, ticks)
        # The checks of safety go by the timing, so the leaf must run just that.
        if replace(signal, program=leaf.signal_program(signal.clock.step)).timing != timing:
            raise TropolisError(
                f"The signal_program of {leaf.label!r} at {signal.name!r} does not follow its "
                "settings. Let each of them change one phase, or the offset, and nothing else."
            )
        leaves[signal.first_signal] = leaf
    return with_leaves(block, leaves)


def neighbours_of(block: Block, signals: Sequence[FixedSignal]) -> list[list[int]]:
    """For each signal, the positions of all of them: its own, and then by the sections between."""
    layout = geography_of(block).layout
    start = layout.road_start
    end = layout.road_end
    length = np.bincount(layout.place_road[layout.sections], minlength=len(start))
    inner = (start >= 0) & (end >= 0)
    # The last node stands for "no junction", and no road leads there.
    size = len(layout.junction_signal) + 1
    graph = matrix(length[inner], start[inner], end[inner], (size, size))
    places = ints(signal.junction % size for signal in signals)
    distances = csgraph.dijkstra(graph, directed=False, indices=places)[:, places]
    np.fill_diagonal(distances, -1)
    return [row.tolist() for row in np.argsort(distances, axis=1, kind="stable")]
