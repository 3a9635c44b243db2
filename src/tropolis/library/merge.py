"""The exits of a street junction, where turns merge."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import NonNegative, Positive
from tropolis.blocks.rows import AnyRow, Row
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k, maximum, minimum, ports
from tropolis.blocks.traffic import Inflow, Store, Traffic, Way
from tropolis.errors import TropolisError
from tropolis.lazy import jnp
from tropolis.library.turn import TurnBlock
from tropolis.library.wires import out_count, out_offer, turn_bound, turn_open, turn_passed

# For each exit.
bound = Numbered(Symbol, "bound{}")  # the vehicles that have reached it
offer = Numbered(Symbol, "offer{}")
crossing = Numbered(Symbol, "crossing{}")  # the ticks that they spent on the way, beyond one each
before = Numbered(Symbol, "before{}")  # what its turns had passed together a tick ago
filled = Numbered(Symbol, "filled{}")  # the count at which the way to it would be full
top = Numbered(Symbol, "top{}")  # the count that its turns may reach together in this tick
free = Numbered(Symbol, "free{}")
equal_part = Numbered(Symbol, "equal_part{}")  # of the free space, for each turn that takes turns
marking = Numbered(Parameter, "marking{}")
size = Numbered(Parameter, "size{}")
pace = Numbered(Parameter, "pace{}")  # its outflow

# For each turn, the count that it has reached, and those that it could reach in this tick…
passed = Numbered(Symbol, "passed{}")
allowed = Numbered(Symbol, "allowed{}")  # at its own rate
room = Numbered(Symbol, "room{}")  # in the space that the other turns leave
alone = Numbered(Symbol, "alone{}")  # if it had the exit to itself
part = Numbered(Symbol, "part{}")  # with the whole of an equal part
kept = Numbered(Symbol, "kept{}")  # with as much of that as it can use
wants = Numbered(Symbol, "wants{}")  # the vehicles that it would pass in this tick if alone
rate = Numbered(Parameter, "rate{}")


class _MergingTurn(NamedTuple):
    number: int
    ticks: int
    takes_turns: bool


@final
class Merge(TurnBlock):
    """The part of a `street_junction` that lets each turn pass as far as its exit has room.

    For each exit `o`, and each turn `m` that leads to it,

        free_o(k)      = min(size_o − marking_o + out_o.count(k − 1) − Σ_m passed_m(k − 1),
                             outflow_o)
        passed_m(k)    = min(bound_m(k),  passed_m(k − 1) + rate_m·open_m(k),
                             passed_m(k − 1) + what the turns before it leave of free_o(k))
        out_o.offer(k) = marking_o + Σ_m passed_m(k − ticks_m)

    Turns of a zipper or an all-way stop get equal parts of the free space, and share alike what
    one of them leaves. `size_o` is just what the way to the exit holds at full flow, times
    `capacity`.

    Args:
        capacity: A factor on the space inside the junction. Below 1 it holds traffic back.
        outflow: The vehicles that each exit can take in a tick; by default those of its largest
            turn.
        marking: The vehicles in the junction at tick 0 that are bound for each exit; none by
            default.
        turns: The junction's turns, whose approaches and exits go by number. Turns that lead to
            one exit take its space in this order.
        drivers: The physical constants of driving.
        tick: The seconds that a tick lasts, which convert the times in `drivers`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> turns = [tp.Turn(approach=0, exit=0), tp.Turn(approach=1, exit=0)]
        >>> list(tp.Merge(turns=turns).ports.outputs)
        ['out0.offer', 'turn0.passed', 'turn1.passed']
    """

    capacity: Positive = 1.0
    outflow: tuple[Positive, ...] | None = None
    marking: tuple[NonNegative, ...] | None = None

    def _check(self) -> None:
        super()._check()
        for what, given in (("an outflow", self.outflow), ("a marking", self.marking)):
            if given is not None and len(given) != self.exits:
                raise TropolisError(
                    f"Merge {self.label!r}: give {what} for each of {self.exits} exits."
                )
        for o, held in enumerate(self.marking or ()):
            most = self.capacity * self._sizes[o]
            if held > most * (1 + 1e-12):
                raise TropolisError(
                    f"The way to exit {o} is over-full: it holds {held:g} vehicles but has room "
                    f"for {most:g}. Lower its marking or raise the capacity."
                )

    @cached_property
    def definition(self) -> Definition:
        return _definition(self._by_exit)

    @property
    def given_values(self) -> Mapping[str, float]:
        values = {"junction_capacity": self.capacity}
        for o in range(self.exits):
            values[marking[o].name] = self.marking[o] if self.marking else 0.0
        return values

    def derived_values(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        values = {rate[m].name: own for m, own in enumerate(self._rates)}
        for o in range(self.exits):
            values[size[o].name] = given["junction_capacity"] * self._sizes[o]
            values[pace[o].name] = self._outflows[o]
        return values

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"junction_capacity": Setting(("junction_capacity",))}

    def varied(self, setting: str, value: float) -> Self:
        return self.model_copy(update={"capacity": value})

    @cached_property
    def _by_exit(self) -> tuple[tuple[_MergingTurn, ...], ...]:
        by_exit: list[list[_MergingTurn]] = [[] for _ in range(self.exits)]
        for m, turn in enumerate(self.turns):
            takes_turns = turn.sign in ("zipper", "all-way stop") and not turn.lights
            by_exit[int(turn.exit)].append(_MergingTurn(m, turn.ticks, takes_turns))
        return tuple(map(tuple, by_exit))

    @cached_property
    def _rates(self) -> list[float]:
        return [turn.capacity * len(set(turn.lanes)) for turn in self.turns]

    @cached_property
    def _outflows(self) -> Sequence[float]:
        if self.outflow:
            return self.outflow
        return [max(self._rates[turn.number] for turn in turns) for turns in self._by_exit]

    @cached_property
    def _sizes(self) -> list[float]:
        """The vehicles on the way to each exit at full flow."""
        sizes = []
        for outflow, turns in zip(self._outflows, self._by_exit, strict=True):
            # The quickest turns fill the exit first; a slow one needs its space only when alone.
            together = singly = 0.0
            unused = outflow
            for turn in sorted(turns, key=lambda turn: turn.ticks):
                flow = self._rates[turn.number]
                # A vehicle takes `ticks` to reach its exit, and the place that it frees one more.
                together += min(flow, unused) * (turn.ticks + 1)
                singly = max(singly, min(flow, outflow) * (turn.ticks + 1))
                unused = max(unused - flow, 0)
            sizes.append(max(together, singly))
        return sizes


@lru_cache(maxsize=4096)
def _definition(by_exit: tuple[tuple[_MergingTurn, ...], ...]) -> Definition:
    exits = range(len(by_exit))
    turns = range(sum(map(len, by_exit)))
    rows: list[AnyRow] = [
        Symbol("marking").equals(sum(marking[o] for o in exits)),
        Symbol("left").equals(sum(out_count[o](k - 1) for o in exits)),
    ]
    for o in exits:
        rows += _exit_rows(o, by_exit[o])
    for o in exits:
        rows += _merging_rows(o, by_exit[o])
    return Definition(
        "merge",
        rows=rows,
        inputs=[
            *ports(out_count, "minplus", exits),
            *ports(turn_bound, "standard", turns),
            *ports(turn_open, "standard", turns),
        ],
        outputs=[
            *ports(out_offer, "minplus", exits, offer),
            *ports(turn_passed, "minplus", turns, passed),
        ],
        parameters=[
            "junction_capacity",
            *marking.names(exits),
            *size.names(exits),
            *pace.names(exits),
            *rate.names(turns),
        ],
        rising=passed.names(turns),
        traffic=Traffic(
            ways_out=tuple(Way(offer[o], out_count[o]) for o in exits),
            junction_places=tuple(_way_to(o, by_exit[o]) for o in exits),
        ),
    )


def _way_to(o: int, turns: tuple[_MergingTurn, ...]) -> Store:
    return Store(
        marking[o].name,
        tuple(Inflow(turn_bound[turn.number], passed=passed[turn.number]) for turn in turns),
        left=out_count[o],
        capacity=size[o].name,
        crossing=crossing[o] if any(turn.ticks > 1 for turn in turns) else None,
    )


# Exits are alike far more often than whole junctions are, so their rows are remembered too.
@lru_cache(maxsize=8192)
def _exit_rows(o: int, turns: tuple[_MergingTurn, ...]) -> list[Row]:
    rows = [
        bound[o].equals(sum(passed[m](k - ticks) for m, ticks, _ in turns)),
        offer[o].equals(minimum(marking[o] + bound[o](k))),
    ]
    under_way = [passed[m](k - 1) - passed[m](k - ticks) for m, ticks, _ in turns if ticks > 1]
    if under_way:
        rows.append(crossing[o].equals(crossing[o](k - 1) + sum(under_way)))
    return rows


@lru_cache(maxsize=8192)
def _merging_rows(o: int, turns: tuple[_MergingTurn, ...]) -> list[AnyRow]:
    limits = [filled[o](k)]
    # A turn that is alone at its exit is kept to the exit's pace by `size`.
    if len(turns) > 1:
        limits.append(before[o](k) + pace[o])
    rows: list[AnyRow] = [
        before[o].equals(sum(passed[turn.number](k - 1) for turn in turns)),
        # In a nearly full town the place starts over-full, but nobody backs out of it.
        filled[o].equals(maximum(size[o] - marking[o] + out_count[o](k - 1), before[o](k))),
        top[o].equals(minimum(*limits)),
        free[o].equals(top[o](k) - before[o](k)),
        *_equal_part_rows(o, turns),
    ]
    for rank, turn in enumerate(turns):
        rows += _turn_rows(o, turn, earlier=turns[:rank], later=turns[rank + 1 :])
    return rows


def _turn_rows(
    o: int, turn: _MergingTurn, earlier: Sequence[_MergingTurn], later: Sequence[_MergingTurn]
) -> Iterator[Row]:
    m = turn.number
    yield allowed[m].equals(passed[m](k - 1) + rate[m] * turn_open[m](k))
    # Earlier turns have already moved in this tick. Later ones have not, but may have a part kept.
    taken = sum(passed[other.number](k) for other in earlier)
    for other in later:
        taken += kept[other.number](k) if other.takes_turns else passed[other.number](k - 1)
    yield room[m].equals(top[o](k) - taken)
    yield passed[m].equals(minimum(turn_bound[m](k), allowed[m](k), room[m](k)))
    if turn.takes_turns and earlier:
        yield part[m].equals(passed[m](k - 1) + equal_part[o](k))
        yield kept[m].equals(minimum(turn_bound[m](k), allowed[m](k), part[m](k)))


def _equal_part_rows(o: int, turns: Sequence[_MergingTurn]) -> Iterator[AnyRow]:
    """The most that is kept for one turn. Those after the last that takes turns have no part."""
    last = max((rank for rank, turn in enumerate(turns) if turn.takes_turns), default=0)
    sharing = [turn.number for turn in turns[: last + 1]]
    if len(sharing) == 2:
        # Whatever one of two leaves goes to the other anyway.
        yield equal_part[o].equals(0.5 * free[o](k))
    elif len(sharing) > 2:
        for m in sharing:
            yield alone[m].equals(minimum(turn_bound[m](k), allowed[m](k)))
            yield wants[m].equals(alone[m](k) - passed[m](k - 1))
        yield equal_part[o].follows(_equal_part, free[o](k), [wants[m](k) for m in sharing])


def _equal_part(_: Any, space: Any, wishes: Sequence[Any]) -> Any:
    """The part of the free space for each turn that wants more, once the others have theirs."""
    each = space / len(wishes)
    # In each round, what the modest turns leave is divided among the rest.
    for _round in range(len(wishes) - 1):
        unused = space - sum(jnp.minimum(wish, each) for wish in wishes)
        wanting_more = sum(jnp.where(wish > each, 1, 0) for wish in wishes)
        each = each + unused / jnp.maximum(wanting_more, 1).astype(each.dtype)
    return each
