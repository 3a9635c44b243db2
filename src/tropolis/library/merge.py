"""The exits of a street junction, where turns merge."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self, final

import jax.numpy as jnp

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import NonNegative, Positive
from tropolis.blocks.rows import (
    Affine,
    AnyRow,
    Row,
    Rule,
    maximum,
    minimum,
    parameter,
    port,
    reading,
    standard,
)
from tropolis.blocks.setting import Setting
from tropolis.blocks.traffic import Inflow, Store, Traffic, Way
from tropolis.errors import TropolisError
from tropolis.library.turn import TurnBlock, turn_inputs, turn_outputs


class _Shape(NamedTuple):
    turn: int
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
        for o, (held, size) in enumerate(zip(self.marking or (), self._sizes, strict=False)):
            if held > self.capacity * size * (1 + 1e-12):
                raise TropolisError(
                    f"The way to exit {o} is over-full: it holds {held:g} vehicles but has room "
                    f"for {self.capacity * size:g}. Lower its marking or raise the capacity."
                )

    @cached_property
    def definition(self) -> Definition:
        by_exit: list[list[_Shape]] = [[] for _ in range(self.exits)]
        for m, turn in enumerate(self.turns):
            takes_turns = turn.sign in ("zipper", "all-way stop") and not turn.lights
            by_exit[int(turn.exit)].append(_Shape(m, turn.ticks, takes_turns))
        return _definition(tuple(map(tuple, by_exit)))

    @property
    def values(self) -> Sequence[float]:
        return self.completed([self.capacity, *(self.marking or [0.0] * self.exits)])

    def completed(self, values: Sequence[Any]) -> Sequence[Any]:
        given = values[: 1 + self.exits]
        return [*given, *(given[0] * size for size in self._sizes), *self._outflows, *self._rates]

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"junction_capacity": Setting(("junction_capacity",))}

    def varied(self, setting: str, value: float) -> Self:
        return self.model_copy(update={"capacity": value})

    @cached_property
    def _rates(self) -> list[float]:
        return [turn.capacity * len(set(turn.lanes)) for turn in self.turns]

    @cached_property
    def _outflows(self) -> Sequence[float]:
        largest = [0.0] * self.exits
        for (_, o), rate in zip(self.ends, self._rates, strict=True):
            largest[o] = max(largest[o], rate)
        return self.outflow or largest

    @cached_property
    def _sizes(self) -> list[float]:
        """A vehicle takes `ticks` to reach its exit, and the place that it frees one more."""
        ways: list[list[tuple[float, int]]] = [[] for _ in self._outflows]
        for (_, o), rate, turn in zip(self.ends, self._rates, self.turns, strict=True):
            ways[o].append((rate, turn.ticks + 1))
        sizes = []
        for room, own in zip(self._outflows, ways, strict=True):
            # The quickest turns fill the exit first; a slow one needs its space only when alone.
            together, left = 0.0, room
            for rate, ticks in sorted(own, key=lambda pair: pair[1]):
                together, left = together + min(rate, left) * ticks, max(left - rate, 0)
            sizes.append(max(together, *(min(rate, room) * ticks for rate, ticks in own)))
        return sizes


@lru_cache(maxsize=4096)
def _definition(by_exit: tuple[tuple[_Shape, ...], ...]) -> Definition:
    exits, turns = range(len(by_exit)), range(sum(map(len, by_exit)))
    markings = [f"marking{o}" for o in exits]
    places = (
        Store(
            markings[o],
            tuple(Inflow(f"turn{m}.bound", passed=f"passed{m}") for m, _, _ in by_exit[o]),
            left=f"out{o}.count",
            capacity=f"size{o}",
            crossing=f"crossing{o}" if any(shape.ticks > 1 for shape in by_exit[o]) else None,
        )
        for o in exits
    )
    leaving, merging = zip(*map(_rows_of, exits, by_exit), strict=True)
    return Definition(
        "merge",
        rows=[
            standard("marking", constant=Affine(slopes=dict.fromkeys(markings, 1.0))),
            standard("left", *((f"out{o}.count", 1, 1) for o in exits)),
            *(row for own in leaving for row in own),
            *(row for own in merging for row in own),
        ],
        inputs=[
            *(port(f"out{o}.count", "minplus") for o in exits),
            *turn_inputs("bound", "standard", turns),
            *turn_inputs("open", "standard", turns),
        ],
        outputs=[
            *(port(f"out{o}.offer", "minplus", f"offer{o}") for o in exits),
            *turn_outputs("passed", "minplus", turns),
        ],
        parameters=[
            "junction_capacity",
            *markings,
            *(f"size{o}" for o in exits),
            *(f"pace{o}" for o in exits),
            *(f"rate{m}" for m in turns),
        ],
        rising=[f"passed{m}" for m in turns],
        traffic=Traffic(
            ways_out=tuple(Way(f"offer{o}", f"out{o}.count") for o in exits),
            junction_places=tuple(places),
        ),
    )


@lru_cache(maxsize=8192)
def _rows_of(o: int, shapes: tuple[_Shape, ...]) -> tuple[list[Row], list[AnyRow]]:
    """Exits are alike far more often than whole junctions are."""
    return list(_exit_rows(o, shapes)), list(_merging_rows(o, shapes))


def _exit_rows(o: int, shapes: Sequence[_Shape]) -> Iterator[Row]:
    yield standard(f"bound{o}", *((f"passed{m}", 1, ticks) for m, ticks, _ in shapes))
    yield minimum(f"offer{o}", (f"bound{o}", parameter(f"marking{o}"), 0))
    # The ticks that vehicles have spent on their way, beyond the one that every place takes.
    under_way = [
        (f"passed{m}", sign, lag)
        for m, ticks, _ in shapes
        if ticks > 1
        for sign, lag in ((1, 1), (-1, ticks))
    ]
    if under_way:
        yield standard(f"crossing{o}", (f"crossing{o}", 1, 1), *under_way)


def _merging_rows(o: int, shapes: Sequence[_Shape]) -> Iterator[AnyRow]:
    """`top` is the count that the turns may reach together in this tick."""
    empty = Affine(slopes={f"size{o}": 1, f"marking{o}": -1})
    yield standard(f"before{o}", *((f"passed{shape.turn}", 1, 1) for shape in shapes))
    # In a nearly full town the place starts over-full, but nobody backs out of it.
    yield maximum(f"filled{o}", (f"out{o}.count", empty, 1), (f"before{o}", 0, 0))
    # A turn that is alone at its exit is kept to the exit's pace by `size`.
    paced = [(f"before{o}", parameter(f"pace{o}"), 0)] if len(shapes) > 1 else []
    yield minimum(f"top{o}", (f"filled{o}", 0, 0), *paced)
    yield standard(f"free{o}", (f"top{o}", 1, 0), (f"before{o}", -1, 0))
    yield from _equal_part_rows(o, shapes)
    for rank, (m, _, takes_turns) in enumerate(shapes):
        passed = f"passed{m}"
        yield standard(f"allowed{m}", (passed, 1, 1), (f"turn{m}.open", parameter(f"rate{m}"), 0))
        earlier = [(f"passed{shape.turn}", -1, 0) for shape in shapes[:rank]]
        later = [
            (f"kept{shape.turn}", -1, 0) if shape.takes_turns else (f"passed{shape.turn}", -1, 1)
            for shape in shapes[rank + 1 :]
        ]
        yield standard(f"room{m}", (f"top{o}", 1, 0), *earlier, *later)
        yield minimum(passed, *_wanted(m), (f"room{m}", 0, 0))
        if takes_turns and rank:
            yield standard(f"part{m}", (passed, 1, 1), (f"equal_part{o}", 1, 0))
            yield minimum(f"kept{m}", *_wanted(m), (f"part{m}", 0, 0))


def _wanted(m: int) -> list[tuple[str, int, int]]:
    """The terms whose minimum a turn would have passed, if it had the exit to itself."""
    return [(f"turn{m}.bound", 0, 0), (f"allowed{m}", 0, 0)]


def _equal_part_rows(o: int, shapes: Sequence[_Shape]) -> Iterator[AnyRow]:
    """The most that is kept for one turn. Those after the last that takes turns have no part."""
    last = max((rank for rank, shape in enumerate(shapes) if shape.takes_turns), default=0)
    sharing = [shape.turn for shape in shapes[: last + 1]]
    if len(sharing) == 2:
        # Whatever one of two leaves goes to the other anyway.
        yield standard(f"equal_part{o}", (f"free{o}", 0.5, 0))
    elif len(sharing) > 2:
        for m in sharing:
            yield minimum(f"alone{m}", *_wanted(m))
            yield standard(f"wants{m}", (f"alone{m}", 1, 0), (f"passed{m}", -1, 1))
        wants = [reading(f"wants{m}") for m in sharing]
        yield Rule(f"equal_part{o}", _equal_part, (reading(f"free{o}"), *wants))


def _equal_part(_: Any, free: Any, *wants: Any) -> Any:
    """The part of the free space for each turn that wants more, once the others have theirs."""
    part = free / len(wants)
    for _round in wants[1:]:
        unused = free - sum(jnp.minimum(want, part) for want in wants)
        wanting_more = sum(jnp.where(want > part, 1, 0) for want in wants)
        part = part + unused / jnp.maximum(wanting_more, 1).astype(part.dtype)
    return part
