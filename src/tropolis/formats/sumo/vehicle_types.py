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
from tropolis.formats.xml import Tree, naming

TYPES = ("vType", "vTypeDistribution")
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


class _Member(NamedTuple):
    """A distribution, or a single type, as a member of another."""

    weight: float
    """Where that gives it no probability."""
    shares: Mapping[VehicleType, float]


class VehicleTypes:
    def __init__(self, members: Allowance) -> None:
        self._allowance = members
        self._known = {name: _single(kind) for name, kind in _BUILT_IN.items()}
        self._fleets: dict[str, list[Fleet]] = {}

    def read(self, element: Tree) -> _Member:
        name, own, children = element
        found = self._type(own, children) if name == "vType" else self._distribution(own, children)
        if "id" in own or name != "vType":
            self._known[own["id"]] = found
            self._fleets.pop(own["id"], None)
        return found

    def fleets(self, name: str) -> list[Fleet]:
        if name not in self._fleets:
            self._fleets[name] = _fleets(self._named(name).shares)
        return self._fleets[name]

    def _named(self, name: str) -> _Member:
        return defined(self._known, name, "vehicle type")

    def _distribution(self, own: Attributes, children: list[Tree]) -> _Member:
        listed = [self._named(name) for name in own.get("vTypes", "").split()]
        weights = listed_weights(own, [member.weight for member in listed])
        members = [_Member(weight, x.shares) for weight, x in zip(weights, listed, strict=True)]
        for child in children:
            if child.name in TYPES:
                with naming(child):
                    members.append(self.read(child))
        return _Member(1, mixed(members, self._allowance))

    def _type(self, own: Attributes, children: list[Tree]) -> _Member:
        for name, attributes, _ in children:
            if name.startswith("carFollowing-") and "tau" in attributes:
                own = {**own, "tau": attributes["tau"]}
        if "refId" in own:
            weight, bases = self._named(own["refId"])
        else:
            weight, bases = _single(vehicle_class(own.get("vClass", CAR)))
        if "probability" in own:
            weight = number(own["probability"], "probability")
        changed = [(share, {_changed(base, own): 1.0}) for base, share in bases.items()]
        self._allowance.spend(len(changed) - 1)
        return _Member(weight, mixed(changed, self._allowance))


def _single(kind: str) -> _Member:
    length, km_h = ROAD_VEHICLES.get(kind, ROAD_VEHICLES[CAR])
    return _Member(1, {VehicleType(kind, length, km_h / 3.6): 1.0})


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
