"""Traffic lights that serve turns."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Self, final

from pydantic import Field

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import added
from tropolis.blocks.rows import Affine, AnyRow, Port, Rule, minimum, parameter, reading, standard
from tropolis.blocks.setting import Setting
from tropolis.errors import TropolisError
from tropolis.library.turn import TurnBlock, served_approaches
from tropolis.signals import rules
from tropolis.signals.control import Control, FixedTime
from tropolis.signals.lights import (
    GREEN,
    MOVING,
    Light,
    distinct_lights,
    green_phases,
    protected_part,
)
from tropolis.signals.program import SignalProgram
from tropolis.signals.timings import (
    CYCLES_SHOWN,
    Chooser,
    choice_rows,
    chooser,
    greens_of,
    retimed,
    timing_settings,
)

_BEHIND_A_FREE_BAY = 1000.0  # vehicles for each free place; more than any queue


@final
class TurnSignal(TurnBlock):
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
        where, lengths = f"Signal {self.label!r}", {len(turn.lights) for turn in self.turns} - {0}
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
        given, green = [turn.lights for turn in self.turns], self.control.green
        if isinstance(green, tuple) and len(green) == max(map(len, given)):
            return tuple(given)
        kept = green_phases(given)
        return tuple(letters and "".join(letters[n] for n in kept) for letters in given)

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

    @cached_property
    def definition(self) -> Definition:
        served = served_approaches(self.turns, self.lights)
        by_approach = tuple(
            "".join("G" if i in phase else "r" for phase in served) for i in range(self.approaches)
        )
        if isinstance(self.control, FixedTime):
            return _fixed(self.lights, by_approach)
        lanes = [{(turn.approach, lane) for lane in turn.lanes} for turn in self.turns]
        mates = tuple(tuple(n for n, other in enumerate(lanes) if own & other) for own in lanes)
        return _responsive(self.lights, by_approach, mates, self.watched, chooser(self.control))

    @property
    def values(self) -> Sequence[float]:
        # Those who must stop first pass at the pace of a stop sign.
        on_red = []
        for turn, letters in zip(self.turns, self.lights, strict=True):
            if "s" in letters:
                on_red.append(min(1, self.tick / (self.drivers.stop_headway * turn.capacity)))
        control = self.control
        if isinstance(control, FixedTime):
            return *on_red, control.clearance, control.offset, *greens_of(control, self.phases)
        return *on_red, control.clearance, control.green

    @property
    def horizon(self) -> int:
        cycle = sum(greens_of(self.control, self.phases)) + self.phases * self.control.clearance
        return CYCLES_SHOWN * cycle

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        listed = isinstance(self.control.green, tuple)
        greens = green_phases(self.lights, distinct=False) if listed else range(self.phases)
        return timing_settings(self.control, self.phases, greens)

    def varied(self, setting: str, value: float) -> Self:
        """`green` sets every green phase, and leaves the yellow and red ones as they are."""
        control = self.control
        if setting == "green" and isinstance(control.green, tuple):
            for phase in green_phases(self.lights, distinct=False):
                control = retimed(control, self.phases, f"green{phase}", value)
        else:
            control = retimed(control, self.phases, setting, value)
        return self.model_copy(update={"control": control})


def _on_red_parameters(lights: tuple[str, ...]) -> list[str]:
    """For each turn that ever stops and goes, the part of its capacity that it then has."""
    return [f"on_red{m}" for m, letters in enumerate(lights) if "s" in letters]


def _patterns(lights: tuple[str, ...], by_approach: tuple[str, ...]) -> dict[Light, str]:
    """The row that shows each distinct light."""
    shown = distinct_lights(lights)
    shown += [Light(letters) for letters in (*map(protected_part, lights), *by_approach)]
    distinct = dict.fromkeys(light for light in shown if light.letters)
    return {light: f"shown{n}" for n, light in enumerate(distinct)}


def _finish(
    lights: tuple[str, ...],
    by_approach: tuple[str, ...],
    rows: list[AnyRow],
    inputs: list[Port],
    timings: list[str],
) -> Definition:
    shown = _patterns(lights, by_approach)
    for i, letters in enumerate(by_approach):
        rows.append(standard(f"light{i}", (shown[Light(letters)], 1, 0)))
    outputs = []
    for m, own in enumerate(distinct_lights(lights)):
        for port, light in (("light", own), ("protected", Light(protected_part(own.letters)))):
            if light.letters:
                outputs.append(Port(name=f"turn{m}.{port}", kind="standard", signal=shown[light]))
    return Definition(
        "signal",
        rows=rows,
        inputs=inputs,
        outputs=outputs,
        parameters=[*_on_red_parameters(lights), "clearance", *timings],
        lights=[f"light{i}" for i in range(len(by_approach))],
    )


@lru_cache(maxsize=4096)
def _fixed(lights: tuple[str, ...], by_approach: tuple[str, ...]) -> Definition:
    phases = max(map(len, lights))
    greens = [f"green{n}" for n in range(phases)]

    def time(edge: int) -> Affine:
        """Edge 2n is the start of phase n, and edge 2n + 1 the start of its clearance."""
        return Affine(
            slopes=dict.fromkeys(greens[: (edge + 1) // 2], 1.0) | {"clearance": edge // 2}
        )

    rows: list[AnyRow] = [Rule("moment", rules.moment, (parameter("offset"), time(2 * phases)))]
    spans: dict[tuple[int, int], str] = {}
    for (letters, turn), name in _patterns(lights, by_approach).items():
        on_red = parameter(f"on_red{turn}")
        terms = [
            (spans.setdefault(span, f"span{len(spans)}"), on_red if stops else 1.0, 0)
            for stops, span in _spans(letters)
        ]
        rows.append(standard(name, *terms))
    for (start, end), name in spans.items():
        arguments = (reading("moment"), time(start), time(end))
        part = Rule(name, rules.within_any_cycle, (*arguments, time(2 * phases)))
        rows.append(Rule(name, rules.within, arguments, continuous=part))
    return _finish(lights, by_approach, rows, [], ["offset", *greens])


def _spans(letters: str) -> Iterator[tuple[bool, tuple[int, int]]]:
    """Each stretch in which a turn moves: whether it must stop first, and its two edges."""
    levels = [2 if letter in GREEN else int(letter in MOVING) for letter in letters]
    # A clearance has the lesser of the lights on either side. With one phase, it is red.
    following = [*levels[1:], levels[0] if len(levels) > 1 else 0]
    stretches = [
        x for now, then in zip(levels, following, strict=True) for x in (now, min(now, then))
    ]
    edge = 0
    for level, alike in itertools.groupby(stretches):
        start, edge = edge, edge + len(list(alike))
        if level:
            yield level == 1, (start, edge)


@lru_cache(maxsize=4096)
def _responsive(
    lights: tuple[str, ...],
    by_approach: tuple[str, ...],
    mates: tuple[tuple[int, ...], ...],
    watched: int,
    choose: Chooser,
) -> Definition:
    phases, loads = max(map(len, lights)), [f"in{i}.load" for i in range(watched)]
    rows = [row for phase in range(phases) for row in _waiting_rows(phase, lights, mates)]
    read = {term.signal for row in rows for term in row.terms if term.signal.startswith("turn")}
    rows += choice_rows(choose, loads, [f"waiting{phase}" for phase in range(phases)])
    for (letters, turn), name in _patterns(lights, by_approach).items():
        levels = (parameter(f"on_red{turn}") if x == "s" else float(x in GREEN) for x in letters)
        state = (reading("phase"), reading("timer"), parameter("green"), reading(name, 1))
        rows.append(Rule(name, rules.chosen_light, (*state, *levels)))
    inputs = [Port(name=name, kind="standard") for name in [*loads, *sorted(read)]]
    return _finish(lights, by_approach, rows, inputs, ["green"])


def _waiting_rows(
    phase: int, lights: tuple[str, ...], mates: tuple[tuple[int, ...], ...]
) -> Iterator[AnyRow]:
    """The vehicles that a phase would serve.

    A lane that it shares with a red turn counts whole until that turn's bay is full, and then not
    at all. Otherwise a controller could hold a green for ever that nobody can use.
    """
    green = [m for m, letters in enumerate(lights) if letters and letters[phase] in GREEN]
    terms = []
    for m in green:
        held = [n for n in mates[m] if lights[n] and lights[n][phase] not in MOVING]
        if not held:
            terms.append((f"turn{m}.waiting", 1.0, 0))
            continue
        name, sharers = f"usable{phase}_{m}", sum(n in green for n in mates[m])
        behind = ((f"turn{n}.waiting", 1 / sharers, 0) for n in held)
        yield standard(f"{name}.all", (f"turn{m}.waiting", 1, 0), *behind)
        for n in held:
            yield standard(f"{name}.{n}", (f"turn{n}.space", _BEHIND_A_FREE_BAY, 0))
        yield minimum(name, *((f"{name}.{part}", 0, 0) for part in ("all", *held)))
        terms.append((name, 1.0, 0))
    yield standard(f"waiting{phase}", *terms)
