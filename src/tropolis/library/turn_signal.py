"""Traffic lights that serve turns."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias, final

from pydantic import Field

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import added
from tropolis.blocks.rows import AnyRow
from tropolis.blocks.symbols import Numbered, Symbol, k, minimum, port, ports
from tropolis.errors import TropolisError
from tropolis.library.turn import TurnBlock, served_approaches
from tropolis.library.wires import (
    turn_light,
    turn_passed,
    turn_protected,
    turn_space,
    turn_standing,
    turn_waiting,
)
from tropolis.signals.control import Control
from tropolis.signals.controlled import ControlledLeaf
from tropolis.signals.fixed_time import FixedTime
from tropolis.signals.light_rows import (
    Chooser,
    control_ports,
    detected_phases,
    light_rows,
    watches_roads,
)
from tropolis.signals.lights import GREEN, MOVING, Light, distinct_lights, protected_part
from tropolis.signals.program import ProgramLink, SignalProgram
from tropolis.signals.row_names import Shown, held, light, load, on_red, passing, standing, waiting
from tropolis.signals.running import Fitting

_Lanes: TypeAlias = tuple[frozenset[tuple[int, int]], ...]
"""For each turn, its approach with each of its lanes."""

shown = Numbered(Symbol, "shown{}")
usable = Numbered(Symbol, "usable{}_{}")
usable_limit = Numbered(Symbol, "usable{}_{}.{}")

_BEHIND_A_FREE_BAY = 1000.0  # vehicles for each free place; more than any queue


@final
class TurnSignal(TurnBlock, ControlledLeaf):
    """The part of a `street_junction` that shows each turn its `lights`, phase by phase.

    A light is 1 for green, less for `s`, and otherwise 0. A turn that moves both before and after
    a clearance keeps its light. A turn that gives way in some phases is told when it is
    `protected`. `light_i` is 1 while approach `i` is served.

    Args:
        control: How the phase is chosen. A `FixedTime` or `Actuated` with a time for each letter
            runs them all, yellow and red phases too. Any other control runs only the green phases,
            with its `clearance` between them. Sweeping `green` leaves yellow and red phases alone.
        programs: The programs of a file that it runs, whose limits a new plan has to respect.
        turns: The junction's turns, whose approaches and exits go by number. Turns that lead to
            one exit take its space in this order.
        drivers: The physical constants of driving.
        tick: The seconds that a tick lasts, which convert the times in `drivers`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> turns = [tp.Turn(approach=n, exit=0, lights=x) for n, x in enumerate(["Gyrr", "rrGy"])]
        >>> tp.TurnSignal(turns=turns, control=tp.FixedTime(green=[30, 3, 20, 3])).lights
        ('Gyrr', 'rrGy')
        >>> tp.TurnSignal(turns=turns, control=tp.Pressure()).lights
        ('Gr', 'rG')
    """

    control: Control = Field(default_factory=FixedTime)
    programs: tuple[SignalProgram, ...] = added(())

    def _check(self) -> None:
        super()._check()
        if len({len(turn.other_lights) for turn in self.turns if turn.lights}) > 1:
            raise TropolisError(f"Signal {self.label!r}: give its turns as many other_lights each.")
        for sequence in self._fitting.sequences:
            if len(set(map(len, sequence)) - {0}) != 1:
                raise TropolisError(
                    f"Signal {self.label!r}: give the turns' lights one letter for each phase, as "
                    'in Turn(..., lights="Gr").'
                )
        self._check_control(
            ' With junctions="paper", a map joins phases that serve the same roads.'
        )

    @cached_property
    def _fitting(self) -> Fitting:
        sequences = [[turn.lights for turn in self.turns]]
        for n in range(max(len(turn.other_lights) for turn in self.turns)):
            sequences.append([turn.lights and turn.other_lights[n] for turn in self.turns])
        return Fitting(sequences, has_letters=True, tick=self.tick, programs=self.programs)

    @cached_property
    def lights(self) -> tuple[str, ...]:
        """Each turn's letters for the phases that this control runs, and then for any pairs."""
        return tuple(self._running.shown)

    @property
    def phases(self) -> int:
        """The number of phases that this control runs."""
        return self._running.phases

    @property
    def watched(self) -> int:
        """How many of the first approaches the control must see."""
        if not watches_roads(self._running.chooser):
            return 0
        return 1 + max(i for (i, _), lights in zip(self.ends, self.lights, strict=True) if lights)

    @cached_property
    def definition(self) -> Definition:
        running = self._running
        chooser = running.chooser
        letters = tuple(running.letters)
        served = served_approaches(self.turns, letters)
        by_approach = []
        for i in range(self.approaches):
            by_approach.append("".join("G" if i in phase else "r" for phase in served))
        lanes: _Lanes = ()
        if chooser != "fixed":
            lanes = tuple(frozenset((int(x.approach), n) for n in x.lanes) for x in self.turns)
        times = tuple(running.values)
        return _definition(letters, tuple(by_approach), chooser, times, self.watched, lanes)

    @property
    def given_values(self) -> Mapping[str, float]:
        values = self._running.values
        for m, turn in enumerate(self.turns):
            if "s" in self.lights[m]:
                # Those who must stop first pass at the pace of a stop sign.
                seconds = self.drivers.stop_headway
                values[on_red[m].name] = min(1, self.tick / (seconds * turn.capacity))
        return values

    def signal_program(self, tick: float) -> SignalProgram | None:
        return self._program(tick, [ProgramLink(approach=i, exit=o) for i, o in self.ends])


@lru_cache(maxsize=4096)
def _definition(
    lights: tuple[str, ...],
    by_approach: tuple[str, ...],
    chooser: Chooser,
    times: tuple[str, ...],
    watched: int,
    lanes: _Lanes,
) -> Definition:
    phases = max(map(len, lights))
    rows: list[AnyRow] = []
    if watched:
        mates = tuple(tuple(n for n, other in enumerate(lanes) if own & other) for own in lanes)
        for phase in range(phases):
            rows += _waiting_rows(phase, lights, mates)
    for phase in detected_phases(chooser, phases):
        rows += _detector_rows(phase, lights, lanes)
    read = {term.signal for row in rows for term in row.terms} - {row.name for row in rows}
    inputs = ports(load, "standard", range(watched))
    inputs += [port(x, "minplus" if x.endswith(".passed") else "standard") for x in sorted(read)]

    # Equal lights share one row.
    of_turns = distinct_lights(lights)
    protected = [Light(protected_part(letters)) for letters in lights]
    row_of: dict[Light, Symbol] = {}
    for own in (*of_turns, *protected, *map(Light, by_approach)):
        if own.letters:
            row_of.setdefault(own, shown[len(row_of)])
    distinct = {row: own for own, row in row_of.items()}
    rows += light_rows(Shown(distinct, are_gates=False, watched=watched), chooser)
    for i, letters in enumerate(by_approach):
        rows.append(light[i].equals(row_of[Light(letters)](k)))

    outputs = []
    for m in range(len(lights)):
        for wire, own in ((turn_light, of_turns[m]), (turn_protected, protected[m])):
            if own.letters:
                outputs.append(port(wire[m], "standard", row_of[own]))
    stopping = [on_red[m].name for m, letters in enumerate(lights) if "s" in letters]
    control = control_ports(chooser, phases)
    return Definition(
        "signal",
        rows=rows,
        inputs=[*inputs, *control.inputs],
        outputs=[*outputs, *control.outputs],
        parameters=[*stopping, *times],
        lights=[light[i] for i in range(len(by_approach))],
        recorded=control.recorded,
        alarms=control.alarms,
    )


def _detector_rows(phase: int, lights: Sequence[str], lanes: _Lanes) -> Iterator[AnyRow]:
    """What the detectors of a phase see. There is one in each lane.

    A turn calls for the phases that give it its best green. A lane lengthens a green only if all
    its turns can go, since a vehicle that stands there for another phase would hold it in vain.
    """
    best = [m for m, own in enumerate(lights) if own and own[phase] == ("G" if "G" in own else "g")]
    yield standing[phase].equals(sum(turn_standing[m](k) for m in best))

    def can_go(m: int) -> bool:
        approach, _ = min(lanes[m])
        is_narrow = len({lane for own in lanes for lane in own if lane[0] == approach}) == 1
        return m in best or not lights[m] or (is_narrow and lights[m][phase] in GREEN)

    blocked = {lane for m, own in enumerate(lanes) if not can_go(m) for lane in own}
    seen = {m: len(own - blocked) / len(own) for m, own in enumerate(lanes) if lights[m]}
    seen = {m: part for m, part in seen.items() if part}
    yield held[phase].equals(sum(part * turn_standing[m](k) for m, part in seen.items()))
    flows = (part * (turn_passed[m](k - 1) - turn_passed[m](k - 2)) for m, part in seen.items())
    yield passing[phase].equals(sum(flows))


def _waiting_rows(
    phase: int, lights: tuple[str, ...], mates: tuple[tuple[int, ...], ...]
) -> Iterator[AnyRow]:
    """The vehicles that a phase would serve.

    A lane that it shares with a red turn counts whole until that turn's bay is full, and then not
    at all. Otherwise a controller could hold a green for ever that nobody can use.
    """
    green = [m for m, letters in enumerate(lights) if letters and letters[phase] in GREEN]
    served = []
    for m in green:
        stopped = [n for n in mates[m] if lights[n] and lights[n][phase] not in MOVING]
        if not stopped:
            served.append(turn_waiting[m](k))
            continue
        part = 1 / sum(n in green for n in mates[m])
        whole = usable_limit[phase, m, "all"]
        yield whole.equals(turn_waiting[m](k) + sum(part * turn_waiting[n](k) for n in stopped))
        for n in stopped:
            yield usable_limit[phase, m, n].equals(_BEHIND_A_FREE_BAY * turn_space[n](k))
        behind_bays = [usable_limit[phase, m, n](k) for n in stopped]
        yield usable[phase, m].equals(minimum(whole(k), *behind_bays))
        served.append(usable[phase, m](k))
    yield waiting[phase].equals(sum(served))
