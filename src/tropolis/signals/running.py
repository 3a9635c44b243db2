"""A control at one junction: the phases that it runs, the values of its times, and its settings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

from tropolis.blocks.setting import Setting
from tropolis.errors import TropolisError
from tropolis.signals.control import Control, Controller, External, Pressure
from tropolis.signals.fixed_time import FixedTime
from tropolis.signals.light_rows import Chooser, UsersChoice
from tropolis.signals.lights import GREEN, green_phases, in_green_phases
from tropolis.signals.program import SignalProgram

_C = TypeVar("_C", bound=Control)
_LONGEST_OVERLAP = 10  # seconds; a longer phase is no part of a clearance
_ROUNDING = 1e-6


class MiscountError(TropolisError):
    """A control has times for another number of phases than its signal has."""


class Fitting(NamedTuple):
    """What a signal block offers its control."""

    sequences: Sequence[Sequence[str]]
    """Each has the letters of every turn or approach. The first is the usual one."""
    has_letters: bool
    """Whether some phases may be yellow or red ones, which only a list of times runs."""
    tick: float
    programs: Sequence[SignalProgram]


class Running(ABC, Generic[_C]):
    def __init__(self, control: _C, fitting: Fitting) -> None:
        self.control = control
        self.fitting = fitting

    @cached_property
    def _given(self) -> Sequence[str]:
        sequence = getattr(self.control, "sequence", 0)
        if sequence >= len(self.fitting.sequences):
            raise TropolisError(
                f"runs sequence {sequence}, but its turns have no such other_lights. "
                "Give it another control together with new phases."
            )
        return self.fitting.sequences[sequence]

    @property
    def _listed(self) -> int | None:
        """How many phases the control has times for, unless it has one time for all."""
        return None

    @cached_property
    def letters(self) -> Sequence[str]:
        """Each turn's, for the phases that it runs."""
        if not self.fitting.has_letters or self._listed == max(map(len, self._given)):
            return self._given
        return in_green_phases(self._given)

    @cached_property
    def phases(self) -> int:
        return max(map(len, self.letters))

    @property
    def shown(self) -> Sequence[str]:
        """The `letters`, and then those of any phases that can be green together."""
        return self.letters

    @cached_property
    def serving(self) -> Sequence[int]:
        """The phases that give green, as against yellow and red ones."""
        if self.fitting.has_letters and self._listed:
            return green_phases(self.letters, distinct=False)
        return range(self.phases)

    def check(self) -> None:
        """The message is to follow the signal's name."""
        if self._listed not in (None, self.phases):
            raise MiscountError(
                f"has {max(map(len, self._given))} phases but {self._listed} green times. "
                "Give one for each, or one for all."
            )

    def _longest_change(self, times: Sequence[float]) -> list[float]:
        """For each phase, the time of the yellow and red phases that follow it."""
        serving = [n for n in self.serving if any(own[n] != "r" for own in self.letters if own)]
        found = []
        for phase in range(self.phases):
            total = 0.0
            for later in range(phase + 1, phase + self.phases):
                if later % self.phases in serving:
                    break
                total += times[later % self.phases]
            found.append(total)
        return found

    @property
    @abstractmethod
    def chooser(self) -> Chooser: ...

    @property
    @abstractmethod
    def values(self) -> dict[str, float]:
        """Those of the parameters of `light_rows`."""

    @property
    @abstractmethod
    def cycle(self) -> float:
        """The ticks in which it may be expected to serve all its phases."""

    @property
    @abstractmethod
    def longest_change(self) -> float:
        """The most ticks from the end of one green phase to the start of the next."""

    @property
    @abstractmethod
    def settings(self) -> dict[str, Setting]: ...

    def varied(self, setting: str, value: float) -> _C:
        changed: Any = self.control.model_copy(update={setting: value})
        return changed  # type: ignore[no-any-return]


def stepwise(control: Control, *parameters: str) -> Setting:
    reason = (
        f"under {type(control).__name__} the phase is chosen at whole ticks. "
        "Use FixedTime, or compare values with sweep."
    )
    return Setting(parameters, stepwise=reason, unit="ticks")


class RunningFixed(Running[FixedTime]):
    chooser: Chooser = "fixed"

    @property
    def _listed(self) -> int | None:
        return len(self.control.green) if isinstance(self.control.green, tuple) else None

    @property
    def greens(self) -> tuple[int, ...]:
        green = self.control.green
        return green if isinstance(green, tuple) else (green,) * self.phases

    @property
    def values(self) -> dict[str, float]:
        times: dict[str, float] = {"clearance": self.control.clearance}
        times["offset"] = self.control.offset
        for phase, green in enumerate(self.greens):
            times[f"green{phase}"] = green
        return times

    @property
    def cycle(self) -> float:
        return sum(self.greens) + self.phases * self.control.clearance

    @property
    def longest_change(self) -> float:
        clearance = self.control.clearance
        return clearance + max(self._longest_change([x + clearance for x in self.greens]))

    @property
    def settings(self) -> dict[str, Setting]:
        sets = {"green": tuple(f"green{phase}" for phase in self.serving)}
        sets |= {name: (name,) for name in self.values}
        return {name: Setting(own, has_corners=True, unit="ticks") for name, own in sets.items()}

    def varied(self, setting: str, value: float) -> FixedTime:
        """`green` sets every green phase, and leaves the yellow and red ones as they are."""
        is_for_all = setting == "green" and not (self._listed and self.fitting.has_letters)
        if is_for_all or not setting.startswith("green"):
            return super().varied(setting, value)
        greens: list[float] = list(self.greens)
        for phase in self.serving if setting == "green" else [int(setting.removeprefix("green"))]:
            greens[phase] = value
        return self.control.model_copy(update={"green": greens})


class RunningChoice(Running[Pressure | Controller]):
    @property
    def chooser(self) -> Chooser:
        control = self.control
        if isinstance(control, Pressure):
            return "pressure"
        # A rule receives a dict in the order of its keys.
        return UsersChoice(control.function, tuple(sorted(control.state.items())), control.inputs)

    @property
    def values(self) -> dict[str, float]:
        return {"clearance": self.control.clearance, "green": self.control.green}

    @property
    def cycle(self) -> float:
        return self.phases * (self.control.green + self.control.clearance)

    @property
    def longest_change(self) -> float:
        return self.control.clearance

    @property
    def settings(self) -> dict[str, Setting]:
        return {name: stepwise(self.control, name) for name in ("green", "clearance")}


class RunningExternal(Running[External]):
    chooser: Chooser = "external"

    @cached_property
    def letters(self) -> Sequence[str]:
        """The paper's signal may have phases of red for all too, which nobody can ask for."""
        has_red_for_all = any(set(state) == {"r"} for state in zip(*self._given, strict=False))
        if self.fitting.has_letters or has_red_for_all:
            return in_green_phases(self._given)
        return self._given

    @cached_property
    def changes(self) -> list[int]:
        """For each phase, the ticks from the end of its green to the start of another."""
        own = self.control.yellow + self.control.clearance
        stated = [self._stated_change(phase) for phase in range(self.phases)]
        # Rounding must not cut a clearance.
        return [max(own, math.ceil(seconds / self.fitting.tick - _ROUNDING)) for seconds in stated]

    def _stated_change(self, phase: int) -> float:
        """The longest that the file's programs leave between one of its greens and a foe's."""
        given = [letters for letters in self._given if letters]
        count = len(given[0])
        programs = [x for x in self.fitting.programs if len(x.shown) == count]
        if not programs:
            return max(map(_longest_pause, self.fitting.programs), default=0)
        shown = programs[0].shown
        times = [programs[0].phases[n].duration / shown.count(n) for n in shown]
        longest = 0.0
        for letters, own in zip(given, filter(None, self.letters), strict=True):
            for end in range(count) if own[phase] in GREEN else ():
                if letters[end - 1] in GREEN and letters[end] not in GREEN:
                    longest = max(longest, _until_foes_start(given, letters, end, times))
        return longest

    @property
    def values(self) -> dict[str, float]:
        changes = {f"clearance{phase}": own for phase, own in enumerate(self.changes)}
        return {"least": self.control.least, **changes}

    @property
    def cycle(self) -> float:
        return self.phases * self.control.least + sum(self.changes)

    @property
    def longest_change(self) -> float:
        return max(self.changes)

    @property
    def settings(self) -> dict[str, Setting]:
        changes = stepwise(self.control, *(f"clearance{n}" for n in range(self.phases)))
        return {"least": stepwise(self.control, "least"), "yellow": changes, "clearance": changes}


def _longest_pause(program: SignalProgram) -> float:
    """The longest run of yellow and red phases, in a program that the signal does not follow."""
    kinds = program.phase_kinds if program.lights else []
    longest = total = 0.0
    for kind, seconds in zip(kinds * 2, program.durations * 2, strict=False):
        total = 0 if kind == "green" else total + seconds
        longest = max(longest, total)
    return longest


def _until_foes_start(
    lights: Sequence[str], ending: str, end: int, times: Sequence[float]
) -> float:
    """From the start of phase `end`. A foe is a light that never has a protected green with it.

    A whole stage for other traffic is no clearance, so foes that start after one do not count.
    """
    found = total = 0.0
    started: list[str] = []
    for step in range(len(times)):
        phase = (end + step) % len(times)
        if any(own[phase] not in GREEN for own in started):
            break
        starting = [own for own in lights if _starts(own, phase)]
        if any(("G", "G") not in zip(own, ending, strict=True) for own in starting):
            found = total
        started += starting
        if started and times[phase] >= _LONGEST_OVERLAP:
            break
        total += times[phase]
    return found


def _starts(letters: str, phase: int) -> bool:
    """Whether it turns green, or protected."""
    return letters[phase] in GREEN and letters[phase - 1] not in ("G", letters[phase])
