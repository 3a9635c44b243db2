"""The rows of `Lanes`: those of each approach, each group of lanes and each turn."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from tropolis.blocks.definition import Definition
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
from tropolis.blocks.traffic import Entrance, Traffic, Way
from tropolis.library.lane_groups import LaneGroup, moving_part, served
from tropolis.library.turn import turn_inputs, turn_outputs

_TOLD = ("share", "due", "free", "moves")  # what a Detour is told of each turn


class LaneShape(NamedTuple):
    ends: tuple[tuple[int, int], ...]
    groups: tuple[LaneGroup, ...]
    timed: frozenset[int]
    """The approaches whose whole queue matters, and not just its head."""
    detoured: tuple[int, ...]
    steady: frozenset[int]
    """The turns that stop and go, but wait for no gaps and so for nothing random."""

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
def lanes_definition(shape: LaneShape, watched: int) -> Definition:
    ends = shape.ends
    groups = shape.groups
    detoured = shape.detoured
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
                    bays=tuple(f"reserve{m}" for m in turns),
                ),
            ),
        ),
    )


def _approach_rows(i: int, shape: LaneShape) -> Iterator[Row]:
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


def _group_rows(g: int, shape: LaneShape) -> Iterator[AnyRow]:
    group, i = shape.groups[g], shape.groups[g].approach
    width = group.lanes / sum(other.lanes for other in shape.groups if other.approach == i)
    elsewhere = ((f"queue{m}", shape.part(m, group) - 1, 0) for m in shape.turns_from(i))
    yield standard(f"offered{g}", (f"in{i}.offer", width, 0), (f"e{i}", -width, 1))
    yield standard(f"left over{g}", (f"in{i}.offer", 1, 0), (f"e{i}", -1, 1), *elsewhere)
    arguments: list[Term | Weight] = [reading(f"offered{g}"), reading(f"left over{g}")]
    for m in group.turns:
        rate: Term | Weight = parameter(f"rate{m}", group.lanes)
        open_: Term | Weight = reading(f"turn{m}.open")
        if m in shape.steady:
            rate = term(f"turn{m}.open", parameter(f"rate{m}", group.lanes))
            open_ = 1.0
        # The groups of a turn share its bay, so that together they cannot overfill it.
        arguments += [
            term(f"queue{m}", shape.part(m, group)),
            rate,
            open_,
            term(f"space{m}", shape.part(m, group)),
            parameter(shape.share(m)),
        ]
    yield Rule(f"part{g}", moving_part, tuple(arguments))


def _turn_rows(m: int, shape: LaneShape) -> Iterator[AnyRow]:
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


def _waiting_row(m: int, shape: LaneShape) -> Row:
    """The vehicles that this turn's green would serve: none that are stuck behind others."""
    i, share = shape.ends[m][0], parameter(shape.share(m))
    here, coming = (f"sorted{i}", "moving") if i in shape.timed else (f"e{i}", "load")
    terms = (here, share, 1), (f"in{i}.{coming}", share, 0), (f"turn{m}.passed", -1, 1)
    return standard(f"waiting{m}", *terms, *shape.change(m, "shift", 1, 1))
