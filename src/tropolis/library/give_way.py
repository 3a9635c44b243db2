"""Who may go at a street junction: what drivers make of their lights and of other traffic."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import Row
from tropolis.blocks.symbols import (
    Expression,
    Numbered,
    Parameter,
    Symbol,
    k,
    maximum,
    minimum,
    ports,
)
from tropolis.library.turn import Turn, TurnBlock
from tropolis.library.wires import turn_light, turn_open, turn_passed, turn_protected
from tropolis.signals.lights import GREEN, MOVING, distinct_lights, protected_part

# If x vehicles are due within a gap, the time that is free is exp(−x) if they come at random, and
# 1 − x if they come evenly. These lines, as (height, slope), run between the two.
_FREE_TIME = ((1.0, -0.9), (0.55, -0.275))
# Traffic on a roundabout has itself entered through gaps, so it is random: these follow exp(−x).
_FREE_TIME_ON_A_RING = ((1.0, -0.79), (0.83, -0.47), (0.56, -0.22))

# For each distinct light.
started = Numbered(Symbol, "started{}")  # the light as it was `start_loss` ago
lasts = Numbered(Symbol, "lasts{}")  # as it was `yellow_use` ago
go = Numbered(Symbol, "go{}")  # as drivers act on it
clearing = Numbered(Symbol, "clearing{}")  # positive just after a green has ended

# For each turn. From `free` on, they are parts of its capacity.
recent = Numbered(Symbol, "recent{}_{}")  # the vehicles that it has passed within some ticks
busy = Numbered(Symbol, "busy{}")  # the vehicles with priority that are due within a gap
free = Numbered(Symbol, "free{}_{}")  # what they leave, by each of the lines above
forced = Numbered(Symbol, "forced{}")  # what it keeps against any stream
gap = Numbered(Symbol, "gap{}")  # the best of those
permitted = Numbered(Symbol, "permitted{}")  # as far as its light allows
cleared = Numbered(Symbol, "cleared{}")  # with the time just after its green
open_ = Numbered(Symbol, "open{}")
most = Numbered(Parameter, "most{}")  # what it has with no other traffic
least = Numbered(Parameter, "least{}")
cost = Numbered(Parameter, "cost{}_{}")  # what each recent vehicle of another turn takes


class _Looking(NamedTuple):
    """What one turn looks out for, which decides its rows."""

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
        lights = distinct_lights([turn.lights for turn in self.turns])
        shapes = []
        for turn, light, foes in zip(self.turns, lights, self._foes, strict=True):
            shape = _Looking(
                same_lights_as=lights.index(light) if turn.lights else None,
                foes=foes,
                clears=bool(foes) and _ends_a_permitted_green(turn.lights),
                is_protected=bool(foes and protected_part(turn.lights)),
                enters_ring=turn.sign == "roundabout" and not turn.lights,
            )
            shapes.append(shape)
        start = self.drivers.start_loss / self.tick
        end = self.drivers.yellow_use / self.tick
        lags = _Lags(start, end, cleared=end + self.drivers.clearing / self.tick)
        return _definition(tuple(shapes), lags)

    @cached_property
    def given_values(self) -> Mapping[str, float]:
        values = {}
        for m, turn in enumerate(self.turns):
            sign = turn.sign
            if turn.lights:
                sign = "give way" if self._foes[m] else "none"
            unopposed = self._unopposed_part(turn, sign)
            least_share = 0.5 if sign == "all-way stop" else self.drivers.least_share
            values[most[m].name] = unopposed
            values[least[m].name] = unopposed * least_share
            for foe, window in self._foes[m]:
                seconds = turn.gives_way_to[foe] * self._gap(turn, foe)
                values[cost[m, foe].name] = unopposed * seconds / (window * self.tick)
        return values

    def _unopposed_part(self, turn: Turn, sign: str) -> float:
        """Drivers who look out or stop pass one at a time, even if nobody comes."""
        if sign in ("give way", "roundabout"):
            return min(1, self.tick / (self.drivers.give_way_headway * turn.capacity))
        if sign in ("stop", "all-way stop"):
            return min(1, self.tick / (self.drivers.stop_headway * turn.capacity))
        return 1

    def _gap(self, turn: Turn, foe: int) -> float:
        """The seconds for which each vehicle of the foe holds the turn up."""
        sign = "none" if turn.lights else turn.sign
        if sign == "all-way stop":  # nothing is random here, so undo the slope of the first line
            _, slope = _FREE_TIME[0]
            return self.drivers.stop_headway / -slope
        if sign == "roundabout":
            return self.drivers.roundabout_gap
        return self.drivers.merge_gap if self.turns[foe].exit == turn.exit else self.drivers.gap

    def _window(self, turn: Turn, foe: int) -> int:
        """Real vehicles do not travel abreast as a fluid does, so a wide stream is drawn out."""
        return max(1, round(len(self.turns[foe].lanes) * self._gap(turn, foe) / self.tick))

    @cached_property
    def _foes(self) -> list[tuple[tuple[int, int], ...]]:
        """For each turn, the `foes` that it looks out for."""
        found = []
        for turn in self.turns:
            foes = [foe for foe in turn.gives_way_to if _meet(turn, self.turns[foe])]
            found.append(tuple([(foe, self._window(turn, foe)) for foe in foes]))
        return found


def _meet(turn: Turn, other: Turn) -> bool:
    """Whether a turn ever has to give way while the other may go."""
    if not turn.lights:
        return True
    phases = zip(turn.lights, other.lights or "G" * len(turn.lights), strict=False)
    return any(own in "gs" and theirs in MOVING for own, theirs in phases)


def _ends_a_permitted_green(lights: str) -> bool:
    changes = itertools.pairwise(lights + lights[:1])
    return any(now == "g" and then not in GREEN for now, then in changes)


@lru_cache(maxsize=4096)
def _definition(shapes: tuple[_Looking, ...], lags: _Lags) -> Definition:
    turns = range(len(shapes))
    lit = [m for m in turns if shapes[m].same_lights_as == m]
    watched = sorted({foe for shape in shapes for foe in shape.foes})

    rows = []
    for n, window in watched:
        passed = turn_passed[n]
        rows.append(recent[n, window].equals(passed(k - 1) - passed(k - 1 - window)))
    for m in lit:
        rows += _light_rows(m, lags)
    parameters = []
    for m, shape in enumerate(shapes):
        rows += _turn_rows(m, shape)
        parameters += [most[m].name, least[m].name, *cost.names((m, n) for n, _ in shape.foes)]
    return Definition(
        "give way",
        rows=rows,
        inputs=[
            *ports(turn_light, "standard", lit),
            *ports(turn_protected, "standard", [m for m in turns if shapes[m].is_protected]),
            *ports(turn_passed, "minplus", sorted({n for n, _ in watched})),
        ],
        outputs=ports(turn_open, "standard", turns, open_),
        parameters=parameters,
    )


def _light_rows(m: int, lags: _Lags) -> Iterator[Row]:
    light = turn_light[m]
    yield started[m].equals(_delayed(light, lags.start))
    yield lasts[m].equals(_delayed(light, lags.end))
    shown = [started[m](k), lasts[m](k)]
    # The ticks in between matter if a green or a red is shorter than the difference.
    shortest, longest = sorted((lags.start, lags.end))
    for ago in range(math.floor(shortest) + 1, math.ceil(longest)):
        shown.append(light(k - ago))
    # A minimum shortens each green by the difference, and a maximum lengthens it.
    yield go[m].equals(minimum(*shown) if lags.start >= lags.end else maximum(*shown))
    yield clearing[m].equals(_delayed(light, lags.cleared) - _delayed(light, lags.end))


def _delayed(signal: Symbol, lag: float) -> Expression:
    """A lag that is not whole reads between two ticks."""
    whole = math.floor(lag + 1e-9)
    rest = lag - whole
    nearer = (1 - rest) * signal(k - whole)
    return nearer + rest * signal(k - whole - 1) if rest > 1e-9 else nearer


def _turn_rows(m: int, shape: _Looking) -> Iterator[Row]:
    light = shape.same_lights_as
    if not shape.foes:
        yield open_[m].equals(most[m] if light is None else go[light](k))
        return
    yield busy[m].equals(sum(cost[m, n] * recent[n, window](k) for n, window in shape.foes))
    chances = [forced[m](k)]
    lines = _FREE_TIME_ON_A_RING if shape.enters_ring else _FREE_TIME
    for line, (height, slope) in enumerate(lines):
        yield free[m, line].equals(height * most[m] + slope * busy[m](k))
        chances.append(free[m, line](k))
    if shape.is_protected:
        chances.append(turn_protected[m](k))
    yield forced[m].equals(least[m])
    yield gap[m].equals(maximum(*chances))

    so_far = gap[m]
    if light is not None:
        yield permitted[m].equals(minimum(gap[m](k), go[light](k)))
        so_far = permitted[m]
    if shape.clears:
        yield cleared[m].equals(maximum(permitted[m](k), clearing[light](k)))
        so_far = cleared[m]
    yield open_[m].equals(so_far(k))
