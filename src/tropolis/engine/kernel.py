"""One tick of any planned system, in JAX: gathers, sums, minima and maxima, and no scatter."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tropolis.arrays import Array
from tropolis.blocks.rows import FlatFunction
from tropolis.engine.program import Column, Form, Numbers, Program, Routes, Stage, State, Timetables
from tropolis.flatten.table import INPUT, MAXIMUM, TIMETABLE

# In values. XLA compiles a loop over less than 1 KiB as one function, which can hold no barrier.
_SMALL_TICK = 256


def step(program: Program, routes: Routes, numbers: Numbers, state: State, inputs: Array) -> State:
    """Advance all runs by one tick. `inputs` has shape (inputs, runs), or is None."""
    tick, memory = state.tick + 1, state.memory
    cursors = _move(routes, state.cursors, tick)
    marks = _move_marks(routes.timetables, state.marks, tick)
    rows, earlier_rows = _first_rows(program, tick), _first_rows(program, state.tick)
    is_large = sum(stage.width for stage in program.stages) * memory.shape[1] > _SMALL_TICK
    carried = []
    for number, stage in enumerate(program.stages):
        forms = [evaluate(f, stage, numbers, memory, cursors, program.guarded) for f in stage.forms]
        if stage.operation == TIMETABLE:
            own = marks[stage.first_mark : stage.first_mark + stage.width]
            values = take(routes.timetables.values, own)[:, None]
        elif stage.operation == INPUT:
            values = inputs
        else:
            values = _combine(stage, forms, tick)
        if stage.rising:
            before = (
                state.latest[number]
                if state.latest
                else _values_from(memory, earlier_rows[number], stage)
            )
            values = _never_falling(values, before, state.rounding)
        values, shape = values.astype(memory.dtype), (stage.width, memory.shape[1])
        # Values that are carried, or stand behind a barrier, make XLA fuse a stage's gathers into
        # one loop. Otherwise it fuses the arithmetic into the update and copies each gather out.
        if state.latest:
            carried.append(jnp.broadcast_to(values, shape))
        elif is_large:
            values = lax.optimization_barrier(values)  # type: ignore[no-untyped-call]
        corner = rows[number], np.int32(0)
        memory = lax.dynamic_update_slice(
            memory, jnp.broadcast_to(values, shape), corner, allow_negative_indices=False
        )
    return State(tick, memory, cursors, marks, state.rounding, tuple(carried))


def _combine(stage: Stage, forms: list[Array], tick: Array) -> Array:
    """A stage's values. If no form differs between runs, they are one column, worked out once."""
    if stage.function is not None:
        return _apply(stage.function, forms, tick).reshape(stage.width, -1)
    forms = list(jnp.broadcast_arrays(*forms))
    return functools.reduce(lax.max if stage.operation == MAXIMUM else lax.min, forms)


def _apply(function: FlatFunction, forms: list[Array], tick: Array) -> Array:
    """The results of all of a stage's rules in all runs, with those as the last two axes."""
    runs = max(form.shape[1] for form in forms)
    arguments = []
    run_axes: list[int | None] = []
    for form, shape in zip(forms, function.shapes, strict=True):
        if shape and form.shape[1] < runs:  # such as weights that all runs share
            arguments.append(form.reshape(*shape, -1))
            run_axes.append(None)
        else:
            arguments.append(jnp.broadcast_to(form, (len(form), runs)).reshape(*shape, -1, runs))
            run_axes.append(-1)
    of_rules = jax.vmap(functools.partial(function, tick), -1, -1)
    return jax.vmap(of_rules, tuple(run_axes), -1)(*arguments)


def present(program: Program, state: State) -> list[Array]:
    """Each stage's values at the present tick, of shape (signals, runs)."""
    rows = _first_rows(program, state.tick)
    return [_values_from(state.memory, rows[n], stage) for n, stage in enumerate(program.stages)]


def _first_rows(program: Program, tick: Array) -> Array:
    """The row of memory at which each stage's values for a tick begin."""
    rings = [(stage.start, stage.width, stage.depth) for stage in program.stages]
    start, width, depth = np.array(rings, dtype=np.int32).T
    return start + lax.rem(jnp.broadcast_to(tick, depth.shape), depth) * width


def _values_from(memory: Array, row: Array, stage: Stage) -> Array:
    shape = (stage.width, memory.shape[1])
    return lax.dynamic_slice(memory, (row, np.int32(0)), shape, allow_negative_indices=False)


@jax.custom_jvp
def _never_falling(values: Array, before: Array, rounding: Array) -> Array:
    """The values, but `before` in place of any that fell by less than `rounding`."""
    # A deadlock is unstable backwards: one rounding error down would grow without bound.
    # Written this way round the guard is almost free; other forms cost a third more.
    return lax.max(values, jnp.where(values > before - rounding, before, values))


@_never_falling.defjvp
def _unguarded_slope(primals: tuple[Array, ...], slopes: tuple[Array, ...]) -> tuple[Array, Array]:
    """In exact arithmetic the guard does nothing, so it must not change a slope."""
    return _never_falling(*primals), slopes[0]


def advance(program: Program, routes: Routes, numbers: Numbers, state: State, ticks: Any) -> State:
    """Run a closed system. This is a `lax.scan` if `ticks` is a Python int, else a while loop."""
    result: State = lax.fori_loop(
        0, ticks, lambda _, now: step(program, routes, numbers, now, None), state
    )
    return result


def evaluate(
    form: Form, stage: Stage, numbers: Numbers, values: Array, rows: Array, guarded: bool = False
) -> Array:
    """A form for each of a stage's signals, its reads taking the given `rows` of `values`."""
    total = column(numbers, form.constant, form.width)
    for cursor, coefficient in form.reads:
        term = take(values, rows[cursor : cursor + form.width])
        if isinstance(coefficient, Column):
            term = term * column(numbers, coefficient, form.width)
            term = jnp.where(jnp.isnan(term), 0, term) if guarded else term
        total = total - term if coefficient == -1 else total + term
    # No infinities meet in a lone read, so a rule sees a NaN that was put in from outside.
    if not guarded or (stage.function and len(form.reads) == 1):
        return total
    return jnp.where(jnp.isnan(total), -jnp.inf if stage.operation == MAXIMUM else jnp.inf, total)


def column(numbers: Numbers, where: Column, width: int) -> Array:
    return (numbers.varied if where.varied else numbers.shared)[where.start : where.start + width]


def take(values: Array, rows: Array) -> Array:
    return jnp.asarray(values).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _move(routes: Routes, cursors: Array, tick: Array) -> Array:
    """Addresses move as one vector; inside each gather they would be scalar work for every row."""
    tick, circled = tick.astype(jnp.uint32), cursors + routes.stride
    circled = jnp.where(circled >= routes.end, circled - routes.size, circled)
    resumed = jnp.where(tick == routes.until + 1, routes.resume, circled)
    return jnp.where(tick <= routes.until, cursors + 1, resumed)


def _move_marks(timetables: Timetables, marks: Array, tick: Array) -> Array:
    """No two entries of a timetable share a tick, so a mark moves on by at most one."""
    return marks + (tick.astype(jnp.uint32) > take(timetables.ticks, marks + 1)).astype(marks.dtype)


@functools.cache
def _cpu_options() -> dict[str, Any]:
    """Per-compilation options that this version of XLA accepts. They only affect speed."""
    options = {
        # Batches of runs already fill the cores, and a tick is too short to share out. The second
        # pass would remove the barriers between stages before they have had their effect.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
        # Plain min and max instructions; the kernel never gives them a NaN.
        "xla_cpu_enable_fast_min_max": True,
    }

    def accepts(chosen: dict[str, Any]) -> bool:
        try:
            with jax.default_device(jax.devices("cpu")[0]):
                jax.jit(lax.optimization_barrier, compiler_options=chosen).lower(0.0).compile()
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return options if accepts(options) else {k: v for k, v in options.items() if accepts({k: v})}


@functools.cache
def jitted(function: Callable[..., Any], platform: str, *static: str) -> Callable[..., Any]:
    """A function compiled for a platform. An argument `program` is static; `state` is used up."""
    takes = inspect.signature(function).parameters
    return jax.jit(
        function,
        static_argnames=[name for name in ("program", *static) if name in takes],
        donate_argnames=["state"] if "state" in takes else [],
        compiler_options=_cpu_options() if platform == "cpu" else None,
    )
