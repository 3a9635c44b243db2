"""What follows from a signal block's control: its times, its settings and its program."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from tropolis.blocks.leaf import Leaf
from tropolis.blocks.setting import Setting
from tropolis.errors import TropolisError
from tropolis.signals.control import Control, fixed_form
from tropolis.signals.program import ProgramPhase, SignalProgram
from tropolis.signals.running import (
    Fitting,
    MiscountError,
    Running,
    RunningChoice,
    RunningExternal,
    RunningFixed,
)
from tropolis.signals.running_actuated import RunningActuated, RunningPlans

_CYCLES_SHOWN = 4  # which a signal is taken to need to show all that it does
_BY_POLICY: dict[str, type[Running[Any]]] = {
    "fixed": RunningFixed,
    "pressure": RunningChoice,
    "custom": RunningChoice,
    "external": RunningExternal,
    "actuated": RunningActuated,
    "time of day": RunningPlans,
}


class ControlledLeaf(Leaf):
    """A signal block with a `control`. Each kind has these as fields, in an order of its own."""

    if TYPE_CHECKING:
        control: Control
        programs: tuple[SignalProgram, ...] = ()

    @property
    @abstractmethod
    def _fitting(self) -> Fitting: ...

    @cached_property
    def _running(self) -> Running[Any]:
        return _BY_POLICY[self.control.policy](self.control, self._fitting)

    def _check_control(self, cure: str = "") -> None:
        try:
            self._running.check()
        except TropolisError as error:
            more = cure if isinstance(error, MiscountError) else ""
            raise TropolisError(f"Signal {self.label!r} {error}{more}") from None

    @property
    def horizon(self) -> int:
        return _CYCLES_SHOWN * math.ceil(self._running.cycle)

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        return self._running.settings

    def varied(self, setting: str, value: float) -> Self:
        return self._varied_together([(setting, value)])

    def _varied_together(self, settings: Sequence[tuple[str, float]]) -> Self:
        """Limits that contradict each other only half-way are no fault."""
        running = self._running
        for setting, value in settings:
            running = type(running)(running.varied(setting, value), running.fitting)
        return self.model_copy(update={"control": running.control})

    def _at_fixed_times(self) -> Self:
        """With the `fixed_form` of its control, which may have other ports."""
        control = fixed_form(self.control)
        return self if control is self.control else self.model_copy(update={"control": control})

    def _program(self, tick: float, links: Sequence[Any]) -> SignalProgram | None:
        """The program of its `fixed_form`, from a link for each turn or approach."""
        control = fixed_form(self.control)
        if control is None:
            return None
        running = RunningFixed(control, self._fitting)
        lit = [n for n, letters in enumerate(running.letters) if letters]
        states = zip(*(running.letters[n] for n in lit), strict=True)
        phases = []
        for ticks, state in zip(running.greens, states, strict=True):
            phases.append(ProgramPhase(duration=ticks * tick, state="".join(state)))
        # A junction that was given other phases no longer runs its file's programs.
        is_listed = isinstance(control.green, tuple) and not control.clearance
        fits = all(len(program.shown) in (0, len(phases)) for program in self.programs)
        return SignalProgram(
            phases=tuple(phases),
            offset=control.offset * tick,
            clearance=control.clearance * tick,
            originals=self.programs if is_listed and fits else (),
            links=tuple(links[n] for n in lit),
            keeps_green=self._fitting.has_letters and running.phases > 1,
        )
