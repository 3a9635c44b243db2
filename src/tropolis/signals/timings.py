"""What signals for approaches and signals for turns have in common."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from tropolis.blocks.rows import Rule, parameter, reading
from tropolis.blocks.setting import Setting
from tropolis.signals import rules
from tropolis.signals.control import Control, Controller, FixedTime, JunctionView

Chooser: TypeAlias = Callable[[JunctionView], Any] | None
"""A controller's function, or None for pressure."""

CYCLES_SHOWN = 4
"""The cycles that a signal is taken to need to show all that it does."""


def greens_of(control: Control, phases: int) -> tuple[int, ...]:
    return control.green if isinstance(control.green, tuple) else (control.green,) * phases


def retimed(control: Control, phases: int, setting: str, value: float) -> Control:
    """The control with one of `green`, `green0`, `green1`, …, `clearance` or `offset` changed."""
    if not setting[-1].isdigit():
        return control.model_copy(update={setting: value})
    greens: list[float] = list(greens_of(control, phases))
    greens[int(setting.removeprefix("green"))] = value
    return control.model_copy(update={"green": greens})


def timing_settings(control: Control, phases: int, serving: Iterable[int]) -> dict[str, Setting]:
    """A signal's settings. `serving` are the phases that `green` sets."""
    if not isinstance(control, FixedTime):
        reason = (
            f"under {type(control).__name__} the phase is chosen at whole ticks. "
            "Use FixedTime, or compare values with sweep."
        )
        return {x: Setting((x,), stepwise=reason, unit="ticks") for x in ("green", "clearance")}
    sets = {"green": tuple(f"green{phase}" for phase in serving)}
    for name in ("clearance", "offset", *(f"green{phase}" for phase in range(phases))):
        sets[name] = (name,)
    return {name: Setting(own, has_corners=True, unit="ticks") for name, own in sets.items()}


def chooser(control: Control) -> Chooser:
    return control.function if isinstance(control, Controller) else None


def choice_rows(choose: Chooser, loads: Sequence[str], waiting: Sequence[str]) -> list[Rule]:
    """The rows `phase` and `timer`, from the signals that hold each approach's and phase's load."""
    before, timer = reading("phase", 1), reading("timer", 1)
    if choose is None:
        phase = Rule("phase", rules.most_waiting, (before, timer, *map(reading, waiting)))
    else:
        seen = map(reading, (*loads, *waiting))
        phase = Rule("phase", rules.ChoosePhase(choose, len(loads)), (before, timer, *seen))
    times = parameter("green"), parameter("clearance")
    return [phase, Rule("timer", rules.count_down, (timer, reading("phase"), before, *times))]
