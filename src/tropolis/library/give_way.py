"""Who may go at a street junction: what drivers make of their lights and of other traffic."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import Row, maximum, minimum, parameter, standard
from tropolis.library.turn import Turn, TurnBlock, turn_inputs, turn_outputs
from tropolis.signals.lights import GREEN, MOVING, distinct_lights, protected_part

# If x vehicles are due within a gap, the time that is free is exp(−x) if they come at random, and
# 1 − x if they come evenly. These lines, as (height, slope), run between the two.
_FREE_TIME = ((1.0, -0.9), (0.55, -0.275))
# Traffic on a roundabout has itself entered through gaps, so it is random: these follow exp(−x).
_FREE_TIME_ON_A_RING = ((1.0, -0.79), (0.83, -0.47), (0.56, -0.22))


class _Shape(NamedTuple):
    """What decides the rows of one turn."""

    same_lights_as: int | None
    """The first turn with the same lights, or None without any."""
    foes: tuple[tuple[int, int], ...]
    """Each turn that it gives way to, and the ticks over which it averages that one's flow."""
    clears: bool
    """Whether a permitted green of its ends in yellow or red."""
    is_protected: bool
    """Whether it also has a green in which it need not look out."""
    enters_ring: bool


class _Lags(NamedTuple):
    """In ticks. A fraction reads between two ticks."""

    start: float
    end: float
    cleared: float


@final
class GiveWay(TurnBlock):
    """The part of a `street_junction` that applies lights, signs and gaps in other traffic.

    It gives each turn the part of its capacity that is `open` in this tick, from 0 to 1.

        go(k)   = the least of light(k − start_loss) … light(k − yellow_use)
        busy(k) = gap × the recent flow of the turns that it gives way to
        gap(k)  = max(least_share, 1 − 0.9·busy(k), 0.55 − 0.275·busy(k), protected(k))
        open(k) = min(go(k), gap(k))

    If `yellow_use` is the longer of the two, `go` is the most of those lights instead.
    A turn with a light gives way only to turns that move in a phase in which it has `g` or `s`.
    After a permitted green it is open for `clearing` more. Looking out, or a stop sign, lowers
    `gap` to one vehicle in each `give_way_headway` or `stop_headway`. At an all-way stop, each
    vehicle that crosses takes a whole `stop_headway`, but a turn keeps at least half the time.

    Args:
        turns: The junction's turns, whose approaches and exits go by number. Turns that lead to
            one exit take its space in this order.
        drivers: The physical constants of driving.
        tick: The seconds that a tick lasts, which convert the times in `drivers`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        Only the turn that another gives way to needs to be watched.

        >>> turns = [tp.Turn(approach=0, exit=0), tp.Turn(approach=1, exit=0, gives_way_to={0: 1})]
        >>> list(tp.GiveWay(turns=turns).ports.inputs)
        ['turn0.passed']
    """

    @cached_property
    def definition(self) -> Definition:
        drivers = self.drivers
        tick = self.tick
        lights = distinct_lights([turn.lights for turn in self.turns])
        shapes = tuple(
            _Shape(
                lights.index(light) if turn.lights else None,
                foes,
                bool(foes) and _ends_a_permitted_green(turn.lights),
                bool(foes and protected_part(turn.lights)),
                turn.sign == "roundabout" and not turn.lights,
            )
            for turn, light, foes in zip(self.turns, lights, self._foes, strict=True)
        )
        end = drivers.yellow_use / tick
        lags = _Lags(drivers.start_loss / tick, end, end + drivers.clearing / tick)
        return _definition(shapes, lags)

    @cached_property
    def values(self) -> Sequence[float]:
        drivers, found = self.drivers, []
        headways = dict.fromkeys(("give way", "roundabout"), drivers.give_way_headway)
        headways |= dict.fromkeys(("stop", "all-way stop"), drivers.stop_headway)
        for turn, foes in zip(self.turns, self._foes, strict=True):
            sign = turn.sign if not turn.lights else "give way" if foes else "none"
            most = min(1, self.tick / (headways[sign] * turn.capacity)) if sign in headways else 1
            found += [most, most * (0.5 if sign == "all-way stop" else drivers.least_share)]
            for foe, window in foes:
                taken = turn.gives_way_to[foe] * self._gap(turn, foe)
                found.append(most * taken / (window * self.tick))
        return found

    def _gap(self, turn: Turn, foe: int) -> float:
        drivers, sign = self.drivers, "none" if turn.lights else turn.sign
        if sign == "all-way stop":  # nothing is random here, so undo the slope of the first line
            return drivers.stop_headway / -_FREE_TIME[0][1]
        if sign == "roundabout":
            return drivers.roundabout_gap
        return drivers.merge_gap if self.turns[foe].exit == turn.exit else drivers.gap

    def _window(self, turn: Turn, foe: int) -> int:
        """Real vehicles do not travel abreast as a fluid does, so a wide stream is drawn out."""
        return max(1, round(len(self.turns[foe].lanes) * self._gap(turn, foe) / self.tick))

    @cached_property
    def _foes(self) -> list[tuple[tuple[int, int], ...]]:
        """For each turn, the `foes` of its shape."""
        turns = self.turns
        return [
            tuple([(n, self._window(turn, n)) for n in turn.gives_way_to if _meet(turn, turns[n])])
            for turn in turns
        ]


def _meet(turn: Turn, other: Turn) -> bool:
    """Whether a turn ever has to give way while the other may go."""
    if not turn.lights:
        return True
    phases = zip(turn.lights, other.lights or "G" * len(turn.lights), strict=False)
    return any(own in "gs" and theirs in MOVING for own, theirs in phases)


def _ends_a_permitted_green(lights: str) -> bool:
    following = lights[1:] + lights[:1]
    return "g" in lights and any(
        now == "g" and then not in GREEN for now, then in zip(lights, following, strict=True)
    )


@lru_cache(maxsize=4096)
def _definition(shapes: tuple[_Shape, ...], lags: _Lags) -> Definition:
    turns = range(len(shapes))
    lit = sorted({shape.same_lights_as for shape in shapes if shape.same_lights_as is not None})
    foes = sorted({foe for shape in shapes for foe in shape.foes})
    recent = [
        standard(
            f"recent{n}_{window}", (f"turn{n}.passed", 1, 1), (f"turn{n}.passed", -1, 1 + window)
        )
        for n, window in foes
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
            *turn_inputs("passed", "minplus", dict(foes)),
        ],
        outputs=turn_outputs("open", "standard", turns),
        parameters=[
            name
            for m in turns
            for name in (f"most{m}", f"least{m}", *(f"cost{m}_{n}" for n, _ in shapes[m].foes))
        ],
    )


def _light_rows(m: int, lags: _Lags) -> Iterator[Row]:
    def delayed(lag: float, sign: int = 1) -> list[tuple[str, float, int]]:
        whole = math.floor(lag + 1e-9)
        parts = ((1 - (lag - whole), whole), (lag - whole, whole + 1))
        return [(f"turn{m}.light", sign * part, ago) for part, ago in parts if part > 1e-9]

    yield standard(f"started{m}", *delayed(lags.start))
    yield standard(f"lasts{m}", *delayed(lags.end))
    shown = [(f"started{m}", 0, 0), (f"lasts{m}", 0, 0)]
    # The ticks in between matter if a green or a red is shorter than the difference.
    shortest, longest = sorted((lags.start, lags.end))
    for ago in range(math.floor(shortest) + 1, math.ceil(longest)):
        shown.append((f"turn{m}.light", 0, ago))
    # A minimum shortens each green by the difference, and a maximum lengthens it.
    combined = minimum if lags.start >= lags.end else maximum
    yield combined(f"go{m}", *shown)
    # Positive just after a green has ended.
    yield standard(f"clearing{m}", *delayed(lags.cleared), *delayed(lags.end, -1))


def _turn_rows(m: int, shape: _Shape) -> Iterator[Row]:
    most, light = parameter(f"most{m}"), shape.same_lights_as
    if not shape.foes:
        unlit = standard(f"open{m}", constant=most)
        yield unlit if light is None else standard(f"open{m}", (f"go{light}", 1, 0))
        return
    yield standard(
        f"busy{m}", *((f"recent{n}_{w}", parameter(f"cost{m}_{n}"), 0) for n, w in shape.foes)
    )
    free_time = _FREE_TIME_ON_A_RING if shape.enters_ring else _FREE_TIME
    for line, (height, slope) in enumerate(free_time):
        yield standard(
            f"free{m}_{line}", (f"busy{m}", slope, 0), constant=parameter(f"most{m}", height)
        )
    yield standard(f"forced{m}", constant=parameter(f"least{m}"))
    lines = [f"forced{m}", *(f"free{m}_{line}" for line in range(len(free_time)))]
    lines += [f"turn{m}.protected"] if shape.is_protected else []
    yield (last := maximum(f"gap{m}", *((name, 0, 0) for name in lines)))
    if light is not None:
        yield (last := minimum(f"permitted{m}", (last.name, 0, 0), (f"go{light}", 0, 0)))
    if shape.clears:
        yield (last := maximum(f"cleared{m}", (last.name, 0, 0), (f"clearing{light}", 0, 0)))
    yield standard(f"open{m}", (last.name, 1, 0))
