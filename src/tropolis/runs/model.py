"""The compiled step, as pure functions for the user's own `jit`, `vmap` and `grad`."""

from collections.abc import Mapping
from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from tropolis.arrays import Array, ints
from tropolis.blocks.block import Block, Leaf
from tropolis.engine import kernel
from tropolis.engine.plan import make_plan
from tropolis.engine.program import Numbers, State
from tropolis.engine.recorder import initial_state, present_values
from tropolis.errors import TropolisError, listing
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.settings import find_parameters, owners
from tropolis.flatten.tabulate import table_of
from tropolis.measure.survey import layout_of
from tropolis.runs.checks import check_block
from tropolis.runs.inputs import Initial, InputSignals, initial_history, is_infinite


@final
class Model:
    """One run of a block, at JAX's present precision. Values may be tracers, so none is checked.

    States and bound numbers are pytrees whose layout is not public.
    """

    def __init__(self, block: Block) -> None:
        self.block, self._layout = block, layout_of(block)
        self._taps = ints(block.interface.taps)
        self._plan = make_plan(table_of(block), np.concatenate([self._layout.counters, self._taps]))

    def bind(
        self,
        *,
        density: Array = None,
        marking: Array = None,
        parameters: Mapping[str, Array] | None = None,
    ) -> Numbers:
        """The numbers for `step`: the block's own, except those given. A density is uniform.

        Each parameter is set as given, so give all the shares of an approach together.
        """
        layout = self._layout
        values = jnp.asarray(netlist_of(self.block).parameters, dtype=float)
        found = {path: find_parameters(self.block, path) for path in parameters or {}}
        for path, value in (parameters or {}).items():
            values = values.at[found[path]].set(value)
        for leaf, own in owners(self.block, np.concatenate([ints([]), *found.values()])):
            if type(leaf).completed is not Leaf.completed:
                completed = jnp.broadcast_arrays(*leaf.completed(list(values[own])))
                values = values.at[own].set(jnp.stack(completed))
        if density is not None:
            marking = density * layout.capacities(values)  # type: ignore[arg-type]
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
