"""The exit of the paper's junction, X."""

import itertools
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, ClassVar, Self, final

from pydantic import Field

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Lag, NonNegative, added
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import AnyRow
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k, minimum, port, ports
from tropolis.blocks.traffic import Inflow, Store, Traffic, Way
from tropolis.errors import TropolisError, check_shares
from tropolis.library.shares import (
    Ends,
    check_steered,
    divided,
    following,
    held_after,
    present,
    share,
    share_settings,
    share_values,
    steady_shares,
    steering,
    steering_parameters,
    steering_rows,
    with_turning_share,
)
from tropolis.library.wires import out_count, out_offer

marking = Numbered(Parameter, "marking{}")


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
        steered: The pairs of an approach and an exit whose share is the input `steer<i>_<o>`, and
            so may change. It divides the vehicles as they enter. Each row must still sum to 1.
        held: The approaches that keep to `shares` all the same, as when a sweep sets one of them.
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
    steered: tuple[tuple[Lag, Lag], ...] = added(())
    held: tuple[Lag, ...] = added(())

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
        if self.steered:
            turns = _every_turn(len(self.shares), self.exits)
            check_steered(f"Exit {self.label!r}", self.steered, turns)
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
        return _definition(len(self.shares), self.exits, self.steered)

    @property
    def given_values(self) -> Mapping[str, float]:
        values = share_values(self.shares, _every_turn(len(self.shares), self.exits))
        for o, vehicles in enumerate(self.marking or [0.0] * self.exits):
            values[marking[o].name] = vehicles
        return values | following(self.steered, self.held)

    def derived_values(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        return steady_shares(self.steered, values)

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        starting, ending = self.trips
        roads_in = len(self.shares) - starting
        roads_out = self.exits - ending
        if roads_out < 2:
            return {}
        return share_settings(self.shares, _every_turn(roads_in, roads_out), self.steered)

    def varied(self, setting: str, value: float) -> Self:
        """Set `share<i>_<o>`; the approach's other shares keep their proportions."""
        shares = with_turning_share(self.shares, setting, value, self.effect(setting))
        held = held_after(self.effect(setting), self.steered, self.held)
        return self.model_copy(update={"shares": shares, "held": held})


def _every_turn(approaches: int, exits: int) -> Ends:
    return tuple(itertools.product(range(approaches), range(exits)))


@cache
def _definition(ways_in: int, ways_out: int, steered: Ends) -> Definition:
    entered = Numbered(Symbol, "in.entered{}")
    sent = Numbered(Symbol, "sent{}_{}")  # the vehicles of a steered turn
    bound = Numbered(Symbol, "bound{}")
    offer = Numbered(Symbol, "offer{}")
    held, left = map(Symbol, ["marking", "left"])
    approaches = range(ways_in)
    exits = range(ways_out)

    def of_turn(i: int, o: int) -> Any:
        return sent[i, o](k - 1) if (i, o) in steered else share[i, o] * entered[i](k - 1)

    def inflow(i: int, o: int) -> Inflow:
        if (i, o) in steered:
            return Inflow(sent[i, o], part_of=entered[i])
        return Inflow(entered[i], share[i, o].name)

    rows: list[AnyRow] = [
        held.equals(sum(marking[o] for o in exits)),
        left.equals(sum(out_count[o](k - 1) for o in exits)),
    ]
    for o in exits:
        rows.append(bound[o].equals(sum(of_turn(i, o) for i in approaches)))
    for o in exits:
        rows.append(offer[o].equals(minimum(marking[o] + bound[o](k))))
    rows += steering_rows(steered)
    for i, o in steered:
        counts = entered[i](k), entered[i](k - 1)
        rows.append(sent[i, o].follows(divided, sent[i, o](k - 1), present[i, o](k), *counts))

    places = []
    for o in exits:
        inflows = tuple(inflow(i, o) for i in approaches)
        places.append(Store(marking[o].name, inflows, out_count[o]))
    return Definition(
        "exit",
        rows=rows,
        inputs=[
            *ports(out_count, "minplus", exits),
            *ports(entered, "minplus", approaches),
            *(port(steering[ends], "standard") for ends in steered),
        ],
        outputs=[
            port("in.marking", "standard", held),
            port("in.left", "standard", left),
            *ports(out_offer, "minplus", exits, offer),
        ],
        parameters=[
            *marking.names(exits),
            *share.names(_every_turn(ways_in, ways_out)),
            *steering_parameters(steered),
        ],
        traffic=Traffic(
            ways_out=tuple(Way(offer[o], out_count[o]) for o in exits),
            junction_places=tuple(places),
        ),
    )
