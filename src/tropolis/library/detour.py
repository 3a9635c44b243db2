"""Drivers who avoid full roads."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.facts import Share
from tropolis.blocks.frozen import Count
from tropolis.blocks.rows import AnyRow
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k, ports
from tropolis.lazy import jnp
from tropolis.library import wires
from tropolis.library.lane_groups import moved
from tropolis.library.shares import Ends
from tropolis.library.turn import TurnBlock

_LEAST_APPEAL = 1e-6  # so that drivers keep to their shares when every road is full

undecided = Numbered(Symbol, "undecided{}")  # the detouring drivers who wait on an approach
appeals = Numbered(Symbol, "appeals{}")  # the sum of the appeal of its turns
appeal = Numbered(Symbol, "appeal{}")
choosing = Numbered(Symbol, "choosing{}")  # those who choose a turn in this tick
crossing = Numbered(Symbol, "crossing{}")  # those of them who cross the stop line
crossed = Numbered(Symbol, "crossed{}")  # all who have done so
shift = Numbered(Symbol, "shift{}")
relief = Numbered(Symbol, "relief{}")
detour = Parameter("detour")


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
    def given_values(self) -> Mapping[str, float]:
        return {"detour": self.detour}

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"detour": Setting(("detour",))}


@lru_cache(maxsize=4096)
def _definition(ends: Ends, choices: tuple[int, ...]) -> Definition:
    rows: list[AnyRow] = []
    for i in sorted({ends[m][0] for m in choices}):
        turns = tuple(m for m in choices if ends[m][0] == i)
        rows += _approach_rows(i, turns)
        for m in turns:
            rows += _turn_rows(m, *ends[m])
    inputs = ports(wires.out_fill, "standard", sorted({ends[m][1] for m in choices}))
    for told in (wires.turn_share, wires.turn_due, wires.turn_free, wires.turn_moves):
        inputs += ports(told, "standard", choices)
    return Definition(
        "detour",
        rows=rows or [Symbol("unused").equals(0)],  # if nobody has a choice
        inputs=inputs,
        outputs=[
            *ports(wires.turn_shift, "standard", choices, shift),
            *ports(wires.turn_relief, "standard", choices, relief),
        ],
        parameters=["detour"],
    )


def _approach_rows(i: int, turns: tuple[int, ...]) -> list[AnyRow]:
    arrived = sum(detour * wires.turn_due[m](k) for m in turns)
    return [
        undecided[i].equals(arrived - sum(crossed[m](k - 1) for m in turns)),
        appeals[i].equals(sum(appeal[m](k) for m in turns)),
    ]


@lru_cache(maxsize=8192)
def _turn_rows(m: int, i: int, o: int) -> list[AnyRow]:
    fill = wires.out_fill[o](k)
    # They leave the queue that their fixed share put them in, and join the one that they choose.
    withdrawn = detour * wires.turn_due[m](k)
    return [
        appeal[m].follows(_appeal, wires.turn_share[m](k), fill, wires.turn_free[m](k)),
        choosing[m].follows(_portion, undecided[i](k), appeal[m](k), appeals[i](k)),
        crossing[m].follows(moved, choosing[m](k), wires.turn_moves[m](k)),
        crossed[m].equals(crossed[m](k - 1) + crossing[m](k)),
        shift[m].equals(-withdrawn + crossed[m](k - 1) + choosing[m](k)),
        relief[m].equals(-withdrawn + crossed[m](k)),
    ]


def _appeal(_: Any, share: Any, fill: Any, free_bay: Any) -> Any:
    return share * jnp.maximum(jnp.minimum(1 - fill, free_bay), _LEAST_APPEAL)


def _portion(_: Any, vehicles: Any, own_appeal: Any, total: Any) -> Any:
    return jnp.maximum(vehicles, 0) * own_appeal / jnp.where(total > 0, total, 1)
