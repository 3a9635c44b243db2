"""What changing a setting does to a leaf's parameters."""

from collections.abc import Sequence
from typing import NamedTuple

from tropolis.errors import TropolisError


class Effect(NamedTuple):
    """What a setting does to a leaf's parameters, in a form that can be applied to JAX's values."""

    sets: tuple[str, ...]
    """The parameters that take its value."""
    shares: tuple[str, ...] = ()
    """The parameters that divide a whole, if it is one of them. The others keep in proportion."""
    stepwise: str = ""
    """Why it takes whole numbers only and has no gradient, if so."""
    whole: float = 1.0
    """What those `shares` sum to. The value is a part of that."""
    has_corners: bool = False
    """Whether results have a corner at each whole value, as they do for the times of a light."""


def with_share(
    shares: Sequence[float], chosen: int, value: float, setting: str, whole: float = 1.0
) -> list[float]:
    """Shares that sum to `whole`, with the part of one set and the others in their proportions."""
    if not 0 <= value <= 1:
        raise TropolisError(f"{setting} is a share, so it lies in [0, 1]; got {value:g}.")
    others = [share for o, share in enumerate(shares) if o != chosen]
    others = others if any(others) else [1.0] * len(others)
    row = [(1 - value) * share / sum(others) for share in others]
    row.insert(chosen, value)
    return [whole * share for share in row]
