"""The rules behind a signal's lights: pure JAX functions of a tick and scalars."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tropolis.blocks.named_arrays import returned_arrays
from tropolis.errors import TropolisError, listing
from tropolis.lazy import jnp
from tropolis.signals.control import JunctionView

_TIE = 1e-3  # vehicles; far above rounding, which must not decide who goes first


def moment(tick: Any, offset: Any, cycle: Any) -> Any:
    """How far into its cycle a fixed-time signal is as this tick begins."""
    # A processor has no vector instruction for a remainder, and float32 cannot hold a late tick.
    elapsed = (tick - 1).astype(float) - offset
    return elapsed - jnp.floor(elapsed / cycle) * cycle


def within(_: Any, now: Any, start: Any, end: Any) -> Any:
    """The part of the tick from `now` that lies between two moments of the cycle."""
    return jnp.clip(now + 1 - start, 0, 1) - jnp.clip(now + 1 - end, 0, 1)


def within_any_cycle(_: Any, now: Any, start: Any, end: Any, cycle: Any) -> Any:
    """The part of the tick from `now` that lies between two moments of any cycle.

    A change of light that falls between two ticks gives half of its slope to each of them. They
    may belong to different cycles, so the cycles before and after count too.
    """

    def after(edge: Any) -> Any:
        return jnp.minimum(jnp.maximum(now + 1 - edge, 0), 1)

    return sum(after(start + shift) - after(end + shift) for shift in (-cycle, 0, cycle))


def total(_: Any, parts: Sequence[Any]) -> Any:
    return sum(parts)


def most_waiting(_: Any, phase: Any, timer: Any, waiting: Sequence[Any]) -> Any:
    """When the timer has run out, the next phase in turn of those with the most vehicles."""
    enough = functools.reduce(jnp.maximum, waiting) - _TIE
    best = [(number, load >= enough) for number, load in enumerate(waiting)]
    later = [(number, is_best & (number > phase)) for number, is_best in best]
    # The last to be written prevails: the first best after this phase, or else the first of all.
    choice = phase
    for number, is_candidate in reversed(later + best):
        choice = jnp.where(is_candidate, number, choice)
    return jnp.where(timer > 0, phase, choice)


@dataclass(frozen=True)
class ChoosePhase:
    """Ask the controller when the timer has run out, and otherwise keep the phase."""

    controller: Callable[..., Any]

    @property
    def __name__(self) -> str:
        return getattr(self.controller, "__name__", "controller")

    def __call__(
        self, tick: Any, phase: Any, timer: Any, loads: Any, waiting: Any, state: Any, inputs: Any
    ) -> Any:
        """The phase, and then the controller's state."""
        who = f"The controller {self.__name__!r}"
        view = JunctionView(tick, phase.astype(jnp.int32), jnp.stack(loads), jnp.stack(waiting))
        if state or inputs:
            try:
                found = self.controller(view, dict(state), inputs)
            except KeyError as error:
                raise TropolisError(
                    f"{who} looks for {error}, but has the state ({listing(state)}) and the inputs "
                    f"({listing(inputs)})."
                ) from error
            if not isinstance(found, tuple) or len(found) != 2:
                raise TropolisError(f"{who} must return two things: its new state, and the phase.")
        else:
            found = {}, self.controller(view)
        shapes = {name: value.shape for name, value in state.items()}
        new_state = returned_arrays(found[0], shapes, phase.dtype, who, "state")
        choice = jnp.asarray(found[1])
        if choice.shape != ():
            raise TropolisError(f"{who} must return one phase, not {choice.shape}.")
        pairs = zip([phase, *state.values()], [choice.astype(phase.dtype), *new_state], strict=True)
        return [jnp.where(timer > 0, old, new) for old, new in pairs]


def count_down(_: Any, before: Any, timer: Any, phase: Any, green: Any, clearance: Any) -> Any:
    """The ticks left after this one until the next decision."""
    return jnp.where(timer > 0, timer, green + jnp.where(phase == before, 0, clearance)) - 1


def chosen_light(_: Any, phase: Any, timer: Any, green: Any, levels: Any, kept: Any) -> Any:
    """A light's level in the chosen phase, if there is one. A clearance shows at most `kept`."""
    level = sum(jnp.where(phase == number, own, 0) for number, own in enumerate(levels))
    return jnp.where(timer < green, level, jnp.minimum(level, kept))


def least_in_force(_: Any, plans: Sequence[tuple[Any, Any]]) -> Any:
    """The least of a light's levels under the plans, of those that are in force."""
    return functools.reduce(jnp.minimum, (jnp.where(is_on > 0, level, 1) for level, is_on in plans))


def ticks_in_force(_: Any, is_due: Any, before: Any, change: Any) -> Any:
    """A plan stays in force for the ticks of a `change` after it was last due."""
    return jnp.where(is_due > 0, change + 1, jnp.maximum(before - 1, 0))
