"""Rate signal plans by sweeping them, under more than one demand."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.blocks.names import Address
from tropolis.errors import TropolisError
from tropolis.measure.find_layout import layout_of
from tropolis.measure.sources import more_demand
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Limits, SignalPlan
from tropolis.sweeps.sweep import sweep

# In seconds. The heavier demand comes this much earlier in the signals' cycles, so that a plan
# cannot suit the very seconds at which a scenario's trips start.
_EARLIER = 17


class _Demand(NamedTuple):
    scales: dict[str, float]
    earlier: int


class Rating(NamedTuple):
    """Less is better."""

    overall: float
    nominal: float
    """Under the town's own demand, or at the density asked for."""


class Judge:
    """Remembers every plan that it has rated."""

    def __init__(
        self,
        block: Block,
        limits: Mapping[FixedSignal, Limits],
        held: Sequence[FixedSignal],
        *,
        density: float | None,
        margin: float,
        steps: int,
        **where: Any,
    ) -> None:
        """`where` has the `device` and `executor` of the sweeps."""
        self._block = block
        self._signals = list(limits)
        self._held = held
        # A sweep is the quicker, the fewer settings it varies.
        self._varied = {signal: {"offset"} for signal in (*limits, *held)}
        for signal, own in limits.items():
            may_change = (own.most > own.least) | (own.least != signal.timing.greens)
            self._varied[signal].update(f"green{phase}" for phase in np.flatnonzero(may_change))
        self._is_open = layout_of(block).is_open
        self._options = {"steps": steps, "warmup": 0 if self._is_open else None, **where}
        self._demands = [_Demand({}, 0)]
        self._densities = None if density is None else [density]
        if self._is_open and margin:
            earlier = self._signals[0].clock.at_least(_EARLIER)
            self._demands.append(_Demand(more_demand(block, 1 + margin), earlier))
        elif density is not None and margin:
            self._densities = [density, min(density * (1 + margin), (1 + density) / 2)]
        self.ratings: dict[SignalPlan, Rating] = {}
        self._units: Floats | None = None

    def rate(self, plans: Sequence[SignalPlan]) -> None:
        """Add them to `ratings`. The first plan ever rated sets the weight of each demand."""
        if not (new := [plan for plan in dict.fromkeys(plans) if plan not in self.ratings]):
            return
        costs = self._costs(new)
        if self._units is None:
            if self._is_open and not costs[0].all():
                raise TropolisError(
                    f"No vehicle enters {self._block.label!r} in {self._options['steps']:,} "
                    "ticks. Give more steps, or a later begin."
                )
            # A flow may be 0, and so cannot weigh itself.
            self._units = costs[0] if self._is_open else np.ones(1)
        overall = (costs / self._units).mean(axis=1)
        ratings = map(Rating, overall.tolist(), costs[:, 0].tolist())
        self.ratings.update(zip(new, ratings, strict=True))

    def _costs(self, plans: Sequence[SignalPlan]) -> Floats:
        """Of shape (plans, demands or densities)."""
        cases = [self._case(plan, demand) for plan in plans for demand in self._demands]
        found = sweep(
            self._block, self._densities, parameters=cases, progress=False, **self._options
        )
        costs = found["total_travel_time"] if self._is_open else -found.flow
        return costs.reshape(len(plans), -1)

    def _case(self, plan: SignalPlan, demand: _Demand) -> dict[str, float]:
        timings = {signal: signal.timing for signal in self._held}
        timings.update(zip(self._signals, plan, strict=True))
        case = dict(demand.scales)
        for signal, timing in timings.items():
            shifted = timing._replace(offset=timing.offset + demand.earlier)
            for name, ticks in signal.settings(shifted).items():
                if name in self._varied[signal]:
                    case[Address.of(signal.first_signal, name)] = ticks * signal.clock.step
        return case
