"""Traffic lights that serve the whole approaches of the paper's junction."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import ClassVar, Self, TypeAlias, final

from pydantic import Field

from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Lag, Positive
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import Port, Row, Rule, minimum, parameter, reading, standard
from tropolis.blocks.setting import Setting
from tropolis.errors import TropolisError
from tropolis.signals import rules
from tropolis.signals.control import TIMING_CURES, Control, FixedTime
from tropolis.signals.timings import (
    CYCLES_SHOWN,
    Chooser,
    choice_rows,
    chooser,
    greens_of,
    retimed,
    timing_settings,
)

Phases: TypeAlias = tuple[tuple[int, ...], ...]


@final
class Signal(Leaf):
    """A traffic light for the paper's junction, which caps what each approach offers an `Entry`.

        in_i.offer(k) = in_i.count(k − 1) + rate·green_i(k)

    `signalled` adds this to the road's own offer, and in min-plus algebra a sum is the minimum.

    Args:
        phases: For each phase, the numbers of the approaches that have green in it.
        control: How the phase is chosen: `FixedTime`, `Pressure` or a `Controller`.
        rate: The most vehicles that one approach sends in a tick of green; by default no real
            limit.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> signal = tp.Signal(phases=[[0, 2], [1]], control=tp.FixedTime(green=20))
        >>> signal.approaches, signal.settings()
        (3, ['green', 'clearance', 'offset', 'green0', 'green1'])
    """

    phases: tuple[tuple[Lag, ...], ...] = Field(default=((0,), (1,)), min_length=1, max_length=64)
    control: Control = Field(default_factory=FixedTime)
    rate: Positive = 1e6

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

    @cached_property
    def definition(self) -> Definition:
        if isinstance(self.control, FixedTime):
            return _fixed(self.phases, self.approaches)
        return _responsive(self.phases, self.approaches, chooser(self.control))

    @property
    def values(self) -> Sequence[float]:
        if isinstance(self.control, FixedTime):
            return self.rate, self.control.clearance, self.control.offset, *self._greens()
        assert isinstance(self.control.green, int)
        return self.rate, self.control.clearance, self.control.green

    @property
    def horizon(self) -> int:
        return CYCLES_SHOWN * sum(green + self.control.clearance for green in self._greens())

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        return timing_settings(self.control, len(self.phases), range(len(self.phases)))

    def varied(self, setting: str, value: float) -> Self:
        control = retimed(self.control, len(self.phases), setting, value)
        return self.model_copy(update={"control": control})

    def _greens(self) -> tuple[int, ...]:
        return greens_of(self.control, len(self.phases))


@lru_cache(maxsize=4096)
def _fixed(phases: Phases, approaches: int) -> Definition:
    greens = [f"green{number}" for number in range(len(phases))]
    lights = []
    for i in range(approaches):
        turns = (
            x
            for g, phase in zip(greens, phases, strict=True)
            for x in (parameter(g), float(i in phase))
        )
        arguments = (parameter("offset"), parameter("clearance"), *turns)
        part = Rule(f"light{i}", rules.green_part, arguments, is_gate=True)
        lights.append(Rule(f"light{i}", rules.fixed_green, arguments, continuous=part))
    return _gates(approaches, lights, ["offset", *greens], [])


@lru_cache(maxsize=4096)
def _responsive(phases: Phases, approaches: int, choose: Chooser) -> Definition:
    loads = [f"in{i}.load" for i in range(approaches)]
    waiting = [
        standard(f"waiting{n}", *((loads[i], 1, 0) for i in p)) for n, p in enumerate(phases)
    ]
    rows: list[Row | Rule] = [*waiting, *choice_rows(choose, loads, [row.name for row in waiting])]
    state = reading("phase"), reading("timer"), parameter("green")
    for i in range(approaches):
        serves = (float(i in phase) for phase in phases)
        rows.append(Rule(f"light{i}", rules.chosen_green, (*state, *serves)))
    return _gates(approaches, rows, ["green"], loads)


def _gates(
    approaches: int, rows: Sequence[Row | Rule], timings: list[str], loads: list[str]
) -> Definition:
    each, rate = range(approaches), parameter("rate")
    return Definition(
        "signal",
        rows=[
            *rows,
            *(
                standard(f"allowed{i}", (f"in{i}.count", 1, 1), (f"light{i}", rate, 0))
                for i in each
            ),
            *(minimum(f"limit{i}", (f"allowed{i}", 0, 0)) for i in each),
        ],
        inputs=[Port(name=f"in{i}.count", kind="minplus") for i in each]
        + [Port(name=name, kind="standard") for name in loads],
        outputs=[Port(name=f"in{i}.offer", kind="minplus", signal=f"limit{i}") for i in each],
        parameters=["rate", "clearance", *timings],
        lights=[f"light{i}" for i in each],
    )
