"""The fixed-time signals of any composition, and a copy of it with other timings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import ints, matrix
from tropolis.blocks.block import Block
from tropolis.blocks.composite import Composite
from tropolis.blocks.names import signal_path
from tropolis.flatten.netlist import netlist_of
from tropolis.library.signal import Signal
from tropolis.library.turn_signal import TurnSignal
from tropolis.measure.geography import geography_of
from tropolis.signals.control import FixedTime
from tropolis.signals.lights import green_phases
from tropolis.signals.program import SignalProgram
from tropolis.signals.timings import greens_of
from tropolis.studies.retiming.timing import Timing
from tropolis.towns.town import Town


@dataclass(frozen=True, eq=False)
class FixedSignal:
    name: str
    """That of its junction."""
    first_signal: int
    """Of its leaf in the composition, by which a sweep finds its settings."""
    junction: int
    """As in `Layout`, or -1."""
    leaf: Signal | TurnSignal
    programs: tuple[SignalProgram, ...]
    is_on_map: bool

    @cached_property
    def lights(self) -> tuple[str, ...]:
        """For each turn, or each approach of the paper's junction, a letter for each phase."""
        if isinstance(leaf := self.leaf, TurnSignal):
            return leaf.lights
        return tuple("".join("rG"[i in phase] for phase in leaf.phases) for i in self.approaches)

    @property
    def approaches(self) -> Sequence[int]:
        """The approach that each of `lights` faces."""
        if isinstance(self.leaf, TurnSignal):
            return [approach for approach, _ in self.leaf.ends]
        return range(self.leaf.approaches)

    @cached_property
    def timing(self) -> Timing:
        control = self.leaf.control
        assert isinstance(control, FixedTime)
        greens = greens_of(control, max(map(len, self.lights)))
        return Timing(greens, control.clearance, control.offset)

    @cached_property
    def serving(self) -> list[int]:
        """The phases that give green, as against yellow and all-red ones."""
        lights = [letters for letters in self.lights if letters]
        phases = green_phases(lights, distinct=False)
        return [n for n in phases if all(letters[n] != "y" for letters in lights)]

    @property
    def is_stretched(self) -> bool:
        """Whether its file's controllers have different cycles, although they share one here."""
        return len({round(program.cycle, 3) for program in self.programs}) > 1

    @property
    def has_greens_on_call(self) -> bool:
        """Whether fixed times would leave out a green that its detectors call for."""
        return any(program.on_call for program in self.programs)

    @property
    def hides_its_program(self) -> bool:
        """Whether it is the paper's signal, run by a file's program of which it kept only times.

        On a map, only such a program gives it a list of greens with no clearance between them.
        """
        control = self.leaf.control
        is_listed = isinstance(control.green, tuple) and not control.clearance
        return self.is_on_map and isinstance(self.leaf, Signal) and is_listed

    @property
    def responds(self) -> bool:
        """Whether it responds to traffic on the street, although it has fixed times here."""
        return any(program.kind != "static" for program in self.programs)


def fixed_signals(block: Block) -> list[FixedSignal]:
    """In the order of the composition."""
    netlist, geography = netlist_of(block), geography_of(block)
    is_on_map = bool(geography.context.from_map)
    found: dict[str, FixedSignal] = {}
    for use in np.flatnonzero(netlist.per_use(_is_fixed_signal)):
        leaf, first = netlist.leaves[netlist.leaf[use]], int(netlist.first_signal[use])
        assert isinstance(leaf, Signal | TurnSignal)
        path = "/".join(signal_path(block, first)[:-1])
        junction = geography.lights[int(use)]
        name = (
            path
            if junction < 0 or geography.junctions[junction] in found
            else geography.junctions[junction]
        )
        programs = leaf.programs if isinstance(leaf, TurnSignal) else ()
        found[name] = FixedSignal(name, first, junction, leaf, _in_force(programs, leaf), is_on_map)
    return list(found.values())


def _is_fixed_signal(block: Block) -> bool:
    return isinstance(block, Signal | TurnSignal) and isinstance(block.control, FixedTime)


def _in_force(
    programs: tuple[SignalProgram, ...], leaf: Signal | TurnSignal
) -> tuple[SignalProgram, ...]:
    """A junction that was given other phases no longer runs its file's programs."""
    green, clearance = leaf.control.green, leaf.control.clearance
    same = isinstance(green, tuple) and all(len(x.shown) == len(green) for x in programs)
    return programs if same and not clearance else ()


def with_timings(block: Block, timings: Mapping[int, Timing]) -> Block:
    """A copy with new timings for some of its `fixed_signals`, which go by their positions."""
    controls = {
        number: FixedTime(green=timing.greens, clearance=timing.clearance, offset=timing.offset)
        for number, timing in timings.items()
    }
    numbers = iter(range(block.interface.size))
    # Compositions may nest thousands deep, so this keeps its own stack.
    stack: list[tuple[Block, list[Block]]] = [(block, [])]
    while True:
        whole, done = stack[-1]
        parts = whole.parts if isinstance(whole, Composite) else ()
        if len(done) < len(parts):
            stack.append((parts[len(done)], []))
            continue
        stack.pop()
        if any(new is not old for new, old in zip(done, parts, strict=True)):
            whole = whole.model_copy(update={"parts": done})
        elif not parts:
            whole = _retimed(whole, controls, numbers)
        if not stack:
            return whole
        stack[-1][1].append(whole)


def _retimed(block: Block, controls: Mapping[int, FixedTime], numbers: Iterator[int]) -> Block:
    """A leaf or a town. Each of its fixed-time signals takes the next of `numbers`."""
    if _is_fixed_signal(block) and (control := controls.get(next(numbers))):
        return block.model_copy(update={"control": control})
    if not isinstance(block, Town):
        return block
    junctions = list(block.junctions)
    for place, junction in enumerate(junctions):
        if isinstance(junction.control, FixedTime) and (control := controls.get(next(numbers))):
            junctions[place] = junction.model_copy(update={"control": control})
    changed = any(new is not old for new, old in zip(junctions, block.junctions, strict=True))
    return block.model_copy(update={"junctions": junctions}) if changed else block


def neighbours_of(block: Block, signals: Sequence[FixedSignal]) -> list[list[int]]:
    """For each signal, the positions of all of them: its own, and then by the sections between."""
    layout = geography_of(block).layout
    size, start, end = len(layout.junction_signal) + 1, layout.road_start, layout.road_end
    length = np.bincount(layout.place_road[layout.sections], minlength=len(start))
    inner = (start >= 0) & (end >= 0)
    # The last node stands for "no junction", and no road leads there.
    graph = matrix(length[inner], start[inner], end[inner], (size, size))
    places = ints(signal.junction % size for signal in signals)
    distances = csgraph.dijkstra(graph, directed=False, indices=places)[:, places]
    np.fill_diagonal(distances, -1)
    return [row.tolist() for row in np.argsort(distances, axis=1, kind="stable")]
