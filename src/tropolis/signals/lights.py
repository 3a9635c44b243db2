"""The phases of a signal, read from the letters of its turns."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

GREEN = "Gg"
MOVING = "Ggs"
_BEST_FIRST = "GgsyOoYur"  # SUMO's letters include ours


class Light(NamedTuple):
    """What a signal shows. Turns with equal lights share its rows."""

    letters: str
    stopping_turn: int | None = None
    """The turn, if the letters have an `s`: what that lets through depends on its capacity."""


def distinct_lights(letters_of_turns: Sequence[str]) -> list[Light]:
    lights = []
    for turn, letters in enumerate(letters_of_turns):
        lights.append(Light(letters, turn if "s" in letters else None))
    return lights


def best_of(letters: Iterable[str]) -> str:
    return min(letters, key=_BEST_FIRST.index)


def green_phases(lights: Sequence[str], *, distinct: bool = True) -> list[int]:
    """The phases that serve traffic, rather than lead from one such phase to the next.

    Such a phase has no yellow, and gives green to some turn that does not always have it. A turn
    that only has green beside a yellow brings in the first phase in which it does.
    """
    switched = [letters for letters in lights if set(letters) - set(GREEN)]
    states = ["".join(state) for state in zip(*switched, strict=True)]
    found = []
    for phase, state in enumerate(states):
        if "y" not in state and set(state) & set(GREEN):
            found.append(phase)
    for letters in switched:
        own = [n for n, letter in enumerate(letters) if letter in GREEN]
        if own and not set(own) & set(found):
            found.append(own[0])
    if distinct:
        found = [n for n in found if states.index(states[n]) == n]
    return sorted(found) or [0]


def in_green_phases(lights: Sequence[str]) -> list[str]:
    """The lights in those phases alone, for a control that clears the junction by itself."""
    kept = green_phases(lights)
    return [letters and "".join(letters[n] for n in kept) for letters in lights]


def protected_part(lights: str) -> str:
    """The lights with only the protected greens left, for a turn that also has to give way."""
    is_mixed = "G" in lights and ("g" in lights or "s" in lights)
    return "".join(letter if letter == "G" else "r" for letter in lights) if is_mixed else ""
