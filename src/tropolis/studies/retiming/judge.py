"""Rate signal plans by sweeping them, under more than one demand."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.blocks.names import Address
from tropolis.errors import TropolisError
from tropolis.measure.find_layout import layout_of
from tropolis.measure.sources import more_demand
from tropolis.runs.simulate import simulate
from tropolis.studies.retiming.actuation import rigidity, searched_settings
from tropolis.studies.retiming.signals import FixedSignal, fixed_signals, with_timings
from tropolis.studies.retiming.timing import Limits, SignalPlan, Timing
from tropolis.sweeps.sweep import sweep

# In seconds. Each further demand comes this much earlier in the signals' cycles, so that a plan
# cannot suit the very seconds at which a scenario's trips start.
_EARLIER = 17
# The seconds that random arrivals cost each vehicle at a fixed signal, beyond what they do at an
# actuated one. A fluid has no such arrivals. It is the mean over `benchmarks/invented.py`.
_RANDOM_DELAY = 2.5
_LEAST_GAIN = 1.0  # seconds a vehicle; the fluid's detectors are too rough to vouch for less


class _Demand(NamedTuple):
    scales: dict[str, float]
    earlier: int


class Rating(NamedTuple):
    """Less is better."""

    overall: float
    nominal: float
    """Under the town's own demand, or at the density asked for."""


class Trial(NamedTuple):
    """How a plan is run."""

    density: float | None
    margin: float
    steps: int
    seed: int
    where: dict[str, Any]
    """The `device` and `executor` of the sweeps."""


class Judge:
    """Remembers every plan that it has rated."""

    def __init__(
        self,
        town: Block,
        start: Mapping[FixedSignal, Timing],
        limits: Sequence[Limits],
        trial: Trial,
    ) -> None:
        """The plans have timings for the signals of `start`, and an actuation where that has."""
        limits_of = dict(zip(start, limits, strict=True))
        changed = {x: own for x, own in start.items() if own.actuation or not x.is_fixed}
        block = with_timings(town, changed, limits_of, searched=True)
        signals = {signal.name: signal for signal in fixed_signals(block)}
        self._block = block
        self._signals = [signals.pop(signal.name) for signal in start]
        self._limits = limits
        self._held = [signal for signal in signals.values() if signal.is_fixed]
        # A sweep is the quicker, the fewer settings it varies.
        self._varied = {signal: {"offset"} for signal in (*self._signals, *self._held)}
        for signal, own in zip(self._signals, limits, strict=True):
            may_change = (own.most > own.least) | (own.least != signal.timing.greens)
            self._varied[signal].update(f"green{phase}" for phase in np.flatnonzero(may_change))
        self._is_open = layout_of(block).is_open
        self._options = {
            "steps": trial.steps,
            "warmup": 0 if self._is_open else None,
            **trial.where,
        }
        self._demands = [_Demand({}, 0)]
        density = trial.density
        self._densities = None if density is None else [density]
        if self._is_open and trial.margin:
            earlier = self._signals[0].clock.at_least(_EARLIER)
            for number, scales in enumerate(_other_demands(block, trial), 1):
                self._demands.append(_Demand(scales, number * earlier))
        elif density is not None and trial.margin:
            self._densities = [density, min(density * (1 + trial.margin), (1 + density) / 2)]
        self._volumes = np.zeros(len(start))
        if self._is_open and trial.margin and any(own.actuation for own in start.values()):
            self._volumes = _volumes(town, list(start), trial.steps)
        self.ratings: dict[SignalPlan, Rating] = {}
        self._units: Floats | None = None

    def weigh_like(self, other: "Judge") -> None:
        """Take over its weights, so that the ratings of the two compare."""
        self._units = other._units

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
        # Fixed plans all have the whole of the random delay, so that is left out.
        freedom = 1 - np.array([list(map(rigidity, plan, self._limits)) for plan in new])
        saved = _RANDOM_DELAY * freedom @ self._volumes
        overall = ((costs - saved[:, None]) / self._units).mean(axis=1)
        ratings = map(Rating, overall.tolist(), costs[:, 0].tolist())
        self.ratings.update(zip(new, ratings, strict=True))

    def doubt(self, old: SignalPlan, new: SignalPlan) -> None:
        """Rate a change to an actuated plan as a loss, if it gains too little to be believed."""
        assert self._units is not None
        vehicles = self._volumes[[a != b for a, b in zip(old, new, strict=True)]].sum()
        needed = float(np.mean(_LEAST_GAIN * vehicles / self._units))
        rating = self.ratings[new]
        if rating.overall + needed > self.ratings[old].overall:
            self.ratings[new] = rating._replace(overall=rating.overall + needed)

    def _costs(self, plans: Sequence[SignalPlan]) -> Floats:
        """Of shape (plans, demands or densities)."""
        cases = [self._case(plan, demand) for plan in plans for demand in self._demands]
        found = sweep(
            self._block, self._densities, parameters=cases, progress=False, **self._options
        )
        costs = found["total_travel_time"] if self._is_open else -found.flow
        return costs.reshape(len(plans), -1)

    def _case(self, plan: SignalPlan, demand: _Demand) -> dict[str, float]:
        case = dict(demand.scales)
        held = [(signal, signal.timing, None) for signal in self._held]
        for signal, timing, limits in (*zip(self._signals, plan, self._limits, strict=True), *held):
            shifted = timing._replace(offset=timing.offset + demand.earlier)
            if timing.actuation and limits:
                settings = searched_settings(shifted, limits)
            else:
                settings = signal.settings(shifted)
                settings = {x: settings[x] for x in settings if x in self._varied[signal]}
            for name, ticks in settings.items():
                case[Address.of(signal.first_signal, name)] = ticks * signal.clock.step
        return case


def _volumes(town: Block, signals: Sequence[FixedSignal], steps: int) -> Floats:
    """The vehicles that pass each signal under the present plan."""
    layout = layout_of(town)
    counts = simulate(town, steps, every=steps, progress=False).counters[-1]
    by_road = counts[layout.columns(layout.road_outlet)]
    return np.array([by_road[layout.road_end == signal.junction].sum() for signal in signals])


def _other_demands(block: Block, trial: Trial) -> Iterator[dict[str, float]]:
    """First all sources send more. Then some send more and the others less, and the reverse."""
    usual = more_demand(block, 1)
    yield {name: own * (1 + trial.margin) for name, own in usual.items()}
    signs = np.random.default_rng(trial.seed).choice([-1, 1], len(usual))
    for powers in (signs, -signs):
        factors = ((1.0 + trial.margin) ** powers).tolist()
        yield {name: own * x for (name, own), x in zip(usual.items(), factors, strict=True)}
