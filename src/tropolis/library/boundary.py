"""Where vehicles enter and leave an open town."""

from collections.abc import Mapping
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar, final

from pydantic import field_validator

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Count, Lag, NonNegative, Positive, added
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import AnyRow, TimedRow
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Parameter, Symbol, k, minimum, port
from tropolis.blocks.traffic import Traffic, Way
from tropolis.errors import TropolisError


class _CheckedProfile(tuple[tuple[int, float], ...]):
    """A sweep copies a source for each case, and need not check a day of departures each time."""


@final
class Source(Leaf):
    """Demand at the start of a road. Vehicles that cannot enter wait here, and are counted.

        arrived(k)   = arrived(k − 1) + scale·lanes·demand·factor(k)
        out.offer(k) = arrived(k)

    Args:
        demand: The vehicles that arrive in a tick, for each lane.
        lanes: The number of lanes.
        profile: The factor after each tick, which is 1 until the first. With `{600: 2, 1200: 0}`
            the demand doubles after tick 600 and stops after tick 1200.
        scale: A further factor, by which a sweep can raise all of a town's demands together.
        pace: The most vehicles that enter in a tick. By default only the road limits them.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> rush = tp.Source(demand=0.25, profile={2: 2, 4: 0})
        >>> tp.simulate(rush >> tp.Sink(), 5).counters[:, 0].tolist()
        [0.0, 0.25, 0.5, 1.0, 1.5, 1.5]
    """

    demand: NonNegative
    lanes: Count = 1
    profile: tuple[tuple[Lag, NonNegative], ...] = ()
    scale: NonNegative = added(1.0)
    pace: Positive | None = added(None)

    _cures: ClassVar[Cures] = {
        "demand": "Give the vehicles a tick, as in demand=0.2, and changes in time as profile.",
        "profile": "Give the factor after each tick, as in {0: 1, 600: 2, 1200: 0}.",
    }

    @field_validator("profile", mode="wrap")
    @classmethod
    def _in_order(cls, profile: Any, validate: Any) -> Any:
        if isinstance(profile, _CheckedProfile):
            return profile
        pairs = list(profile.items()) if isinstance(profile, dict) else profile
        return _CheckedProfile(sorted(validate(pairs)))

    def _check(self) -> None:
        if len(dict(self.profile)) < len(self.profile):
            raise TropolisError(f"Source {self.label!r}: the profile gives a tick twice. Keep one.")

    @cached_property
    def definition(self) -> Definition:
        return _source(self.profile, self.pace is not None)

    @property
    def given_values(self) -> Mapping[str, float]:
        values = {"demand": self.demand, "scale": self.scale}
        if self.pace is not None:
            values["pace"] = self.pace
        return values

    def derived_values(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        return {"arrival_rate": self.lanes * given["demand"] * given["scale"]}

    @property
    def horizon(self) -> int:
        return self.profile[-1][0] if self.profile else 0

    @property
    def demand_ends(self) -> bool:
        return bool(self.profile) and self.profile[-1][1] == 0

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"demand": Setting(("demand",), unit="per tick"), "scale": Setting(("scale",))}


@final
class Sink(Leaf):
    """The end of a road, where vehicles leave the town. `q` counts them.

        q(k) = min(in.offer(k), outflow + q(k − 1))

    Args:
        outflow: The most vehicles that leave in a tick. By default all that come do.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> tp.Sink(outflow=0.25).matrices().A
        MixedMatrix([[0.25]], kinds=('minplus',))
    """

    outflow: NonNegative | None = None

    @property
    def definition(self) -> Definition:
        return _sink(self.outflow is not None)

    @property
    def given_values(self) -> Mapping[str, float]:
        return {} if self.outflow is None else {"outflow": self.outflow}

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {} if self.outflow is None else {"outflow": Setting(("outflow",), unit="per tick")}


@lru_cache(maxsize=256)
def _source(profile: tuple[tuple[int, float], ...], is_paced: bool) -> Definition:
    arrived, factor, offer, count = map(Symbol, ["arrived", "factor", "offer", "out.count"])
    rate = Parameter("arrival_rate")
    rows: list[AnyRow] = []
    if profile:
        rows.append(arrived.equals(arrived(k - 1) + rate * factor(k)))
        rows.append(TimedRow(factor, 1.0, profile))
    else:
        rows.append(arrived.equals(arrived(k - 1) + rate))
    limits = [arrived(k)]
    parameters = ["demand", "scale", rate.name]
    if is_paced:
        limits.append(Parameter("pace") + count(k - 1))
        parameters.append("pace")
    return Definition(
        "source",
        rows=[*rows, offer.equals(minimum(*limits))],
        inputs=[port(count, "minplus")],
        outputs=[port("out.offer", "minplus", offer)],
        parameters=parameters,
        traffic=Traffic(ways_out=(Way(offer, count),), sources=(Way(arrived, count),)),
    )


@cache
def _sink(is_limited: bool) -> Definition:
    q, offer = map(Symbol, ["q", "in.offer"])
    limits = [offer(k)]
    if is_limited:
        limits.append(Parameter("outflow") + q(k - 1))
    return Definition(
        "sink",
        rows=[q.equals(minimum(*limits))],
        inputs=[port(offer, "minplus")],
        outputs=[port("in.count", "minplus", q)],
        parameters=["outflow"] if is_limited else [],
        counters=[q],
        traffic=Traffic(ways_in=(Way(offer, q),), sinks=(q,)),
    )
