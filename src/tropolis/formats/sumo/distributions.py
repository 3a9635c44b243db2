"""Distributions of routes or of vehicle types, which may hold other distributions."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

from tropolis.errors import TropolisError
from tropolis.formats.limits import Allowance
from tropolis.formats.sumo.net import Attributes
from tropolis.formats.sumo.values import number

T = TypeVar("T", bound=Hashable)


def listed_weights(distribution: Attributes, defaults: list[float]) -> list[float]:
    """Its `probabilities`, and the defaults for any members that those leave out."""
    texts = distribution.get("probabilities", "").split()[: len(defaults)]
    return [number(text, "a probability") for text in texts] + defaults[len(texts) :]


def mixed(
    members: Sequence[tuple[float, Mapping[T, float]]], allowance: Allowance
) -> dict[T, float]:
    """The share of each item, from members that each have a weight and shares of their own."""
    total = sum(weight for weight, _ in members)
    if math.isinf(total):
        raise TropolisError("its probabilities are too large to add up. Scale them down.")
    allowance.spend(sum(len(shares) for _, shares in members) - len(members))
    found: dict[T, float] = defaultdict(float)
    for weight, shares in members:
        if weight:
            for item, share in shares.items():
                found[item] += share * (weight / total)
    return dict(found)


def check_members(shares: Mapping[T, float]) -> None:
    if not any(shares.values()):
        raise TropolisError("its distribution has no member with a probability above 0.")
