"""One run, recorded."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tropolis.algebra.rational import fractions
from tropolis.arrays import Floats, Ints, floats, ints
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_number
from tropolis.engine.devices import Device
from tropolis.errors import TropolisError, check_choice, check_whole, names_in
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.alarms import warn_of_alarms
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import PLACEMENTS, Density, Placement, initial_marking
from tropolis.memory import require_memory
from tropolis.native.choice import Engine, engines_for
from tropolis.native.plan import NativePlan
from tropolis.runs.checks import check_block
from tropolis.runs.engines import first_state, plain_plan, recorder_for
from tropolis.runs.exact_numbers import exact_marking, exact_system
from tropolis.runs.exact_run import ExactRun
from tropolis.runs.inputs import Initial, Inputs, InputSignals, initial_history
from tropolis.runs.progress import progress_bar
from tropolis.runs.run import Run

_LONG_RECORD = 2**25  # bytes


def simulate(
    block: Block,
    steps: int,
    *,
    density: Density | None = None,
    marking: ArrayLike | None = None,
    placement: Placement = "uniform",
    seed: int | None = None,
    inputs: Inputs | None = None,
    initial: Initial | None = None,
    record: Literal["all"] | Sequence[str] | None = None,
    every: int | Literal["end"] = 1,
    start: Run | None = None,
    exact: bool | None = None,
    device: Device = None,
    engine: Engine = None,
    progress: bool = True,
) -> Run:
    """Run any block for a number of ticks, and record what it does.

    A tick is one step of the model's time. The run is in float64, unless it is `exact`. To measure
    many runs without recording them, use `sweep`.

    Args:
        block: A town or any other block.
        steps: How many ticks to run.
        density: How full the town is at tick 0, from 0 to 1, or on a map a text such as `"25/km"`,
            in vehicles a km and lane. Without it or `marking`, the block keeps its own vehicles.
        marking: In place of a density, the vehicles in each place at tick 0. A place is a section,
            or the part of a junction that is bound for one exit.
        placement: How a density is reached. `"uniform"` fills all places alike, and `"random"`
            puts whole vehicles on random spots.
        seed: The same seed gives the same random placement. With uniform placement, any seed but 0
            moves each place by up to a millionth.
        inputs: For each input port by name, a number, an array with a value for each step, or a
            function of an array of ticks. An array with one more value also sets tick 0.
        initial: The values at tick 0, by signal name or one for each counter. A list under a name
            is a history that ends at tick 0. Other signals start from 0.
        record: The names of the signals to keep, or `"all"`. By default the run keeps the counters,
            which are cumulated counts of vehicles, what the results by road and junction need, the
            outputs, and the signals of any `Function`.
        every: Keep tick 0, one tick in this many, and the last. `"end"` keeps the last alone.
        start: An earlier run of the same block, to continue with its marking and recorded signals.
        exact: Whether to run in fractions, slowly but without rounding. A float then stands for the
            simplest fraction that rounds to it, so 0.4 is 2/5. The block must have no rule, such
            as a traffic light. By default only the continuation of an exact run is exact.
        device: A platform such as `"gpu"`, or a JAX device. By default it is the CPU, or for
            the scan what JAX chooses.
        engine: `"scan"` for JAX's loop, or `"native"` for machine code on the CPU. They agree to
            rounding. By default it is the faster one that can run the block.
        progress: Whether to show a progress bar.

    Returns:
        A `Run`, whose arrays have a row for each recorded tick.

    Raises:
        TropolisError: If an input has no values, a lag is above 100,000,000 ticks, or the run
            would not fit in memory.

    Example:
        A lone vehicle on a ring moves on by one section in each tick.

        >>> run = tp.simulate(tp.ring(4), 8, marking=[1, 0, 0, 0])
        >>> run.occupancy[:3]
        array([[1., 0., 0., 0.],
               [0., 1., 0., 0.],
               [0., 0., 1., 0.]])

        In fractions the tent map stays on its cycle. In floats it would fall to 0.

        >>> tent = tp.System.from_equations("y(k) = min(2*y(k-1), 2 - 2*y(k-1))")
        >>> tp.simulate(tent, 100, initial=[2 / 5], exact=True)["y"][-2:]
        array([Fraction(4, 5), Fraction(2, 5)], dtype=object)
    """
    check_block(block)
    if not isinstance(start, Run | None):
        raise TropolisError("start is an earlier run to continue. For a state, use initial.")
    check_choice("placement", placement, PLACEMENTS)
    first_tick = 0 if start is None else int(start._state.tick)
    steps = check_whole("steps", steps, 0, 2**31 - 2 - first_tick)
    stride = max(steps, 1) if every == "end" else check_whole("every", every, 1)
    exact = _is_exact(exact, start, device)
    engines = _engines(engine, device, exact, start)
    drive = InputSignals(block, inputs, steps, first_tick, fractions if exact else floats)
    if start is None:
        place = exact_marking if exact else initial_marking
        vehicles = place(block, density, marking, placement, seed)
        recorded = _recorded(block, record)
    else:
        if start.block != block:
            raise TropolisError(f"start is a run of {start.block.label!r}, not of this block.")
        if any(option is not None for option in (density, marking, seed, initial, record)):
            raise TropolisError("A continued run keeps its marking, state and recorded signals.")
        vehicles, recorded = start.marking, start._recorded

    rows = 1 + -(-steps // stride)
    require_memory(
        16 * rows * (len(recorded) + 1),
        f"Recording {len(recorded):,} signals of {block.label!r} at {rows:,} ticks",
        'Record less with every=100, every="end" or record=[...], or use sweep.',
    )
    history = initial_history(block, initial, drive)
    if start is not None:
        plan = start._plan
    elif exact:
        plan = exact_system(block, vehicles)
    else:
        plan = plain_plan(block, engines, recorded, vehicles, history)
    state = first_state(plan, history) if start is None else start._state
    recorder = recorder_for(plan, state, vehicles, device)
    first_row = recorder.present(recorded)

    values = np.empty((rows, len(recorded)), first_row.dtype)
    values[0] = first_row
    with progress_bar("Simulating", steps, progress) as report:
        _fill(values[1:], recorder.run(recorded, steps, stride, drive.between), report)
    warn_of_alarms(block, np.flatnonzero(recorder.present(layout_of(block).alarms)))
    times = first_tick + np.minimum(stride * np.arange(rows), steps)
    kept = slice(-1, None) if every == "end" else slice(None)
    result = ExactRun if exact else Run
    return result(block, vehicles, times[kept], values[kept], recorded, plan, recorder.state)


def _fill(
    values: Floats, chunks: Iterator[tuple[int, Floats]], report: Callable[[float], None]
) -> None:
    """Fresh memory is slow to write, so another thread copies a long record during the run."""
    with ThreadPoolExecutor(1) as helper:
        copying = None
        filled = 0
        for ticks, chunk in chunks:
            rows = values[filled : filled + len(chunk)]
            if copying:
                copying.result()
            if values.nbytes > _LONG_RECORD:
                copying = helper.submit(np.copyto, rows, chunk)
            else:
                rows[:] = chunk
            filled += len(chunk)
            report(ticks)


def _is_exact(exact: bool | None, start: Run | None, device: Device) -> bool:
    if exact not in (None, True, False):
        raise TropolisError(f"exact is True or False, not {exact!r}.")
    if start is not None:
        was_exact = isinstance(start, ExactRun)
        if exact not in (None, was_exact):
            raise TropolisError(
                f"start is a run in {'fractions' if was_exact else 'floats'}, and can only go on "
                "in them. Give both runs the same exact."
            )
        exact = was_exact
    if exact and device is not None:
        raise TropolisError("An exact run is made in Python, on no device. Leave out device.")
    return bool(exact)


def _engines(engine: Engine, device: Device, exact: bool, start: Run | None) -> tuple[str, ...]:
    if exact and engine is not None:
        raise TropolisError("An exact run is made in Python, by neither engine. Leave out engine.")
    engines = engines_for(engine, device, is_batch=False)
    if start is not None and not exact:
        earlier = "native" if isinstance(start._plan, NativePlan) else "scan"
        if earlier not in engines:
            raise TropolisError(
                f"start is a run of the {earlier} engine, and can only go on with that. Give both "
                "runs the same engine and device."
            )
    return engines


def affordable_stride(block: Block, steps: int) -> int:
    """The least `every` at which the usual record of a run takes at most 256 MiB."""
    layout = layout_of(block)
    return 1 + max(steps, 0) * (len(layout.observed) + len(layout.stop_lines.signals)) // 2**25


def _recorded(block: Block, record: str | Sequence[str] | None) -> Ints:
    """Unless signals are chosen, the layout's observed signals come first."""
    everything = isinstance(record, str) and record == "all"
    if record is not None and not everything:
        if not (names := names_in(record, "record")):
            raise TropolisError("record names no signal. Name one, or leave it out.")
        return ints(dict.fromkeys(signal_number(block, name) for name in names))
    observed, (ports, size, taps, _) = layout_of(block).observed, block.interface
    others = np.union1d(ints(taps), netlist_of(block).signals_named(lambda own: own.recorded))
    others = np.union1d(others, layout_of(block).stop_lines.signals)
    if everything:
        others = np.arange(size + len(ports.inputs))
    recorded = np.concatenate([observed, others[~np.isin(others, observed)]])
    return recorded if len(recorded) else np.arange(size)
