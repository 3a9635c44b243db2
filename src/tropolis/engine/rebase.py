"""Move the counts into the constants and restart from 0, so that float32 keeps its digits.

With `x = origin + x'` for every signal, a form's constant becomes the form evaluated at the
origins, less the origin of its owner. Origins are float64, so errors do not add up.
"""

from typing import NamedTuple

import jax.numpy as jnp

from tropolis.arrays import Array
from tropolis.engine.kernel import column, evaluate, present, take
from tropolis.engine.program import Column, Numbers, Program, State
from tropolis.flatten.table import MAXIMUM, MINIMUM


class Slots(NamedTuple):
    """The slot behind each cursor and each row of memory, or one past the last for none."""

    of_reads: Array
    of_rows: Array


def rebase(
    program: Program, slots: Slots, exact: Numbers, origin: Array, state: State
) -> tuple[Array, Array, State]:
    """The new `Numbers.varied`, origins and state. `exact` holds the numbers at origin 0."""
    shifts = [
        jnp.where(jnp.isfinite(values) & (stage.operation in (MINIMUM, MAXIMUM)), values, 0)
        for stage, values in zip(program.stages, present(program, state), strict=True)
    ]
    shift = jnp.concatenate([*shifts, jnp.zeros_like(shifts[0][:1])])
    origin = origin + shift.astype(origin.dtype)

    columns, first = {}, 0
    for stage in program.stages:
        own, first = origin[first : first + stage.width], first + stage.width
        for form in stage.forms:
            if form.constant.varied:
                total = evaluate(form, stage, exact, origin, slots.of_reads, program.guarded)
                columns[form.constant.start] = total if stage.function else total - own
            for _, coefficient in form.reads:
                if isinstance(coefficient, Column) and coefficient.varied:
                    columns[coefficient.start] = column(exact, coefficient, form.width)
    varied = jnp.concatenate([exact.varied[:0], *(columns[start] for start in sorted(columns))])
    moved = state._replace(memory=state.memory - take(shift, slots.of_rows))
    return varied.astype(state.memory.dtype), origin, moved
