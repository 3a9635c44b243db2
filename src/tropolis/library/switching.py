"""The rules behind a signal's lights: pure JAX functions of a tick and scalars."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from tropolis.errors import TropolisError
from tropolis.library.control import JunctionView

_TIE = 1e-3  # vehicles; far above rounding, which must not decide who goes first


def fixed_green(tick: Any, offset: Any, clearance: Any, *phases: Any) -> Any:
    """Whether an approach has green. `phases` alternates each green time and whether it serves."""
    offset, clearance, *greens = (x.astype(tick.dtype) for x in (offset, clearance, *phases[::2]))
    moment = (tick - 1 - offset) % (sum(greens) + len(greens) * clearance)
    lit = jnp.zeros((), dtype=bool)
    for green, serves in zip(greens, phases[1::2], strict=True):
        lit |= (serves > 0) & (moment >= 0) & (moment < green)
        moment -= green + clearance
    return lit


def most_waiting(view: JunctionView) -> Any:
    count = len(view.waiting)
    turn = (jnp.arange(count, dtype=view.phase.dtype) - view.phase - 1) % count
    best = view.waiting >= view.waiting.max() - _TIE
    return (view.phase + 1 + jnp.where(best, turn, count).min()) % count


@dataclass(frozen=True)
class ChoosePhase:
    """Ask the controller when the timer has run out, and otherwise keep the phase."""

    controller: Callable[[JunctionView], Any]
    approaches: int

    def __call__(self, tick: Any, phase: Any, timer: Any, *loads: Any) -> Any:
        vehicles, waiting = jnp.stack(loads[: self.approaches]), jnp.stack(loads[self.approaches :])
        view = JunctionView(tick, phase.astype(jnp.int32), vehicles, waiting)
        name = getattr(self.controller, "__name__", "controller")
        try:
            choice = jnp.asarray(self.controller(view))
        except TypeError as error:
            raise TropolisError(
                f"The controller {name!r} is not pure JAX: {str(error).splitlines()[0]} "
                "Use jax.numpy, and jnp.where in place of `if`."
            ) from error
        if choice.shape != ():
            raise TropolisError(
                f"The controller {name!r} must return one phase, not {choice.shape}."
            )
        return jnp.where(timer > 0, phase, choice.astype(phase.dtype))


def count_down(_: Any, timer: Any, phase: Any, before: Any, green: Any, clearance: Any) -> Any:
    """The ticks left after this one until the next decision."""
    return jnp.where(timer > 0, timer, green + jnp.where(phase == before, 0, clearance)) - 1


def chosen_green(_: Any, phase: Any, timer: Any, green: Any, *serves: Any) -> Any:
    served = jnp.zeros((), dtype=bool)
    for number, flag in enumerate(serves):
        served |= (phase == number) & (flag > 0)
    return served & (timer < green)


def moment(tick: Any, offset: Any, cycle: Any) -> Any:
    """How far into its cycle a fixed-time signal is as this tick begins."""
    return (tick - 1 - offset.astype(tick.dtype)) % cycle.astype(tick.dtype)


def within(_: Any, now: Any, start: Any, end: Any) -> Any:
    """The part of the tick from `now` that lies between two moments of the cycle."""
    return jnp.clip(now + 1 - start, 0, 1) - jnp.clip(now + 1 - end, 0, 1)


def chosen_light(_: Any, phase: Any, timer: Any, green: Any, before: Any, *levels: Any) -> Any:
    """A turn's light in the chosen phase. During the clearance it can fall, but not rise."""
    level = sum(jnp.where(phase == number, each, 0) for number, each in enumerate(levels))
    return jnp.where(timer < green, level, jnp.minimum(level, before))
