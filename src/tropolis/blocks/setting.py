"""A setting: a named number by which `sweep`, `Model.bind` and the command line change a leaf."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from tropolis.errors import TropolisError, check_choice, listing

Unit: TypeAlias = Literal["number", "ticks", "per tick"]


class Setting(NamedTuple):
    """What a setting means, and what it does to a leaf's parameters.

    Attributes:
        sets: The parameters that take its value.
        shares: If it is a share, all the parameters that divide the whole. The others keep their
            proportions.
        stepwise: If it takes whole numbers only and has no gradient, the reason why.
        whole: What those `shares` sum to. The value is a part of that.
        has_corners: Whether results have a corner at each whole value, as for a light's times.
            With this or `stepwise`, a sweep rounds seconds to whole ticks.
        unit: What the leaf counts it in. Where the composition has a tick, users give `"ticks"` in
            seconds and `"per tick"` by the hour, and a `"number"` as it is.
        shape: If its value is an array, the shape of that. It `sets` a parameter for each item, row
            by row, and no other parameter may be derived from those.
        clears: The parameters that become 0 once it is given, such as the weight of an input whose
            place it takes.
    """

    sets: tuple[str, ...]
    shares: tuple[str, ...] = ()
    stepwise: str = ""
    whole: float = 1.0
    has_corners: bool = False
    unit: Unit = "number"
    shape: tuple[int, ...] = ()
    clears: tuple[str, ...] = ()

    def check(self, where: str, parameters: Collection[str]) -> None:
        """Refuse a declaration that names what the leaf lacks."""
        check_choice(f"The unit of {where}", self.unit, get_args(Unit))
        for names in (self.sets, self.shares, self.clears):
            if isinstance(names, str) or not set(names) <= set(parameters):
                raise TropolisError(
                    f"{where} should set a tuple of the parameters ({listing(parameters)}), "
                    f"not {names!r}."
                )

    def check_shape(self, path: str, shape: tuple[int, ...], cure: str) -> None:
        if shape != self.shape:
            wanted = f"of shape {self.shape}" if self.shape else "one number"
            given = f"of shape {shape}" if shape else "one number"
            raise TropolisError(f"The parameter {path!r} must be {wanted}, not {given}. {cure}")

    def in_ticks(self, value: Any, tick: float | None) -> Any:
        """Turn a user's value, which may be JAX's, into the leaf's unit."""
        if tick and self.unit == "per tick":
            return value * tick / 3600
        if tick and self.unit == "ticks":
            return value / tick
        return value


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
