"""Drivers who avoid full roads."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any, final

import jax.numpy as jnp

from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.facts import Share
from tropolis.blocks.frozen import Count, Positive
from tropolis.blocks.rows import AnyRow, Port, Rule, parameter, reading, standard
from tropolis.blocks.setting import Setting
from tropolis.library.lane_groups import served
from tropolis.library.turn import TurnBlock, turn_inputs, turn_outputs

_LEAST_APPEAL = 1e-6  # so that drivers keep to their shares when every road is full


@final
class Detour(TurnBlock):
    """The part of a `street_junction` in which some drivers choose their turn by its free space.

    They choose anew in every tick until they cross, while the others keep to the fixed shares.
    The exit roads must be built with `visible=True`. For each turn `m`,

        appeal_m(k)   = share_m·(1 − the fill of its exit road or of its bay, whichever is more)
        choosing_m(k) = those of them who wait on the approach × appeal_m(k) / Σ appeal(k)

    Args:
        detour: The share of the drivers who choose, from 0 to 1.
        roads: How many of the first exits are roads; all by default. Nobody detours to the others.
        turns: The junction's turns, whose approaches and exits go by number. Turns that lead to
            one exit take its space in this order.
        drivers: The physical constants of driving.
        tick: The seconds that a tick lasts, which convert the times in `drivers`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> turns = [tp.Turn(approach=a, exit=e) for a, e in [(0, 0), (1, 0), (1, 1)]]
        >>> tp.Detour(turns=turns, detour=0.3).choices
        (1, 2)
    """

    detour: Share = 1.0
    roads: Count | None = None

    @cached_property
    def choices(self) -> tuple[int, ...]:
        """The positions of the turns to roads, from the approaches that have more than one."""
        return self._choices_among(self.roads)

    @cached_property
    def definition(self) -> Definition:
        return _definition(self.ends, self.choices)

    @property
    def values(self) -> Sequence[float]:
        return (self.detour,)

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"detour": Setting(("detour",))}


@final
class Fill(Leaf):
    """Shows the junction before a road how full that road is, from 0 to 1, for a `Detour`.

    `road(..., visible=True)` adds one.

        in.fill(k) = out.load(k) / (sections·capacity)

    Args:
        sections: The number of the road's sections.
        capacity: The vehicles that each of them holds.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> tp.Fill(sections=4, capacity=2).matrices().lags[0].D
        MixedMatrix([[0.125]], kinds=('standard',))
    """

    sections: Count
    capacity: Positive = 1.0

    @property
    def definition(self) -> Definition:
        return _fill()

    @property
    def values(self) -> Sequence[float]:
        return self.completed([self.capacity])

    def completed(self, values: Sequence[Any]) -> Sequence[Any]:
        return values[0], 1 / (self.sections * values[0])

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"capacity": Setting(("capacity",))}


@cache
def _fill() -> Definition:
    return Definition(
        "fill",
        rows=[standard("fill", ("out.load", parameter("per_vehicle"), 0))],
        inputs=[Port(name="out.load", kind="standard")],
        outputs=[Port(name="in.fill", kind="standard", signal="fill")],
        parameters=["capacity", "per_vehicle"],
    )


def _appeal(_: Any, share: Any, fill: Any, free_bay: Any) -> Any:
    return share * jnp.maximum(jnp.minimum(1 - fill, free_bay), _LEAST_APPEAL)


def _portion(_: Any, vehicles: Any, appeal: Any, total: Any) -> Any:
    return jnp.maximum(vehicles, 0) * appeal / jnp.where(total > 0, total, 1)


@lru_cache(maxsize=4096)
def _definition(ends: tuple[tuple[int, int], ...], choices: tuple[int, ...]) -> Definition:
    approaches = sorted({ends[m][0] for m in choices})
    rows = [
        row for i in approaches for row in _rows(i, [m for m in choices if ends[m][0] == i], ends)
    ]
    told = ("share", "due", "free", "moves")
    return Definition(
        "detour",
        rows=rows or [standard("unused")],
        inputs=[
            *(
                Port(name=f"out{o}.fill", kind="standard")
                for o in sorted({ends[m][1] for m in choices})
            ),
            *(port for signal in told for port in turn_inputs(signal, "standard", choices)),
        ],
        outputs=[
            *turn_outputs("shift", "standard", choices),
            *turn_outputs("relief", "standard", choices),
        ],
        parameters=["detour"],
    )


def _rows(i: int, turns: list[int], ends: tuple[tuple[int, int], ...]) -> Iterator[AnyRow]:
    """`crossed_m` counts the detouring drivers who took turn `m`."""
    share, negated = parameter("detour"), parameter("detour", -1)
    arrived = ((f"turn{m}.due", share, 0) for m in turns)
    yield standard(f"undecided{i}", *arrived, *((f"crossed{m}", -1, 1) for m in turns))
    yield standard(f"appeals{i}", *((f"appeal{m}", 1, 0) for m in turns))
    for m in turns:
        seen = f"turn{m}.share", f"out{ends[m][1]}.fill", f"turn{m}.free"
        yield Rule(f"appeal{m}", _appeal, tuple(map(reading, seen)))
        portion = f"undecided{i}", f"appeal{m}", f"appeals{i}"
        yield Rule(f"choosing{m}", _portion, tuple(map(reading, portion)))
        yield Rule(f"crossing{m}", served, (reading(f"choosing{m}"), reading(f"turn{m}.moves")))
        yield standard(f"crossed{m}", (f"crossed{m}", 1, 1), (f"crossing{m}", 1, 0))
        # What they change in the turn's queue: before this tick's moves, and for good after them.
        withdrawn = (f"turn{m}.due", negated, 0)
        yield standard(f"shift{m}", withdrawn, (f"crossed{m}", 1, 1), (f"choosing{m}", 1, 0))
        yield standard(f"relief{m}", withdrawn, (f"crossed{m}", 1, 0))
