"""The approaches of a street junction: lanes that divide into turns."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, Self, final

from tropolis.blocks.block import Effect
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Lag, NonNegative, Positive
from tropolis.blocks.roles import Entrance, Traffic, Way
from tropolis.blocks.rows import (
    Affine,
    AnyRow,
    Row,
    Rule,
    Term,
    Weight,
    minimum,
    parameter,
    port,
    reading,
    standard,
    term,
)
from tropolis.errors import TropolisError, check_shares
from tropolis.library.exit import share_effect, with_share
from tropolis.library.lane_use import LaneGroup, lane_groups, moving_part, served
from tropolis.library.turn import TurnBlock, turn_inputs, turn_outputs

_ENDLESS = 1e4  # vehicles in a lane
_TOLD = ("share", "due", "free", "moves")  # what a Detour is told of each turn


@final
class Lanes(TurnBlock):
    """Lets each group of lanes advance by itself, until one of its turns is held up.

    `sorted_i` counts the vehicles of approach `i` that have reached its queue and found room in
    the lanes of their turn. `bound_m` counts those of turn `m` that have crossed the stop line.
    They then wait in that turn's *bay* until they have `passed`.

        queue_m(k) = share_m·sorted_i(k) − bound_m(k − 1)
        space_m(k) = reserve_m − bound_m(k − 1) + passed_m(k − 1)
        bound_m(k) = bound_m(k − 1) + queue_m(k) × the mean of part_g(k) over its lanes

    A turn's queue spreads evenly over its lanes. Each group `g` moves the `part` of its vehicles
    that their mean rate allows, and no more than any of its turns has space for. So one group can
    overtake another until the other's lanes are full, and drivers leave a lane that is stuck. An
    approach with several groups, or one that gives way, needs a road built with `timed=True`.
    `e_i` counts all of approach `i`.
    """

    shares: tuple[tuple[NonNegative, ...], ...] | None = None
    """`shares[i][o]` of approach `i` is bound for exit `o`; equal over its turns by default."""
    storage: tuple[Positive, ...] | None = None
    """For each approach, the vehicles that one of its lanes holds; no limit by default."""
    watched: Lag = 0
    """How many of the first approaches report what waits for each turn to a signal."""
    detoured: tuple[Lag, ...] = ()
    """The turns whose queues a `Detour` changes."""

    def _check(self) -> None:
        super()._check()
        where, ends = f"Lanes {self.label!r}", set(self.ends)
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
            for o in (o for o, share in enumerate(row) if share and (i, o) not in ends):
                raise TropolisError(f"{where}: approach {i} has a share for exit {o}, but no turn.")

    @cached_property
    def groups(self) -> tuple[LaneGroup, ...]:
        return lane_groups(tuple((int(turn.approach), turn.lanes) for turn in self.turns))

    @cached_property
    def definition(self) -> Definition:
        width = Counter(group.approach for group in self.groups)
        timed = {approach for approach, groups in width.items() if groups > 1}
        for (i, _), turn in zip(self.ends, self.turns, strict=True):
            waits = (
                set("gs") & set(turn.lights) if turn.lights else turn.sign not in ("none", "zipper")
            )
            timed |= {i} if waits and (turn.gives_way_to or not turn.lights) else set()
        return _definition(
            _Shape(self.ends, self.groups, frozenset(timed), self.detoured), self.watched
        )

    @property
    def values(self) -> Sequence[float]:
        rows, turns = self._shares(), self.turns
        top = [0.0] * self.approaches
        for (i, _), turn in zip(self.ends, turns, strict=True):
            top[i] = max(top[i], turn.capacity)
        # A turn with lanes of its own needs no bay, only room for one tick's vehicles.
        sharing = {m for group in self.groups if len(group.turns) > 1 for m in group.turns}
        widths = [sum(x.lanes for x in self.groups if x.approach == i) for i in range(len(top))]
        found = []
        for m, ((i, o), turn) in enumerate(zip(self.ends, turns, strict=True)):
            lanes, storage = len(set(turn.lanes)), self.storage[i] if self.storage else _ENDLESS
            found += [
                # Shares within rounding of 1 must not leak vehicles over a million ticks.
                rows[i][o] / math.fsum(rows[i]),
                turn.capacity,
                reserve := lanes * max(top[i], self.drivers.bay * (m in sharing)),
                1 / reserve,
                lanes * storage + widths[i] * top[i],
            ]
        return found

    def settings(self) -> Sequence[str]:
        starts = [i for i, _ in self.ends]
        return [f"share{i}_{o}" for i, o in self.ends if starts.count(i) > 1]

    def varied(self, setting: str, value: float) -> Self:
        """Set `share<i>_<o>`; the approach's other shares keep their proportions."""
        approach, chosen = map(int, setting.removeprefix("share").split("_"))
        rows, exits = self._shares(), [o for i, o in self.ends if i == approach]
        row = with_share([rows[approach][o] for o in exits], exits.index(chosen), value, setting)
        for o, share in zip(exits, row, strict=True):
            rows[approach][o] = share
        return self.model_copy(update={"shares": rows})

    def effect(self, setting: str) -> Effect:
        return share_effect(setting, self.settings())

    def _shares(self) -> list[list[float]]:
        if self.shares is not None:
            return [list(row) for row in self.shares]
        rows = [[0.0] * self.exits for _ in range(self.approaches)]
        for i, o in self.ends:
            rows[i][o] = 1 / sum(approach == i for approach, _ in self.ends)
        return rows


class _Shape(NamedTuple):
    ends: tuple[tuple[int, int], ...]
    groups: tuple[LaneGroup, ...]
    timed: frozenset[int]
    """The approaches whose whole queue matters, and not just its head."""
    detoured: tuple[int, ...]

    def turns_from(self, approach: int) -> list[int]:
        return [m for m, (i, _) in enumerate(self.ends) if i == approach]

    def part(self, turn: int, group: LaneGroup) -> float:
        """The part of a turn's lanes that are in a group."""
        own = sum(other.lanes for other in self.groups if turn in other.turns)
        return group.lanes / own if turn in group.turns else 0

    def change(self, turn: int, signal: str, sign: int, lag: int) -> list[tuple[str, Weight, int]]:
        """The term by which a `Detour` changes something of a turn's, if one does."""
        return [(f"turn{turn}.{signal}", sign, lag)] if turn in self.detoured else []

    def share(self, turn: int) -> str:
        return "share{}_{}".format(*self.ends[turn])


@lru_cache(maxsize=4096)
def _definition(shape: _Shape, watched: int) -> Definition:
    ends, groups, _, detoured = shape
    turns, approaches = range(len(ends)), range(1 + groups[-1].approach)
    seen = [m for m in turns if ends[m][0] < watched]
    rows = [
        *(row for i in approaches for row in _approach_rows(i, shape)),
        *(row for g in range(len(groups)) for row in _group_rows(g, shape)),
        *(row for m in turns for row in _turn_rows(m, shape)),
        *(_waiting_row(m, shape) for m in seen),
    ]
    parameters = [
        name
        for m in turns
        for name in (shape.share(m), f"rate{m}", f"reserve{m}", f"per_place{m}", f"holds{m}")
    ]
    counters, measured = [f"e{i}" for i in approaches], sorted({*shape.timed, *range(watched)})
    return Definition(
        "lanes",
        rows=rows,
        inputs=[
            *(port(f"in{i}.offer", "minplus") for i in approaches),
            *(port(f"in{i}.load", "standard") for i in measured),
            *(port(f"in{i}.moving", "standard") for i in sorted(shape.timed)),
            *turn_inputs("open", "standard", turns),
            *turn_inputs("passed", "minplus", turns),
            *(p for x in ("shift", "relief") for p in turn_inputs(x, "standard", detoured)),
        ],
        outputs=[
            *(port(f"in{i}.count", "minplus", f"e{i}") for i in approaches),
            *turn_outputs("bound", "standard", turns),
            *turn_outputs("waiting", "standard", seen),
            *turn_outputs("space", "standard", seen),
            *(p for x in _TOLD for p in turn_outputs(x, "standard", detoured)),
        ],
        parameters=parameters,
        counters=counters,
        traffic=Traffic(
            ways_in=tuple(Way(f"in{i}.offer", f"e{i}") for i in approaches),
            entrances=(
                Entrance(
                    "turn0.passed",
                    tuple(f"bound{m}" for m in turns),
                    tuple(f"e{i}" for i, _ in ends),
                ),
            ),
        ),
    )


def _approach_rows(i: int, shape: _Shape) -> Iterator[Row]:
    turns = shape.turns_from(i)
    yield standard(f"total{i}", *((f"bound{m}", 1, 0) for m in turns))
    yield minimum(f"e{i}", (f"total{i}", 0, 0))
    # The count at which all its bays would be full.
    yield standard(f"room{i}", (f"e{i}", 1, 1), *((f"space{m}", 1, 0) for m in turns))
    if i not in shape.timed:
        yield minimum(f"sorted{i}", (f"in{i}.offer", 0, 0))
        return
    # Those who have left the road or are on it, less those still on their way to the queue.
    on_road = (f"in{i}.load", 1, 0), (f"in{i}.moving", -1, 0)
    yield standard(f"reached{i}", (f"e{i}", 1, 1), *on_road)
    yield minimum(f"sorted{i}", (f"reached{i}", 0, 0), *((f"admits{m}", 0, 0) for m in turns))
    for m in turns:
        # The sorted count may grow by the room that is left in the turn's lanes.
        others = Affine(offset=1, slopes={shape.share(m): -1})
        holds = parameter(f"holds{m}")
        room = (f"bound{m}", 1, 1), *shape.change(m, "relief", -1, 1)
        yield standard(f"admits{m}", (f"sorted{i}", others, 1), *room, constant=holds)


def _group_rows(g: int, shape: _Shape) -> Iterator[AnyRow]:
    group, i = shape.groups[g], shape.groups[g].approach
    width = group.lanes / sum(other.lanes for other in shape.groups if other.approach == i)
    elsewhere = ((f"queue{m}", shape.part(m, group) - 1, 0) for m in shape.turns_from(i))
    yield standard(f"offered{g}", (f"in{i}.offer", width, 0), (f"e{i}", -width, 1))
    yield standard(f"left over{g}", (f"in{i}.offer", 1, 0), (f"e{i}", -1, 1), *elsewhere)
    arguments: list[Term | Weight] = [reading(f"offered{g}"), reading(f"left over{g}")]
    for m in group.turns:
        # The groups of a turn share its bay, so that together they cannot overfill it.
        arguments += [
            term(f"queue{m}", shape.part(m, group)),
            parameter(f"rate{m}", group.lanes),
            reading(f"turn{m}.open"),
            term(f"space{m}", shape.part(m, group)),
            parameter(shape.share(m)),
        ]
    yield Rule(f"part{g}", moving_part, tuple(arguments))


def _turn_rows(m: int, shape: _Shape) -> Iterator[AnyRow]:
    i, bound, reserve = shape.ends[m][0], f"bound{m}", parameter(f"reserve{m}")
    share = parameter(shape.share(m))
    yield standard(f"due{m}", (f"sorted{i}", share, 0))
    yield standard(f"queue{m}", (f"due{m}", 1, 0), (bound, -1, 1), *shape.change(m, "shift", 1, 0))
    if m in shape.detoured:
        yield standard(f"share{m}", constant=share)
        yield standard(f"free{m}", (f"space{m}", parameter(f"per_place{m}"), 0))
    yield standard(f"space{m}", (bound, -1, 1), (f"turn{m}.passed", 1, 1), constant=reserve)
    parts = ((f"part{g}", shape.part(m, x), 0) for g, x in enumerate(shape.groups) if m in x.turns)
    yield standard(f"moves{m}", *parts)
    yield Rule(f"served{m}", served, (reading(f"queue{m}"), reading(f"moves{m}")))
    yield standard(bound, (bound, 1, 1), (f"served{m}", 1, 0))


def _waiting_row(m: int, shape: _Shape) -> Row:
    """The vehicles that this turn's green would serve: none that are stuck behind others."""
    i, share = shape.ends[m][0], parameter(shape.share(m))
    here, coming = (f"sorted{i}", "moving") if i in shape.timed else (f"e{i}", "load")
    terms = (here, share, 1), (f"in{i}.{coming}", share, 0), (f"turn{m}.passed", -1, 1)
    return standard(f"waiting{m}", *terms, *shape.change(m, "shift", 1, 1))
