"""Rate signal plans by sweeping them, under more than one demand."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.blocks.names import Address
from tropolis.errors import TropolisError
from tropolis.flatten.netlist import netlist_of
from tropolis.library.boundary import Source
from tropolis.measure.find_layout import layout_of
from tropolis.studies.retiming.clock import Clock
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
        signals: Sequence[FixedSignal],
        limits: Sequence[Limits],
        held: Sequence[FixedSignal],
        clock: Clock,
        *,
        density: float | None,
        margin: float,
        steps: int,
        **where: Any,
    ) -> None:
        """`where` has the `device` and `executor` of the sweeps."""
        self._block, self._signals, self._clock = block, signals, clock
        self._held = [(signal, signal.timing) for signal in held]
        self._phases = [
            np.flatnonzero((own.most > own.least) | (own.least != signal.timing.greens)).tolist()
            for signal, own in zip(signals, limits, strict=True)
        ]
        self._is_open = layout_of(block).is_open
        self._options = {"steps": steps, "warmup": 0 if self._is_open else None, **where}
        self._demands = [_Demand({}, 0)]
        self._densities = None if density is None else [density]
        if self._is_open and margin:
            scales = {name: x * (1 + margin) for name, x in _scales(block).items()}
            self._demands.append(_Demand(scales, clock.at_least(_EARLIER)))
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
        tick, case = self._clock.tick or 1, dict(demand.scales)
        for signal, phases, timing in zip(self._signals, self._phases, plan, strict=True):
            case |= {
                Address.of(signal.first_signal, f"green{n}"): timing.greens[n] * tick
                for n in phases
            }
        for signal, timing in (*zip(self._signals, plan, strict=True), *self._held):
            case[Address.of(signal.first_signal, "offset")] = (
                timing.offset + demand.earlier
            ) * tick
        return case


def _scales(block: Block) -> dict[str, float]:
    """The present value of each source's setting `scale`."""
    netlist = netlist_of(block)
    found: dict[str, float] = {}
    for use in netlist.uses_of(Source):
        source, first = netlist.leaves[netlist.leaf[use]], int(netlist.first_signal[use])
        assert isinstance(source, Source)
        found[Address.of(first, "scale")] = source.scale
    return found
