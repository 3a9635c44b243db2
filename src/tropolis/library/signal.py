"""Traffic lights that serve the whole approaches of the paper's junction."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import ClassVar, final

from pydantic import Field

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Lag, Positive, added
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import AnyRow
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k, minimum, ports
from tropolis.errors import TropolisError
from tropolis.library.wires import in_count, in_moving, in_offer
from tropolis.signals.control import TIMING_CURES, Control
from tropolis.signals.controlled import ControlledLeaf
from tropolis.signals.fixed_time import FixedTime
from tropolis.signals.light_rows import (
    Chooser,
    control_ports,
    detected_phases,
    light_rows,
    watches_roads,
)
from tropolis.signals.lights import Light
from tropolis.signals.program import ProgramLink, SignalProgram
from tropolis.signals.row_names import Shown, held, light, load, passing, standing, waiting
from tropolis.signals.running import Fitting

reached = Numbered(Symbol, "reached{}")  # the vehicles that could have left an approach by now
allowed = Numbered(Symbol, "allowed{}")
limit = Numbered(Symbol, "limit{}")
rate = Parameter("rate")


@final
class Signal(ControlledLeaf):
    """A traffic light for the paper's junction, which caps what each approach offers an `Entry`.

        in_i.offer(k) = in_i.count(k − 1) + rate·light_i(k)

    `signalled` adds this to the road's own offer, and in min-plus algebra a sum is the minimum.

    Args:
        phases: For each phase, the numbers of the approaches that have green in it.
        control: How the phase is chosen, such as `FixedTime`, `Actuated` or `Pressure`.
        rate: The most vehicles that one approach sends in a tick of green; by default no real
            limit.
        programs: The programs of a file from which its times were taken.
        tick: The seconds that a tick lasts, which it needs to keep the programs' clearances.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> signal = tp.Signal(phases=[[0, 2], [1]], control=tp.FixedTime(green=20))
        >>> signal.approaches, signal.settings()
        (3, ['green', 'clearance', 'offset', 'green0', 'green1'])
    """

    phases: tuple[tuple[Lag, ...], ...] = Field(default=((0,), (1,)), min_length=1, max_length=64)
    control: Control = Field(default_factory=FixedTime)
    rate: Positive = 1e6
    programs: tuple[SignalProgram, ...] = added(())
    tick: Positive = added(1.0)

    _cures: ClassVar[Cures] = {
        **TIMING_CURES,
        "phases": "List the approaches that each phase serves, as in [[0], [1, 2]].",
    }

    def _check(self) -> None:
        served = {approach for phase in self.phases for approach in phase}
        if not served or max(served) >= len(served):
            missing = min(set(range(len(served) + 1)) - served)
            raise TropolisError(
                f"Signal {self.label!r}: no phase serves approach {missing}. Add one."
            )
        self._check_control()

    @property
    def approaches(self) -> int:
        """The number of approaches that its phases serve."""
        return 1 + max(approach for phase in self.phases for approach in phase)

    @property
    def _fitting(self) -> Fitting:
        each = range(self.approaches)
        letters = ["".join("G" if i in phase else "r" for phase in self.phases) for i in each]
        return Fitting([letters], has_letters=False, tick=self.tick, programs=self.programs)

    @cached_property
    def definition(self) -> Definition:
        running = self._running
        return _definition(tuple(running.letters), running.chooser, tuple(running.values))

    @property
    def given_values(self) -> Mapping[str, float]:
        return {"rate": self.rate, **self._running.values}

    def signal_program(self, tick: float) -> SignalProgram | None:
        return self._program(tick, [ProgramLink(approach=i) for i in range(self.approaches)])


@lru_cache(maxsize=4096)
def _definition(letters: tuple[str, ...], chooser: Chooser, times: tuple[str, ...]) -> Definition:
    each = range(len(letters))
    phases = [[i for i in each if state[i] == "G"] for state in zip(*letters, strict=True)]
    rows: list[AnyRow] = []
    inputs = ports(in_count, "minplus", each)
    if watches_roads(chooser):
        inputs += ports(load, "standard", each)
        for n, phase in enumerate(phases):
            rows.append(waiting[n].equals(sum(load[i](k) for i in phase)))
    if detected := detected_phases(chooser, len(phases)):
        inputs += ports(load, "standard", each) + ports(in_moving, "standard", each)
        rows += [reached[i].equals(in_count[i](k - 1) + load[i](k) - in_moving[i](k)) for i in each]
    for n in detected:
        rows += [
            standing[n].equals(sum(reached[i](k - 1) - in_count[i](k - 1) for i in phases[n])),
            held[n].equals(standing[n](k)),
            passing[n].equals(sum(in_count[i](k - 1) - in_count[i](k - 2) for i in phases[n])),
        ]
    lights = {light[i]: Light(own) for i, own in enumerate(letters)}
    rows += light_rows(Shown(lights, are_gates=True, watched=len(letters)), chooser)
    rows += [allowed[i].equals(in_count[i](k - 1) + rate * light[i](k)) for i in each]
    rows += [limit[i].equals(minimum(allowed[i](k))) for i in each]
    control = control_ports(chooser, len(phases))
    return Definition(
        "signal",
        rows=rows,
        inputs=[*inputs, *control.inputs],
        outputs=[*ports(in_offer, "minplus", each, limit), *control.outputs],
        parameters=["rate", *times],
        lights=list(lights),
        recorded=control.recorded,
        alarms=control.alarms,
    )
