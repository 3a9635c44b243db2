"""Many runs at once: densities × seeds × parameters."""

import contextlib
import functools
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tropolis.arrays import Floats, ints
from tropolis.blocks.block import Block
from tropolis.engine.devices import Device
from tropolis.errors import TropolisError, check_choice, check_whole, names_in
from tropolis.flatten.settings import vary
from tropolis.measure.alarms import warn_of_alarms
from tropolis.measure.geography import geography_of
from tropolis.measure.placement import PLACEMENTS, Placement, checked_densities, density_of
from tropolis.measure.sweep_sums import FIRST_ALARM
from tropolis.memory import require_memory
from tropolis.native.choice import Engine, engines_for
from tropolis.runs.checks import check_closed
from tropolis.spectral.closed_forms import eigenvalue_curve
from tropolis.sweeps.cases import Cases, Parameters, axis
from tropolis.sweeps.checkpoint import Checkpoint, saved_fingerprint
from tropolis.sweeps.collect import collect
from tropolis.sweeps.demands import demands_among
from tropolis.sweeps.densities import PROBE_STEPS, PROBES, living_densities, possible_ranges
from tropolis.sweeps.diagram import DENSITY_AXIS, SEED_AXIS, Diagram
from tropolis.sweeps.job import Job
from tropolis.sweeps.tasks import Executor
from tropolis.sweeps.windows import MAX_STEPS, TOLERANCE, windows_for

_RANDOM_SEEDS = 8
_BYTES_PER_RESULT = 400
_BYTES_PER_VARIED_SIGNAL = 32


def sweep(
    block: Block,
    densities: ArrayLike | Sequence[str] | Literal["auto"] | None = None,
    *,
    steps: int | None = None,
    warmup: int | None = None,
    placement: Placement = "uniform",
    seeds: int | Sequence[int] | None = None,
    parameters: Parameters | None = None,
    roads: Sequence[str] | None = None,
    dtype: Literal["float64", "float32"] = "float64",
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
    device: Device = None,
    engine: Engine = None,
    executor: Executor = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Diagram:
    """Measure a town's flow at many densities or settings, which gives its fundamental diagram.

    The runs share one compilation and record nothing, so a longer run needs no more memory.

    Args:
        block: A town, or any composition that has counters and no unconnected input.
        densities: How full the town is in each run, from 0 to 1, or on a map texts such as
            `"25/km"`, in vehicles a km and lane. `"auto"` chooses 21 of them by short runs, from 0
            to where the flow dies. Without densities, the block keeps its own vehicles.
        steps: The ticks in each run. By default a run lasts until its flow has settled.
        warmup: The tick from which the flow is measured; by default half of `steps`.
        placement: How a density is reached. `"uniform"` fills all places alike, and `"random"`
            puts whole vehicles on random spots.
        seeds: A count or a list of seeds, which adds a last axis to the result. Random placement
            has 8 by default. With uniform placement, any seed but 0 moves each place by up to a
            millionth.
        parameters: A dict of values for settings such as `"green"`, `"demand"`, `"scale"` or
            `"2,3/share0_1"`, each of which adds an axis before the densities. Or a list of cases,
            each a dict with one value for some settings, which adds the one axis `"case"`. Times
            are in seconds and rates by the hour if the town has a `tick`, and otherwise in ticks.
        roads: The roads or streets to measure, with their own density; by default the whole town.
        dtype: The precision of the runs. `"float32"` is faster.
        tolerance: The most by which a flow may still change in a run that counts as settled.
        max_steps: The ticks after which a run ends unsettled, if `steps` is not given.
        device: A platform such as `"gpu"`, a JAX device, or several to share the runs.
        engine: `"scan"` for JAX's loop, or `"native"` for machine code on the CPU. They agree to
            rounding. By default it is the faster one that can run the block.
        executor: A Dask client or a `concurrent.futures` executor, whose workers share the runs.
        checkpoint: A file that keeps the finished runs, so that the same call can resume from it.
        progress: Whether to show a progress bar.

    Returns:
        A `Diagram`, whose arrays have an axis for each parameter, then the densities, then the
        seeds.

    Example:
        A ring's flow rises with the density until it is half full, and then falls.

        >>> tp.sweep(tp.ring(4), [0.25, 0.5, 0.75], steps=8).flow
        array([0.25, 0.5 , 0.25])
    """
    check_closed(block, "a sweep")
    given = block
    check_choice("placement", placement, PLACEMENTS)
    dtype = _dtype_name(dtype)  # type: ignore[assignment]
    roads = None if roads is None else names_in(roads, "roads")
    if isinstance(densities, str) and densities == "auto":
        options = {"parameters": parameters, "dtype": dtype, "device": device, "executor": executor}
        options |= {"placement": placement, "engine": engine}
        densities = automatic_densities([block], checkpoint, **options)
    # An executor's workers choose for themselves, and need not have this machine's devices.
    engines = engines_for(engine, device, is_batch=executor is None)
    cases = Cases.of(parameters)
    axes = _axes(block, cases, densities, placement, seeds)
    shape = tuple(map(len, axes.values()))
    block = _prepared(block, cases.names)
    changed, variants, horizon = vary(block, cases.each())
    job = Job(
        block,
        changed=changed,
        variants=variants,
        densities=axes.get(DENSITY_AXIS),
        placement=placement,
        seeds=tuple(axes[SEED_AXIS].tolist()) if SEED_AXIS in axes else (None,),
        roads=None if roads is None else geography_of(block).find_roads(roads),
        windows=windows_for(block, steps, warmup, tolerance, max_steps, horizon),
        tolerance=tolerance,
        dtype=dtype,
        engines=engines,
        is_remote=executor is not None,
    )
    store = None
    if checkpoint is not None:
        if not isinstance(checkpoint, str | os.PathLike):
            raise TropolisError(f"checkpoint is the path of a file, not {checkpoint!r}.")
        settings = {
            "town": given,
            "densities": job.densities,
            "seeds": job.seeds,
            "placement": placement,
            "parameters": cases.fingerprint(),
            "roads": roads,
            "steps": job.windows,
            "tolerance": tolerance,
            "dtype": dtype,
        }
        store = Checkpoint(Path(checkpoint), settings)
    results = collect(job, device, executor, store, progress)
    if len(alarms := results.pop(FIRST_ALARM, ints([]))):
        when = f"In {np.count_nonzero(alarms):,} of {len(alarms):,} runs, "
        warn_of_alarms(block, np.unique(alarms[alarms > 0]).astype(int) - 1, when)
    if not job.sums.by_section:
        results["density"] = density_of(block, results["density"])
        if densities is not None and placement == "uniform":
            results["density"] = axes[DENSITY_AXIS][np.indices(job.shape)[1]]
    for name, values in cases.columns().items():
        results.setdefault(name, values.repeat(math.prod(job.shape[1:])))
    rerun = functools.partial(
        _rerun,
        block,
        cases,
        steps=steps,
        warmup=warmup,
        placement=placement,
        seeds=axes[SEED_AXIS].tolist() if SEED_AXIS in axes else None,
        roads=roads,
        dtype=dtype,
        tolerance=tolerance,
        max_steps=max_steps,
        device=device,
        engine=engine,
    )
    curve = None
    if not cases.names and not roads:
        curve = block.memo("eigenvalue curve", lambda: eigenvalue_curve(block))
    return Diagram(
        name=block.label,
        axes=axes,
        columns={name: values.reshape(shape) for name, values in results.items()},
        eigenvalue_curve=None if curve is None else curve.copy(),
        rerun=rerun,
        demands=demands_among(block, cases.names) if cases.listed is None else {},
    )


def _prepared(block: Block, settings: tuple[str, ...]) -> Block:
    """It is remembered, since a new copy of a town would be planned anew."""

    def other() -> Block | None:
        prepared = block.prepared_for(settings)
        return None if prepared is block else prepared  # no block may keep itself alive

    return block.memo(("prepared", settings), other) or block


def _rerun(
    block: Block, cases: Cases, densities: Floats, parameters: Any = None, **options: Any
) -> Diagram:
    """`parameters` gives a value for each of the cases' axes."""
    return sweep(block, densities, parameters=parameters and cases.at(parameters), **options)


def automatic_densities(blocks: Sequence[Block], checkpoint: Any, **options: Any) -> Floats:
    """Densities that span the flow of all these towns. `options` are those of `sweep`."""
    # A checkpoint keeps its range, although another processor or release might choose the next.
    if checkpoint is not None and (saved := saved_fingerprint(Path(checkpoint), "densities")):
        for densities in possible_ranges():
            if saved.matches(densities):
                return densities
    seeds = [0] if options.get("placement") == "random" else None
    flows = []
    for block in blocks:
        short = sweep(block, PROBES, steps=PROBE_STEPS, seeds=seeds, **options)
        flows.append(short.flow.reshape(-1, len(PROBES)))
    return living_densities(np.concatenate(flows))


def _axes(
    block: Block,
    cases: Cases,
    densities: Any,
    placement: Placement,
    seeds: int | Sequence[int] | None,
) -> dict[str, NDArray[Any]]:
    axes = dict(cases.axes)
    if densities is not None:
        axes[DENSITY_AXIS] = axis(checked_densities(block, densities), "densities")
    elif seeds is not None or placement != "uniform":
        raise TropolisError("placement and seeds say how to reach a density. Give densities too.")
    if seeds is not None or placement == "random":
        axes[SEED_AXIS] = _seeds(_RANDOM_SEEDS if seeds is None else seeds)
    _require_room(math.prod(map(len, axes.values())))
    require_memory(
        _BYTES_PER_VARIED_SIGNAL * len(cases) * block.interface.size,
        f"Planning {len(cases):,} combinations of parameters",
        "Split them over several sweeps.",
    )
    return axes


def _dtype_name(dtype: Any) -> str:
    with contextlib.suppress(TypeError):
        dtype = np.dtype(dtype).name
    check_choice("dtype", dtype, ("float64", "float32"))
    return str(dtype)


def _seeds(seeds: int | Sequence[int]) -> NDArray[Any]:
    if not isinstance(seeds, Iterable):
        _require_room(count := check_whole("The number of seeds", seeds, 1, 2**63 - 1))
        return np.arange(count)
    if not (seeds := list(seeds)):
        raise TropolisError("seeds is empty. Give a count or a list of whole numbers.")
    return np.array([check_whole("A seed", seed, 0, 2**63 - 1) for seed in seeds])


def _require_room(runs: int) -> None:
    require_memory(
        runs * _BYTES_PER_RESULT, f"A sweep of {runs:,} runs", "Use fewer densities or seeds."
    )
