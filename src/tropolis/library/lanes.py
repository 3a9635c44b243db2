"""The approaches of a street junction: lanes that divide into turns."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Count, Lag, NonNegative, Positive, added
from tropolis.blocks.refusals import Cures
from tropolis.blocks.setting import Setting
from tropolis.errors import TropolisError, check_shares
from tropolis.library.lane_groups import LaneGroup, lane_groups
from tropolis.library.lane_rows import LaneShape, holds, lanes_definition, per_place, rate, reserve
from tropolis.library.shares import (
    ShareTable,
    check_steered,
    following,
    held_after,
    share_settings,
    share_values,
    steady_shares,
    with_turning_share,
)
from tropolis.library.turn import Turn, TurnBlock

ENDLESS_LANE = 1e4  # vehicles


@final
class Lanes(TurnBlock):
    """The part of a `street_junction` that moves each group of lanes until a turn is held up.

    `sorted_i` counts the vehicles of approach `i` that have reached its queue and found room in
    the lanes of their turn. `bound_m` counts those of turn `m` that have crossed the stop line.
    They then wait in that turn's *bay* until they have `passed`.

        queue_m(k) = share_m·sorted_i(k) − bound_m(k − 1)
        space_m(k) = reserve_m − bound_m(k − 1) + passed_m(k − 1)
        bound_m(k) = bound_m(k − 1) + queue_m(k) × the mean of part_g(k) over its lanes

    A turn's queue spreads evenly over its lanes. Each group `g` moves the `part` of its vehicles
    that their mean rate allows, and no more than any of its turns has space for. So one group can
    overtake another until the other's lanes are full, and drivers leave a lane that is stuck. An
    approach with several groups, or that gives way or has detectors, needs a road built with
    `timed=True`. `e_i` counts all of approach `i`.

    Args:
        shares: `shares[i][o]` of approach `i` is bound for exit `o`. By default an approach
            splits equally over its turns.
        storage: For each approach, the vehicles that one of its lanes holds; no limit by default.
        watched: How many of the first approaches tell a `TurnSignal` what waits for each turn.
        detoured: The positions of the turns whose queues a `Detour` changes.
        roads: How many of the first exits are roads; all by default. A swept share divides only
            the traffic that is bound for those.
        detected: Whether it tells a `TurnSignal` what stands at each turn's stop line.
        steered: The pairs of an approach and an exit whose share is the input `steer<i>_<o>`, and
            so may change. It divides the vehicles as they are sorted. Each row must still sum to 1.
        held: The approaches that keep to `shares` all the same, as when a sweep sets one of them.
        turns: The junction's turns, whose approaches and exits go by number. Turns that lead to
            one exit take its space in this order.
        drivers: The physical constants of driving.
        tick: The seconds that a tick lasts, which convert the times in `drivers`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        With a lane for each turn, the approach must know its whole queue.

        >>> turns = [tp.Turn(approach=0, exit=n, lanes=[n]) for n in range(2)]
        >>> [port for port in tp.Lanes(turns=turns).ports.inputs if port.startswith("in0")]
        ['in0.offer', 'in0.load', 'in0.moving']
    """

    shares: tuple[tuple[NonNegative, ...], ...] | None = None
    storage: tuple[Positive, ...] | None = None
    watched: Lag = 0
    detoured: tuple[Lag, ...] = ()
    roads: Count | None = added(None)
    detected: bool = added(False)
    steered: tuple[tuple[Lag, Lag], ...] = added(())
    held: tuple[Lag, ...] = added(())

    _cures: ClassVar[Cures] = {
        "shares": "Give a row of shares for each approach, as in [[0.7, 0.3], [0.5, 0.5]].",
    }

    def _check(self) -> None:
        super()._check()
        where = f"Lanes {self.label!r}"
        check_steered(where, self.steered, self.ends)
        if self.storage is not None and len(self.storage) != self.approaches:
            raise TropolisError(
                f"{where}: give a storage for each of {self.approaches} approaches."
            )
        if self.shares is None:
            return
        if [len(row) for row in self.shares] != [self.exits] * self.approaches:
            raise TropolisError(
                f"{where}: give each of {self.approaches} approaches {self.exits} shares."
            )
        for i, row in enumerate(self.shares):
            check_shares(f"{where}: the shares of approach {i}", row)
            for o, share in enumerate(row):
                if share and (i, o) not in self.ends:
                    raise TropolisError(
                        f"{where}: approach {i} has a share for exit {o}, but no turn."
                    )

    @cached_property
    def _groups(self) -> tuple[LaneGroup, ...]:
        return lane_groups(tuple((int(turn.approach), turn.lanes) for turn in self.turns))

    @cached_property
    def definition(self) -> Definition:
        groups = Counter(group.approach for group in self._groups)
        timed = set()
        steady = set()
        for m, turn in enumerate(self.turns):
            i = int(turn.approach)
            if groups[i] > 1 or _has_to_wait(turn) or (self.detected and turn.lights):
                timed.add(i)
            if "s" in turn.lights and not turn.gives_way_to:
                steady.add(m)
        shape = LaneShape(
            self.ends,
            self._groups,
            frozenset(timed),
            self.detoured,
            frozenset(steady),
            self.steered,
        )
        return lanes_definition(shape, self.watched, self.detected)

    @property
    def given_values(self) -> Mapping[str, float]:
        fastest = [0.0] * self.approaches
        for (i, _), turn in zip(self.ends, self.turns, strict=True):
            fastest[i] = max(fastest[i], turn.capacity)
        width = [0] * self.approaches
        sharing_a_lane: set[int] = set()
        for group in self._groups:
            width[group.approach] += group.lanes
            if len(group.turns) > 1:
                sharing_a_lane.update(group.turns)

        values = share_values(self._shares, self.ends)
        for m, turn in enumerate(self.turns):
            i = int(turn.approach)
            lanes = len(set(turn.lanes))
            storage = self.storage[i] if self.storage else ENDLESS_LANE
            # A turn with lanes of its own needs no bay, only room for one tick's vehicles.
            bay = max(fastest[i], self.drivers.bay) if m in sharing_a_lane else fastest[i]
            values[rate[m].name] = turn.capacity
            values[reserve[m].name] = lanes * bay
            values[per_place[m].name] = 1 / (lanes * bay)
            values[holds[m].name] = lanes * storage + width[i] * fastest[i]
        return values | following(self.steered, self.held)

    def derived_values(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        return steady_shares(self.steered, values)

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        ends = tuple(self.ends[m] for m in self._choices_among(self.roads))
        return share_settings(self._shares, ends, self.steered)

    def varied(self, setting: str, value: float) -> Self:
        """Set `share<i>_<o>`; the approach's other shares keep their proportions."""
        shares = with_turning_share(self._shares, setting, value, self.effect(setting))
        held = held_after(self.effect(setting), self.steered, self.held)
        return self.model_copy(update={"shares": shares, "held": held})

    @property
    def _shares(self) -> ShareTable:
        if self.shares is not None:
            return self.shares
        turns_from = Counter(i for i, _ in self.ends)
        rows = [[0.0] * self.exits for _ in range(self.approaches)]
        for i, o in self.ends:
            rows[i][o] = 1 / turns_from[i]
        return rows


def _has_to_wait(turn: Turn) -> bool:
    """Whether a sign or other traffic can hold it up, other than by a red light or a full exit."""
    if turn.lights:
        return bool(turn.gives_way_to) and ("g" in turn.lights or "s" in turn.lights)
    return turn.sign not in ("none", "zipper")
