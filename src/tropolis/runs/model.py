"""The compiled step, as pure functions for the user's own `jit`, `vmap` and `grad`."""

from collections.abc import Mapping
from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from tropolis.arrays import Array, ints
from tropolis.blocks.block import Block
from tropolis.engine import kernel
from tropolis.engine.plan import make_plan
from tropolis.engine.program import Numbers, State
from tropolis.engine.recorder import initial_state, present_values
from tropolis.errors import TropolisError, listing
from tropolis.flatten.tabulate import table_of
from tropolis.measure.survey import layout_of
from tropolis.runs.binding import bound_parameters
from tropolis.runs.checks import check_block
from tropolis.runs.fluid import with_fluid_lights
from tropolis.runs.inputs import Initial, InputSignals, initial_history, is_infinite


@final
class Model:
    """One run of a block, at JAX's present precision. Values may be tracers, so none is checked.

    States and bound numbers are pytrees whose layout is not public.
    """

    def __init__(self, block: Block) -> None:
        self.block, self._layout = block, layout_of(block)
        self._taps = ints(block.interface.taps)
        table = with_fluid_lights(table_of(block))
        self._plan = make_plan(table, np.concatenate([self._layout.counters, self._taps]))

    def bind(
        self,
        *,
        density: Array = None,
        marking: Array = None,
        parameters: Mapping[str, Array] | None = None,
    ) -> Numbers:
        """The numbers for `step`: the block's own, except those given. A density is uniform.

        `parameters` has the names and units of `sweep`, with one number for each. Shares that are
        not given keep their proportions. A fixed-time signal may change within a tick, so its
        times are not rounded and have gradients; those of other signals have none.
        """
        layout, values = self._layout, bound_parameters(self.block, parameters)
        if density is not None:
            marking = density * layout.capacities(values)
        if marking is not None:
            if jnp.shape(marking) != layout.marking.shape:
                raise TropolisError(
                    f"The marking of {self.block.label!r} needs {len(layout.marking):,} numbers."
                )
            values = values.at[layout.marking].set(marking)
        weights, slope = self._plan.varied, self._plan.varied.slope.tocoo()
        terms = jnp.asarray(slope.data, float) * values[slope.col]
        varied = jnp.asarray(weights.offset, float).at[slope.row].add(terms)
        return Numbers(jnp.asarray(self._plan.shared, float)[:, None], varied[:, None])

    def start(self, initial: Initial | None = None) -> State:
        """The state at tick 0; `initial` is as in `simulate`."""
        idle = InputSignals(self.block, dict.fromkeys(self.block.ports.inputs, 0), 0, 0)
        history = initial_history(self.block, initial, idle)
        if is_infinite(history) and not self._plan.program.guarded:
            raise TropolisError("A compiled model starts from finite values. Use simulate for ε.")
        state: State = jax.tree.map(
            jnp.asarray, initial_state(self._plan, history, jnp.result_type(float).name)
        )
        return state

    def step(self, state: State, numbers: Numbers, inputs: Array = None) -> State:
        """The state one tick later. `inputs` has a value for each input port, in order."""
        ports = self.block.ports.inputs
        column = jnp.asarray([] if inputs is None else inputs, dtype=state.memory.dtype)
        if column.shape != (len(ports),):
            raise TropolisError(
                f"{self.block.label!r} needs one value for each input ({listing(ports)})."
            )
        return kernel.step(self._plan.program, self._plan.routes, numbers, state, column[:, None])

    def scan(
        self, state: State, numbers: Numbers, steps: int, inputs: Array = None
    ) -> tuple[State, Array]:
        """`steps` ticks as one `jax.lax.scan`: the last state, and the counters after each tick."""

        def tick(now: State, values: Array) -> tuple[State, Array]:
            now = self.step(now, numbers, values)
            return now, self.counters(now)

        return jax.lax.scan(tick, state, inputs, length=steps)

    def counters(self, state: State) -> Array:
        return present_values(state, self._plan.slot[self._layout.counters])

    def outputs(self, state: State) -> dict[str, Array]:
        values = present_values(state, self._plan.slot[self._taps])
        return dict(zip(self.block.ports.outputs, values, strict=True))


def compile(block: Block) -> Model:
    """The block as pure JAX functions."""
    check_block(block)
    return block.memo("model", lambda: Model(block))
