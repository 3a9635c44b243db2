"""Traffic lights that serve turns."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Self, final

from pydantic import Field

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import added
from tropolis.blocks.rows import AnyRow
from tropolis.blocks.symbols import Numbered, Symbol, k, minimum, port, ports
from tropolis.errors import TropolisError
from tropolis.library.turn import TurnBlock, served_approaches
from tropolis.library.wires import turn_light, turn_protected, turn_space, turn_waiting
from tropolis.signals.control import Chooser, Control, FixedTime, chooser_of
from tropolis.signals.controlled import ControlledLeaf
from tropolis.signals.light_rows import (
    control_inputs,
    control_state,
    light,
    light_rows,
    load,
    on_red,
    time_parameters,
    waiting,
)
from tropolis.signals.lights import (
    GREEN,
    MOVING,
    Light,
    distinct_lights,
    green_phases,
    in_green_phases,
    protected_part,
)
from tropolis.signals.program import ProgramLink, SignalProgram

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
        control: How the phase is chosen. A `FixedTime` with a green time for each letter runs
            them all, yellow and red phases too. Any other control runs only the green phases,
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
        where = f"Signal {self.label!r}"
        lengths = {len(turn.lights) for turn in self.turns} - {0}
        if len(lengths) != 1:
            raise TropolisError(
                f"{where}: give the turns' lights one letter for each phase, as in "
                'Turn(..., lights="Gr").'
            )
        if isinstance(green := self.control.green, tuple) and len(green) != self.phases:
            raise TropolisError(
                f"{where} has {lengths.pop()} phases but {len(green)} green times. "
                'Give one for each, or one for all. With junctions="paper", a map joins phases '
                "that serve the same roads."
            )

    @cached_property
    def lights(self) -> tuple[str, ...]:
        """Each turn's letters for the phases that this control runs."""
        given = [turn.lights for turn in self.turns]
        green = self.control.green
        if isinstance(green, tuple) and len(green) == max(map(len, given)):
            return tuple(given)
        return tuple(in_green_phases(given))

    @property
    def phases(self) -> int:
        """The number of phases that this control runs."""
        return max(map(len, self.lights))

    @property
    def watched(self) -> int:
        """How many of the first approaches the control must see."""
        if isinstance(self.control, FixedTime):
            return 0
        return 1 + max(i for (i, _), lights in zip(self.ends, self.lights, strict=True) if lights)

    @property
    def _phase_count(self) -> int:
        return self.phases

    @property
    def _set_by_green(self) -> Sequence[int]:
        if isinstance(self.control.green, tuple):
            return green_phases(self.lights, distinct=False)
        return range(self.phases)

    @cached_property
    def definition(self) -> Definition:
        served = served_approaches(self.turns, self.lights)
        by_approach = []
        for i in range(self.approaches):
            by_approach.append("".join("G" if i in phase else "r" for phase in served))
        # For each turn, those that share a lane with it. Only a control that watches needs them.
        mates = []
        if self.watched:
            lanes = [{(turn.approach, lane) for lane in turn.lanes} for turn in self.turns]
            mates = [tuple(n for n, other in enumerate(lanes) if own & other) for own in lanes]
        chooser = chooser_of(self.control)
        return _definition(self.lights, tuple(by_approach), chooser, self.watched, tuple(mates))

    @property
    def given_values(self) -> Mapping[str, float]:
        values = self._times
        for m, turn in enumerate(self.turns):
            if "s" in self.lights[m]:
                # Those who must stop first pass at the pace of a stop sign.
                seconds = self.drivers.stop_headway
                values[on_red[m].name] = min(1, self.tick / (seconds * turn.capacity))
        return values

    def varied(self, setting: str, value: float) -> Self:
        """`green` sets every green phase, and leaves the yellow and red ones as they are."""
        if setting != "green" or not isinstance(self.control.green, tuple):
            return super().varied(setting, value)
        greens: list[float] = list(self._greens)
        for phase in self._set_by_green:
            greens[phase] = value
        control = self.control.model_copy(update={"green": greens})
        return self.model_copy(update={"control": control})

    def signal_program(self, tick: float) -> SignalProgram | None:
        links = []
        for (approach, exit_), letters in zip(self.ends, self.lights, strict=True):
            if letters:
                links.append(ProgramLink(approach=approach, exit=exit_))
        lights = [letters for letters in self.lights if letters]
        return self._program(tick, lights, links=links, keeps_green=self.phases > 1)


@lru_cache(maxsize=4096)
def _definition(
    lights: tuple[str, ...],
    by_approach: tuple[str, ...],
    chooser: Chooser,
    watched: int,
    mates: tuple[tuple[int, ...], ...],
) -> Definition:
    phases = max(map(len, lights))
    rows: list[AnyRow] = []
    if watched:
        for phase in range(phases):
            rows += _waiting_rows(phase, lights, mates)
    read = {term.signal for row in rows for term in row.terms} - {row.name for row in rows}
    inputs = ports(load, "standard", range(watched)) + [port(x, "standard") for x in sorted(read)]

    # Equal lights share one row.
    of_turns = distinct_lights(lights)
    protected = [Light(protected_part(letters)) for letters in lights]
    row_of: dict[Light, Symbol] = {}
    for own in (*of_turns, *protected, *map(Light, by_approach)):
        if own.letters:
            row_of.setdefault(own, shown[len(row_of)])
    distinct = {row: own for own, row in row_of.items()}
    rows += light_rows(distinct, chooser, watched, are_gates=False)
    for i, letters in enumerate(by_approach):
        rows.append(light[i].equals(row_of[Light(letters)](k)))

    outputs = []
    for m in range(len(lights)):
        for wire, own in ((turn_light, of_turns[m]), (turn_protected, protected[m])):
            if own.letters:
                outputs.append(port(wire[m], "standard", row_of[own]))
    stopping = [on_red[m].name for m, letters in enumerate(lights) if "s" in letters]
    return Definition(
        "signal",
        rows=rows,
        inputs=[*inputs, *control_inputs(chooser)],
        recorded=control_state(chooser),
        outputs=outputs,
        parameters=[*stopping, *time_parameters(chooser, phases)],
        lights=[light[i] for i in range(len(by_approach))],
    )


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
        held = [n for n in mates[m] if lights[n] and lights[n][phase] not in MOVING]
        if not held:
            served.append(turn_waiting[m](k))
            continue
        part = 1 / sum(n in green for n in mates[m])
        whole = usable_limit[phase, m, "all"]
        yield whole.equals(turn_waiting[m](k) + sum(part * turn_waiting[n](k) for n in held))
        for n in held:
            yield usable_limit[phase, m, n].equals(_BEHIND_A_FREE_BAY * turn_space[n](k))
        behind_bays = [usable_limit[phase, m, n](k) for n in held]
        yield usable[phase, m].equals(minimum(whole(k), *behind_bays))
        served.append(usable[phase, m](k))
    yield waiting[phase].equals(sum(served))
