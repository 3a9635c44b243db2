"""SUMO's vehicle types, `vType`, and their distributions."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tropolis.errors import TropolisError
from tropolis.formats.limits import MAX_SPACING, MAX_TAU, MIN_SPACING, Allowance
from tropolis.formats.sumo.distributions import check_members, listed_weights, mixed
from tropolis.formats.sumo.net import Attributes
from tropolis.formats.sumo.values import CAR, ROAD_VEHICLES, defined, number, vehicle_class
from tropolis.formats.xml import Element

USUAL_TAU = 1.0
LEAST_SPEED = 1.0
"""In m/s. Scenarios use a type that hardly moves as an obstacle, and it would stop a whole road."""
_BUILT_IN = {
    "DEFAULT_VEHTYPE": CAR,
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_CONTAINERTYPE": "container",
}
_FIELDS = {
    "length": "length",
    "minGap": "gap",
    "tau": "tau",
    "maxSpeed": "max_speed",
    "desiredMaxSpeed": "desired_speed",
    "scale": "scale",
}


class VehicleType(NamedTuple):
    kind: str
    length: float
    max_speed: float
    desired_speed: float = math.inf
    gap: float = 2.5
    tau: float = USUAL_TAU
    """The seconds that its driver keeps behind the vehicle ahead."""
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Fleet:
    """The vehicles of one class in a type or a distribution, with their means."""

    kind: str
    share: float
    """How many of them one departure stands for."""
    spacing: float
    tau: float
    top_speeds: Mapping[float, float]
    """The part of them that has each."""
    top_speed: float
    """Their mean speed where there is no limit."""

    def speed(self, limit: float) -> float:
        """Their mean speed over a road, which is its length over their mean time."""
        return 1 / sum(part / min(top, limit) for top, part in self.top_speeds.items())


class VehicleTypes:
    """A single type is kept as a distribution with one member."""

    def __init__(self, members: Allowance) -> None:
        self._allowance = members
        self._known = {name: {_of_class(kind): 1.0} for name, kind in _BUILT_IN.items()}
        self._weights: dict[str, float] = {}
        """What a type weighs in a distribution that gives it no probability, unless that is 1."""
        self._fleets: dict[str, list[Fleet]] = {}
        self._type: dict[str, str] = {}
        self._distribution = ""
        self._members: list[tuple[float, Mapping[VehicleType, float]]] = []

    def take(self, element: Element) -> None:
        name, attributes, parent = element
        if attributes is None:
            if name == "vType":
                self._end_type(parent)
            elif name == "vTypeDistribution":
                self._define(self._distribution, mixed(self._members, self._allowance), weight=1)
        elif name == "vType":
            self._type = dict(attributes)
        elif name == "vTypeDistribution":
            self._start_distribution(attributes)
        elif name.startswith("carFollowing-") and "tau" in attributes:
            self._type["tau"] = attributes["tau"]

    def fleets(self, name: str) -> list[Fleet]:
        if name not in self._fleets:
            self._fleets[name] = _fleets(self._shares(name))
        return self._fleets[name]

    def _shares(self, name: str) -> dict[VehicleType, float]:
        return defined(self._known, name, "vehicle type")

    def _define(self, name: str, shares: dict[VehicleType, float], weight: float) -> None:
        self._known[name] = shares
        self._weights[name] = weight
        self._fleets.pop(name, None)

    def _start_distribution(self, attributes: Attributes) -> None:
        names = attributes.get("vTypes", "").split()
        weights = listed_weights(attributes, [self._weights.get(name, 1) for name in names])
        self._distribution = attributes["id"]
        self._members = list(zip(weights, map(self._shares, names), strict=True))

    def _end_type(self, parent: str) -> None:
        own = self._type
        if "refId" in own:
            bases = self._shares(own["refId"])
            weight = self._weights.get(own["refId"], 1)
        else:
            bases = {_of_class(vehicle_class(own.get("vClass", CAR))): 1.0}
            weight = 1
        if "probability" in own:
            weight = number(own["probability"], "probability")
        changed = [(share, {_changed(base, own): 1.0}) for base, share in bases.items()]
        self._allowance.spend(len(changed) - 1)
        shares = mixed(changed, self._allowance)
        if "id" in own:
            self._define(own["id"], shares, weight)
        if parent == "vTypeDistribution":
            self._members.append((weight, shares))


def _of_class(kind: str) -> VehicleType:
    length, km_h = ROAD_VEHICLES.get(kind, ROAD_VEHICLES[CAR])
    return VehicleType(kind, length, km_h / 3.6)


def _changed(base: VehicleType, own: Attributes) -> VehicleType:
    """A type that refers to another keeps its numbers, even if it is of another class."""
    numbers = {field: number(own[key], key) for key, field in _FIELDS.items() if key in own}
    kind = vehicle_class(own.get("vClass", base.kind))
    return base._replace(kind=kind, **numbers)


def _fleets(shares: Mapping[VehicleType, float]) -> list[Fleet]:
    check_members(shares)
    by_kind: dict[str, dict[VehicleType, float]] = defaultdict(dict)
    for found, share in shares.items():
        if share * found.scale:
            by_kind[found.kind][found] = share * found.scale
    return [_fleet(kind, members) for kind, members in by_kind.items()]


def _fleet(kind: str, members: Mapping[VehicleType, float]) -> Fleet:
    total = sum(members.values())
    spacing = tau = pace = 0.0
    top_speeds: dict[float, float] = defaultdict(float)
    for found, share in members.items():
        if kind in ROAD_VEHICLES:
            _check(found)
        part = share / total
        top_speed = max(min(found.max_speed, found.desired_speed), LEAST_SPEED)
        spacing += part * (found.length + found.gap)
        tau += part * found.tau
        pace += part / top_speed
        top_speeds[top_speed] += part
    return Fleet(kind, total, spacing, tau, dict(top_speeds), 1 / pace)


def _check(found: VehicleType) -> None:
    if found.tau > MAX_TAU:
        raise TropolisError(
            f"its type's tau is {found.tau:g}, past the limit of {MAX_TAU}. Give it in seconds."
        )
    if not MIN_SPACING <= (spacing := found.length + found.gap) <= MAX_SPACING:
        raise TropolisError(
            f"its type's length and minGap come to {spacing:g}, outside the limits of "
            f"{MIN_SPACING} and {MAX_SPACING:,}. Give them in metres."
        )
