"""Traffic lights that serve the whole approaches of the paper's junction."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import ClassVar, final

from pydantic import Field

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Lag, Positive, added
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import AnyRow
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k, minimum, ports
from tropolis.errors import TropolisError
from tropolis.library.wires import in_count, in_offer
from tropolis.signals.control import TIMING_CURES, Chooser, Control, FixedTime, chooser_of
from tropolis.signals.controlled import ControlledLeaf
from tropolis.signals.light_rows import (
    control_inputs,
    control_state,
    light,
    light_rows,
    load,
    time_parameters,
    waiting,
)
from tropolis.signals.lights import Light
from tropolis.signals.program import ProgramLink, SignalProgram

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
        control: How the phase is chosen: `FixedTime`, `Pressure` or a `Controller`.
        rate: The most vehicles that one approach sends in a tick of green; by default no real
            limit.
        programs: The programs of a file from which its times were taken.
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
        if isinstance(self.control.green, tuple) and len(self.control.green) != len(self.phases):
            raise TropolisError(
                f"Signal {self.label!r} has {len(self.phases)} phases but "
                f"{len(self.control.green)} green times. Give one for each, or one for all."
            )

    @property
    def approaches(self) -> int:
        """The number of approaches that its phases serve."""
        return 1 + max(approach for phase in self.phases for approach in phase)

    @property
    def _phase_count(self) -> int:
        return len(self.phases)

    @cached_property
    def definition(self) -> Definition:
        return _definition(self.phases, self.approaches, chooser_of(self.control))

    @property
    def given_values(self) -> Mapping[str, float]:
        return {"rate": self.rate, **self._times}

    def signal_program(self, tick: float) -> SignalProgram | None:
        links = [ProgramLink(approach=i) for i in range(self.approaches)]
        return self._program(tick, _lights(self.phases, self.approaches), links=links)


def _lights(phases: Sequence[Sequence[int]], approaches: int) -> list[str]:
    return ["".join("G" if i in phase else "r" for phase in phases) for i in range(approaches)]


@lru_cache(maxsize=4096)
def _definition(phases: Sequence[Sequence[int]], approaches: int, chooser: Chooser) -> Definition:
    each = range(approaches)
    rows: list[AnyRow] = []
    inputs = ports(in_count, "minplus", each)
    if chooser != "fixed":
        inputs += ports(load, "standard", each)
        for n, phase in enumerate(phases):
            rows.append(waiting[n].equals(sum(load[i](k) for i in phase)))
    lights = {light[i]: Light(letters) for i, letters in enumerate(_lights(phases, approaches))}
    rows += light_rows(lights, chooser, approaches, are_gates=True)
    rows += [allowed[i].equals(in_count[i](k - 1) + rate * light[i](k)) for i in each]
    rows += [limit[i].equals(minimum(allowed[i](k))) for i in each]
    return Definition(
        "signal",
        rows=rows,
        inputs=[*inputs, *control_inputs(chooser)],
        recorded=control_state(chooser),
        outputs=ports(in_offer, "minplus", each, limit),
        parameters=["rate", *time_parameters(chooser, len(phases))],
        lights=list(lights),
    )
