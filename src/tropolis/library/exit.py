"""X."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import ClassVar, Self, final

from pydantic import Field

from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Lag, NonNegative, added
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import Affine, Port, minimum, parameter, standard
from tropolis.blocks.setting import Setting
from tropolis.blocks.traffic import Inflow, Store, Traffic, Way
from tropolis.errors import TropolisError, check_shares
from tropolis.library.shares import share_settings, with_turning_share


@final
class Exit(Leaf):
    """The paper's X: the way out of a junction, which divides its vehicles among the exit roads.

        out_o.offer(k) = marking_o + Σ_i shares[i][o]·in.entered_i(k − 1)
        in.left(k)     = Σ_o out_o.count(k − 1)
        in.marking     = Σ_o marking_o

    Args:
        shares: A row for each approach and a column for each exit. `shares[i][o]` of the vehicles
            from approach `i` are bound for exit `o`, so each row sums to 1. A sweep knows it as
            `share<i>_<o>`, and keeps the proportions of the rest of the row.
        marking: The vehicles in the junction at tick 0 that are bound for each exit; none by
            default.
        trips: How many of the last approaches, and of the last exits, are no roads but where trips
            start and end. A swept share divides only the traffic from road to road.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> tp.Exit(shares=[[0.5, 0.25, 0.25]]).varied("share0_0", 0.75).shares
        ((0.75, 0.125, 0.125),)
    """

    shares: tuple[tuple[NonNegative, ...], ...] = Field(
        default=((0.5, 0.5), (0.5, 0.5)), min_length=1, max_length=256
    )
    marking: tuple[NonNegative, ...] | None = None
    trips: tuple[Lag, Lag] = added((0, 0))

    _cures: ClassVar[Cures] = {
        "shares": "Give a row of shares for each approach, as in [[0.7, 0.3], [0.5, 0.5]].",
        "marking": "Give the vehicles that are bound for each exit, as in [0.5, 0].",
    }

    def _check(self) -> None:
        for approach, row in enumerate(self.shares):
            if len(row) != self.exits:
                raise TropolisError(
                    f"Exit {self.label!r}: give every approach {self.exits} shares."
                )
            check_shares(f"Exit {self.label!r}: the shares of approach {approach}", row)
        if self.marking is not None and len(self.marking) != self.exits:
            raise TropolisError(
                f"Exit {self.label!r}: give a marking for each of {self.exits} exits."
            )

    @property
    def exits(self) -> int:
        """The number of ways out."""
        return len(self.shares[0])

    @property
    def definition(self) -> Definition:
        return _definition(len(self.shares), self.exits)

    @property
    def values(self) -> Sequence[float]:
        # Shares within rounding of 1 must not leak vehicles over a million ticks.
        shares = (share / math.fsum(row) for row in self.shares for share in row)
        return *(self.marking or [0.0] * self.exits), *shares

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        approaches = range(len(self.shares) - self.trips[0])
        exits = range(self.exits - self.trips[1])
        if len(exits) < 2:
            return {}
        return share_settings(self.shares, list(itertools.product(approaches, exits)))

    def varied(self, setting: str, value: float) -> Self:
        """Set `share<i>_<o>`; the approach's other shares keep their proportions."""
        shares = with_turning_share(self.shares, setting, value, self.effect(setting))
        return self.model_copy(update={"shares": shares})


@cache
def _definition(approaches: int, exits: int) -> Definition:
    ins, outs = range(approaches), range(exits)
    markings = [f"marking{o}" for o in outs]
    inflows = [tuple(Inflow(f"in.entered{i}", f"share{i}_{o}") for i in ins) for o in outs]
    return Definition(
        "exit",
        rows=[
            standard("marking", constant=Affine(slopes=dict.fromkeys(markings, 1.0))),
            standard("left", *((f"out{o}.count", 1, 1) for o in outs)),
            *(
                standard(
                    f"bound{o}", *((f"in.entered{i}", parameter(f"share{i}_{o}"), 1) for i in ins)
                )
                for o in outs
            ),
            *(minimum(f"offer{o}", (f"bound{o}", parameter(markings[o]), 0)) for o in outs),
        ],
        inputs=[Port(name=f"out{o}.count", kind="minplus") for o in outs]
        + [Port(name=f"in.entered{i}", kind="minplus") for i in ins],
        outputs=[Port(name=f"in.{row}", kind="standard", signal=row) for row in ("marking", "left")]
        + [Port(name=f"out{o}.offer", kind="minplus", signal=f"offer{o}") for o in outs],
        parameters=markings + [f"share{i}_{o}" for i in ins for o in outs],
        traffic=Traffic(
            ways_out=tuple(Way(f"offer{o}", f"out{o}.count") for o in outs),
            junction_places=tuple(Store(markings[o], inflows[o], f"out{o}.count") for o in outs),
        ),
    )
