"""What follows from a signal block's control: its times, its settings and its program."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from tropolis.blocks.leaf import Leaf
from tropolis.blocks.setting import Setting
from tropolis.signals.control import Control, FixedTime, greens_of
from tropolis.signals.program import ProgramPhase, SignalProgram

_CYCLES_SHOWN = 4  # which a signal is taken to need to show all that it does


class ControlledLeaf(Leaf):
    """A signal block with a `control`. Each kind has these as fields, in an order of its own."""

    if TYPE_CHECKING:
        control: Control
        programs: tuple[SignalProgram, ...] = ()

    @property
    @abstractmethod
    def _phase_count(self) -> int: ...

    @property
    def _greens(self) -> tuple[int, ...]:
        return greens_of(self.control, self._phase_count)

    @property
    def _set_by_green(self) -> Sequence[int]:
        """The phases that the setting `green` changes."""
        return range(self._phase_count)

    @property
    def _times(self) -> dict[str, float]:
        """The values of `time_parameters`."""
        times: dict[str, float] = {"clearance": self.control.clearance}
        if not isinstance(self.control, FixedTime):
            return times | {"green": self.control.green}
        times["offset"] = self.control.offset
        for phase, green in enumerate(self._greens):
            times[f"green{phase}"] = green
        return times

    @property
    def horizon(self) -> int:
        return _CYCLES_SHOWN * sum(green + self.control.clearance for green in self._greens)

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        if not isinstance(self.control, FixedTime):
            reason = (
                f"under {type(self.control).__name__} the phase is chosen at whole ticks. "
                "Use FixedTime, or compare values with sweep."
            )
            return {x: Setting((x,), stepwise=reason, unit="ticks") for x in ("green", "clearance")}
        sets = {"green": tuple(f"green{phase}" for phase in self._set_by_green)}
        sets |= {name: (name,) for name in self._times}
        return {name: Setting(own, has_corners=True, unit="ticks") for name, own in sets.items()}

    def varied(self, setting: str, value: float) -> Self:
        change: dict[str, Any] = {setting: value}
        if setting[-1].isdigit():
            greens: list[float] = list(self._greens)
            greens[int(setting.removeprefix("green"))] = value
            change = {"green": greens}
        return self.model_copy(update={"control": self.control.model_copy(update=change)})

    def _program(self, tick: float, lights: Sequence[str], **facts: Any) -> SignalProgram | None:
        """The program of a `FixedTime`, with the letters of each link."""
        control = self.control
        if not isinstance(control, FixedTime):
            return None
        phases = []
        for ticks, state in zip(self._greens, zip(*lights, strict=True), strict=True):
            phases.append(ProgramPhase(duration=ticks * tick, state="".join(state)))
        # A junction that was given other phases no longer runs its file's programs.
        is_listed = isinstance(control.green, tuple) and not control.clearance
        fits = all(len(program.shown) in (0, len(phases)) for program in self.programs)
        return SignalProgram(
            phases=tuple(phases),
            offset=control.offset * tick,
            clearance=control.clearance * tick,
            originals=self.programs if is_listed and fits else (),
            **facts,
        )
