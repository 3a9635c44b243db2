"""Who may go at a street junction: what drivers make of their lights and of other traffic."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import Row, maximum, minimum, parameter, standard
from tropolis.library.letters import protected_part
from tropolis.library.turn import GREEN, MOVING, Turn, TurnBlock, turn_inputs, turn_outputs

# If x vehicles are due within a gap, and come at random, none comes with a chance of exp(−x).
# These lines, as (height, slope), follow that curve and reach 0 where the stream is dense.
_FREE_TIME = ((1.0, -0.9), (0.55, -0.275))


class _Shape(NamedTuple):
    """What decides the rows of one turn."""

    same_lights_as: int | None
    """The first turn with the same lights, or None without any."""
    foes: tuple[int, ...]
    clears: bool
    """Whether a permitted green of its ends in yellow or red."""
    is_protected: bool
    """Whether it also has a green in which it need not look out."""
    window: int
    """The ticks over which those who give way to it average its flow."""


class _Lags(NamedTuple):
    """In ticks. A fraction reads between two ticks."""

    start: float
    end: float
    cleared: float


@final
class GiveWay(TurnBlock):
    """Gives each turn the part of its capacity that is `open` in this tick, from 0 to 1.

        go(k)   = min(light(k − start_loss), light(k − yellow_use))
        busy(k) = gap × the recent flow of the turns that it gives way to
        gap(k)  = max(least_share, 1 − 0.9·busy(k), 0.55 − 0.275·busy(k), protected(k))
        open(k) = min(go(k), gap(k))

    A turn with a light gives way only to turns that move in a phase in which it has `g` or `s`.
    After a permitted green it is open for `clearing` more. Looking out, or a stop sign, lowers
    `gap` to one vehicle in each `give_way_headway` or `stop_headway`. At an all-way stop, each
    vehicle that crosses takes a whole `stop_headway`, but a turn keeps at least half the time.
    """

    @cached_property
    def definition(self) -> Definition:
        drivers, tick, lights = self.drivers, self.tick, [turn.lights for turn in self.turns]
        shapes = tuple(
            _Shape(
                lights.index(turn.lights) if turn.lights else None,
                foes,
                bool(foes) and _ends_a_permitted_green(turn.lights),
                bool(foes and protected_part(turn.lights)),
                self._window(m),
            )
            for m, (turn, foes) in enumerate(zip(self.turns, self._foes, strict=True))
        )
        end = drivers.yellow_use / tick
        lags = _Lags(drivers.start_loss / tick, end, end + drivers.clearing / tick)
        return _definition(shapes, lags)

    @cached_property
    def values(self) -> Sequence[float]:
        drivers, found = self.drivers, []
        for turn, foes in zip(self.turns, self._foes, strict=True):
            sign = turn.sign if not turn.lights else "give way" if foes else "none"
            headway = {"none": 0, "zipper": 0, "give way": drivers.give_way_headway}.get(
                sign, drivers.stop_headway
            )
            most = min(1, self.tick / (headway * turn.capacity)) if headway else 1
            found += [most, most * (0.5 if sign == "all-way stop" else drivers.least_share)]
            for foe in foes:
                gap = drivers.merge_gap if self.turns[foe].exit == turn.exit else drivers.gap
                gap = headway if sign == "all-way stop" else gap
                found.append(most * turn.gives_way_to[foe] * gap / (self._window(foe) * self.tick))
        return found

    def _window(self, turn: int) -> int:
        """Real vehicles do not travel abreast as a fluid does, so a wide stream is drawn out."""
        return max(1, round(len(self.turns[turn].lanes) * self.drivers.gap / self.tick))

    @cached_property
    def _foes(self) -> list[tuple[int, ...]]:
        return [
            tuple(n for n in turn.gives_way_to if _meet(turn, self.turns[n])) for turn in self.turns
        ]


def _meet(turn: Turn, other: Turn) -> bool:
    """Whether a turn ever has to give way while the other may go."""
    if not turn.lights:
        return True
    phases = zip(turn.lights, other.lights or "G" * len(turn.lights), strict=False)
    return any(own in "gs" and theirs in MOVING for own, theirs in phases)


def _ends_a_permitted_green(lights: str) -> bool:
    following = lights[1:] + lights[:1]
    return any(
        now == "g" and then not in GREEN for now, then in zip(lights, following, strict=True)
    )


@lru_cache(maxsize=4096)
def _definition(shapes: tuple[_Shape, ...], lags: _Lags) -> Definition:
    turns = range(len(shapes))
    lit = sorted({shape.same_lights_as for shape in shapes if shape.same_lights_as is not None})
    foes = sorted({foe for shape in shapes for foe in shape.foes})
    recent = [
        standard(
            f"recent{n}", (f"turn{n}.passed", 1, 1), (f"turn{n}.passed", -1, 1 + shapes[n].window)
        )
        for n in foes
    ]
    return Definition(
        "give way",
        rows=[
            *recent,
            *(row for m in lit for row in _light_rows(m, lags)),
            *(row for m in turns for row in _turn_rows(m, shapes[m])),
        ],
        inputs=[
            *turn_inputs("light", "standard", lit),
            *turn_inputs("protected", "standard", (m for m in turns if shapes[m].is_protected)),
            *turn_inputs("passed", "minplus", foes),
        ],
        outputs=turn_outputs("open", "standard", turns),
        parameters=[
            name
            for m in turns
            for name in (f"most{m}", f"least{m}", *(f"cost{m}_{n}" for n in shapes[m].foes))
        ],
    )


def _light_rows(m: int, lags: _Lags) -> Iterator[Row]:
    def delayed(lag: float, sign: int = 1) -> list[tuple[str, float, int]]:
        whole = math.floor(lag + 1e-9)
        parts = ((1 - (lag - whole), whole), (lag - whole, whole + 1))
        return [(f"turn{m}.light", sign * part, ago) for part, ago in parts if part > 1e-9]

    yield standard(f"started{m}", *delayed(lags.start))
    yield standard(f"lasts{m}", *delayed(lags.end))
    yield minimum(f"go{m}", (f"started{m}", 0, 0), (f"lasts{m}", 0, 0))
    # Positive just after a green has ended.
    yield standard(f"clearing{m}", *delayed(lags.cleared), *delayed(lags.end, -1))


def _turn_rows(m: int, shape: _Shape) -> Iterator[Row]:
    most, light = parameter(f"most{m}"), shape.same_lights_as
    if not shape.foes:
        unlit = standard(f"open{m}", constant=most)
        yield unlit if light is None else standard(f"open{m}", (f"go{light}", 1, 0))
        return
    yield standard(f"busy{m}", *((f"recent{n}", parameter(f"cost{m}_{n}"), 0) for n in shape.foes))
    for line, (height, slope) in enumerate(_FREE_TIME):
        yield standard(
            f"free{m}_{line}", (f"busy{m}", slope, 0), constant=parameter(f"most{m}", height)
        )
    yield standard(f"forced{m}", constant=parameter(f"least{m}"))
    lines = [f"forced{m}", *(f"free{m}_{line}" for line in range(len(_FREE_TIME)))]
    lines += [f"turn{m}.protected"] if shape.is_protected else []
    yield (last := maximum(f"gap{m}", *((name, 0, 0) for name in lines)))
    if light is not None:
        yield (last := minimum(f"permitted{m}", (last.name, 0, 0), (f"go{light}", 0, 0)))
    if shape.clears:
        yield (last := maximum(f"cleared{m}", (last.name, 0, 0), (f"clearing{light}", 0, 0)))
    yield standard(f"open{m}", (last.name, 1, 0))
