"""The compiled step, as pure functions for the user's own `jit`, `vmap` and `grad`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias, final

import jax
import jax.numpy as jnp
import numpy as np

from tropolis.arrays import Array, Ints, ints
from tropolis.blocks.block import Block
from tropolis.engine import kernel
from tropolis.engine.plan import Request, make_plan
from tropolis.engine.program import Numbers, State
from tropolis.engine.recorder import initial_state, present_values
from tropolis.errors import TropolisError, listing
from tropolis.measure.alarms import warn_of_alarms
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import part_of_bays
from tropolis.measure.undeclared import warn_of_undeclared
from tropolis.runs.binding import beside_corners, bound_parameters
from tropolis.runs.checks import check_block
from tropolis.runs.gates import continuous_table
from tropolis.runs.inputs import Initial, InputSignals, initial_history, is_infinite

_Scan: TypeAlias = Callable[..., tuple[State, Array]]


class Bound(NamedTuple):
    """The engine's `Numbers`, as `Model.bind` returns them where a light's times are traced."""

    shared: Array
    varied: Array
    aside: Array
    """A tiny change of `varied` that leads off any corner in a light's times."""


class Totals(NamedTuple):
    """What `Model.totals` returns. Times are in seconds if there is a tick, and else in ticks.

    Attributes:
        arrived: The vehicles that came to the sources, wanting to enter the town.
        entered: Those that got in.
        delivered: The trips that have ended.
        total_travel_time: The time that all vehicles spent, waiting to enter included.
        total_delay: The part of that time beyond what the same moves take in free flow.

    Example:
        >>> model = tp.compile(tp.Source(demand=0.25) >> tp.road(4) >> tp.Sink())
        >>> state, _ = model.scan(model.start(), model.bind(), 8)
        >>> totals = model.totals(state)
        >>> float(totals.delivered), float(totals.total_travel_time)
        (1.0, 5.5)
    """

    arrived: Array
    entered: Array
    delivered: Array
    total_travel_time: Array
    total_delay: Array


@final
class Model:
    """A block as pure JAX functions, for your own `jit`, `vmap` and `grad`.

    `compile` makes one. `start` gives the state at tick 0, `bind` gives the numbers of a run, and
    `step` or `scan` advances the state. Both are pytrees whose layout is not public.

    A model works at JAX's present precision. Values may be tracers, so none is checked. If a
    meter gets a bad rate, the warning comes once the state is read outside of `jit` and `grad`.

    Attributes:
        block: The block that it runs.

    Example:
        >>> model = tp.compile(tp.ring(4))
        >>> numbers = model.bind(marking=np.array([1.0, 0, 0, 0]))
        >>> state, counters = model.scan(model.start(), numbers, 8)
        >>> model.counters(state).tolist()  # the vehicle has gone round twice
        [2.0, 2.0, 2.0, 2.0]
    """

    def __init__(self, block: Block) -> None:
        self.block, self._layout = block, layout_of(block)
        self._taps = ints(block.interface.taps)
        table = continuous_table(block)
        layout = self._layout
        self._time_spent = table.size
        table = table.with_integral(*layout.net_arrivals, layout.marking)
        shown = [layout.free_time[0], layout.arrived, layout.delivered, layout.alarms, self._taps]
        self._plan = make_plan(table, Request(np.concatenate([*shown, [self._time_spent]])))

    def bind(
        self,
        *,
        density: Array = None,
        marking: Array = None,
        parameters: Mapping[str, Array] | None = None,
    ) -> Numbers | Bound:
        """Gather the numbers of one run: the block's own, except those that are given.

        A fixed-time signal may change within a tick here, so its times are not rounded and have
        gradients. Those of other signals have none.

        Args:
            density: How full every place is at tick 0, from 0 to 1.
            marking: In place of a density, the vehicles in each place.
            parameters: One number for each of some settings, with the names and units of `sweep`.
                Shares that are not given keep their proportions.

        Returns:
            The numbers that `step` and `scan` take.
        """
        layout = self._layout
        values = bound_parameters(self.block, parameters)
        aside = None
        if moved := beside_corners(self.block, parameters):
            change = bound_parameters(self.block, moved) - values
            aside = jax.lax.stop_gradient(self._varied(change))
        if density is not None:
            warn_of_undeclared(self.block)
            marking = density * layout.capacities(values)
            marking += part_of_bays(density) * layout.bay_capacities(values)
        if marking is not None:
            if jnp.shape(marking) != layout.marking.shape:
                raise TropolisError(
                    f"The marking of {self.block.label!r} needs {len(layout.marking):,} numbers."
                )
            values = values.at[layout.marking].set(marking)
        varied = self._varied(values, self._plan.varied.offset)
        numbers = Numbers(jnp.asarray(self._plan.shared, float)[:, None], varied)
        return numbers if aside is None else Bound(*numbers, aside)

    def _varied(self, parameters: Array, offset: Array = None) -> Array:
        """The numbers that depend on the parameters, as one column."""
        slope = self._plan.varied.slope.tocoo()
        start = jnp.zeros(slope.shape[0]) if offset is None else jnp.asarray(offset, float)
        terms = jnp.asarray(slope.data, float) * parameters[slope.col]
        return start.at[slope.row].add(terms)[:, None]

    def start(self, initial: Initial | None = None) -> State:
        """Make the state at tick 0.

        Args:
            initial: Finite values at and before tick 0, as in `simulate`. By default all are 0.

        Returns:
            The state.
        """
        idle = InputSignals(self.block, dict.fromkeys(self.block.ports.inputs, 0), 0, 0)
        history = initial_history(self.block, initial, idle)
        if is_infinite(history) and not self._plan.program.guarded:
            raise TropolisError("A compiled model starts from finite values. Use simulate for ε.")
        state: State = jax.tree.map(
            jnp.asarray, initial_state(self._plan, history, jnp.result_type(float).name)
        )
        return state

    def step(self, state: State, numbers: Numbers | Bound, inputs: Array = None) -> State:
        """Advance a state by one tick.

        Args:
            state: What `start`, `step` or `scan` gave.
            numbers: What `bind` gave.
            inputs: A value for each input port, in order, if the block has any.

        Returns:
            The state one tick later.
        """
        ports = self.block.ports.inputs
        column = jnp.asarray([] if inputs is None else inputs, dtype=state.memory.dtype)
        if column.shape != (len(ports),):
            raise TropolisError(
                f"{self.block.label!r} needs one value for each input ({listing(ports)})."
            )
        plain = Numbers(numbers.shared, numbers.varied)
        return kernel.step(self._plan.program, self._plan.routes, plain, state, column[:, None])

    def scan(
        self, state: State, numbers: Numbers | Bound, steps: int, inputs: Array = None
    ) -> tuple[State, Array]:
        """Advance a state by many ticks, as one `jax.lax.scan`.

        Args:
            state: What `start`, `step` or `scan` gave.
            numbers: What `bind` gave.
            steps: How many ticks to run. It cannot be a tracer.
            inputs: An array of shape (steps, input ports), if the block has inputs.

        Returns:
            The last state, and the counters after each tick, of shape (steps, counters).
        """

        def run(state: State, numbers: Numbers | Bound, inputs: Array) -> tuple[State, Array]:
            def tick(now: State, values: Array) -> tuple[State, Array]:
                now = self.step(now, numbers, values)
                return now, self.counters(now)

            return jax.lax.scan(tick, state, inputs, length=steps)

        chosen = _with_mean_slopes(run) if isinstance(numbers, Bound) else run
        state, counters = chosen(state, numbers, inputs)
        self._warn_of_alarms(state)
        return state, counters

    def counters(self, state: State) -> Array:
        """Read the cumulated counts.

        Args:
            state: The state at some tick.

        Returns:
            A value for each counter, in the order of `Run.counter_names`.
        """
        return self._read(state, self._layout.counters)

    def outputs(self, state: State) -> dict[str, Array]:
        """Read the output ports.

        Args:
            state: The state at some tick.

        Returns:
            The value of each output, by the port's name.
        """
        return dict(zip(self.block.ports.outputs, self._read(state, self._taps), strict=True))

    def totals(self, state: State) -> Totals:
        """Read the trips, the total time and the delay since tick 0, as `Run.report` gives them.

        Args:
            state: The state at some tick, of a run whose counters started from 0.

        Returns:
            The `Totals`, which JAX can differentiate.
        """
        layout = self._layout
        if not (len(layout.marking) or layout.is_open):
            raise TropolisError(f"{self.block.label!r} declares no traffic, so it has no totals.")
        warn_of_undeclared(self.block)
        tick = self.block.context.tick or 1.0
        moves, signs = layout.free_time
        (spent,) = self._read(state, ints([self._time_spent]))
        moving = self._read(state, moves) @ jnp.asarray(signs, spent.dtype)
        return Totals(
            arrived=self._read(state, layout.arrived).sum(),
            entered=self._read(state, layout.admitted).sum(),
            delivered=self._read(state, layout.delivered).sum(),
            total_travel_time=tick * spent,
            total_delay=tick * (spent - moving),
        )

    def _read(self, state: State, signals: Ints) -> Array:
        self._warn_of_alarms(state)
        return present_values(state, self._plan.slot[signals])

    def _warn_of_alarms(self, state: State) -> None:
        if len(alarms := self._layout.alarms):
            values = present_values(state, self._plan.slot[alarms])
            if not isinstance(values, jax.core.Tracer):
                warn_of_alarms(self.block, np.flatnonzero(values))


def _with_mean_slopes(run: _Scan) -> _Scan:
    """The same function, whose slope is the mean of those just to either side.

    At a corner, JAX takes the mean slope of each minimum by itself. Over many ticks that can add
    up to a slope which the result has on neither side.
    """

    def with_slopes(points: Any, directions: Any) -> tuple[Any, Any]:
        state, numbers, inputs = points

        def at(side: Array) -> Any:
            moved = numbers._replace(varied=numbers.varied + side * numbers.aside)
            return jax.jvp(run, (state, moved, inputs), directions)

        def mean(slope: Array) -> Array:
            # Ticks and addresses have no slope.
            return slope[0, ...] if slope.dtype == jax.dtypes.float0 else slope[1:].mean(axis=0)

        values, slopes = jax.vmap(at)(jnp.array([0, -1, 1], numbers.varied.dtype))
        return jax.tree.map(lambda value: value[0], values), jax.tree.map(mean, slopes)

    smoothed = jax.custom_jvp(run)
    smoothed.defjvp(with_slopes)
    return smoothed


def compile(block: Block) -> Model:
    """Turn a block into pure JAX functions, for your own `jit`, `vmap` and `grad`.

    `simulate` and `sweep` compile by themselves, and do not need this.

    Args:
        block: A town or any other block.

    Returns:
        Its `Model`.

    Example:
        A ring's flow is the lesser of its density and one minus its density. So its slope is 1 in
        light traffic and −1 in heavy traffic.

        >>> import jax
        >>> model = tp.compile(tp.ring(4))
        >>> def flow(density):
        ...     _, counters = model.scan(model.start(), model.bind(density=density), 8)
        ...     return counters[-1].mean() / 8
        >>> slope = jax.jit(jax.grad(flow))
        >>> float(slope(0.25)), float(slope(0.75))
        (1.0, -1.0)
    """
    check_block(block)
    return block.memo("model", lambda: Model(block))
