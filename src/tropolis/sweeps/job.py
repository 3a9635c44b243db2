"""A sweep as plain data that any thread or machine can run, some runs at a time."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.engine.devices import Device, Target, Workload
from tropolis.engine.plan import LONGEST_LINE, Plan
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import geography_of
from tropolis.measure.placement import Placement, Placer
from tropolis.measure.sweep_sums import Load, SweepSums
from tropolis.measure.undeclared import warn_of_undeclared
from tropolis.native.batch import NativeBatch
from tropolis.native.choice import engines_for, with_first_that_can
from tropolis.native.compiler import vector_bytes
from tropolis.native.plan import NativePlan
from tropolis.sweeps.planning import plan_for
from tropolis.sweeps.windows import TOLERANCE, Window

if TYPE_CHECKING:
    from tropolis.engine.batch import Batch

AnyBatch: TypeAlias = "Batch | NativeBatch"


class Job:
    """Runs are numbered by variant, then density, then seed.

    `variants` has the values of the `changed` parameters, with a column for each variant. Each run
    reports the first of the `windows` in which it has settled, or else the last.

    It has a plan for the first of the `engines` that can run the block. A job that `is_remote` also
    has one for the scan if that is among them, since its workers may be other machines. In one that
    `is_watched`, all signals can be read at the samples of a window too.
    """

    def __init__(
        self,
        block: Block,
        *,
        changed: Ints,
        variants: Floats,
        densities: Floats | None = None,
        placement: Placement = "uniform",
        seeds: tuple[int | None, ...] = (None,),
        roads: Ints | None = None,
        windows: Sequence[Window],
        tolerance: float = TOLERANCE,
        dtype: str = "float64",
        engines: tuple[str, ...] = ("scan",),
        is_remote: bool = False,
        is_watched: bool = False,
    ) -> None:
        warn_of_undeclared(block)
        self.parameters = netlist_of(block).parameters
        self.changed = changed
        self.variants = variants
        self.densities = densities
        self.placement = placement
        self.seeds = seeds
        self.windows = windows
        self.tolerance = tolerance
        self.dtype = dtype
        chosen = None if roads is None else roads.tobytes()
        self.sums = block.memo(("sums", chosen), lambda: SweepSums(geography_of(block), roads))
        # No setting is a marking, so the markings can come last and be filled in one piece.
        self.varying = (
            changed if densities is None else np.append(changed, self.sums.layout.marking)
        )
        first_read = min(tick for tick in windows[0].ticks(sampled=is_watched) if tick)
        longest = min(LONGEST_LINE, 2 ** (first_read.bit_length() - 1))
        plan = partial(plan_for, block, self.sums, changed, variants, self.varying, longest, dtype)
        self.plans = [with_first_that_can(engines, plan)]
        if is_remote and "scan" in engines and isinstance(self.plan, NativePlan):
            self.plans.append(plan("scan"))

    @property
    def plan(self) -> Plan | NativePlan:
        return self.plans[0]

    def placed(self, device: Device) -> tuple["Job", Target]:
        """The job with the one plan that suits this machine, and where its runs execute."""

        def attempt(engine: str) -> tuple[Job, Target]:
            job = copy.copy(self)
            if engine == "scan":
                job.plans = self.plans[-1:]
                return job, Target.of(device)
            return job, Target(devices=(), vector_bytes=vector_bytes())

        if len(self.plans) > 1:
            return with_first_that_can(engines_for(None, device, is_batch=True), attempt)
        return with_first_that_can(("scan" if isinstance(self.plan, Plan) else "native",), attempt)

    @property
    def shape(self) -> tuple[int, int, int]:
        densities = 1 if self.densities is None else len(self.densities)
        return self.variants.shape[1], densities, len(self.seeds)

    @property
    def workload(self) -> Workload:
        ticks = int(np.diff([window.end for window in self.windows], prepend=0).max())
        itemsize = np.dtype(self.dtype).itemsize
        is_tiled = isinstance(self.plan, NativePlan) and self.plan.schedule.block > 1
        return Workload(self.plan.bytes_per_run, itemsize, self.plan.reads, ticks, is_tiled)

    def start(self, runs: Ints, width: int, target: Target) -> tuple[AnyBatch, Load]:
        """A batch at tick 0 with at most `width` runs, and what each of its columns measures."""
        variant, density, seed = np.unravel_index(padded(runs, width), self.shape)
        bound = np.empty((len(self.varying), width))
        bound[: len(self.changed)] = self.variants[:, variant]
        markings = bound[len(self.changed) :]
        load = Load(*np.empty((4, width)))
        layout = self.sums.layout
        sizes = np.concatenate([layout.place_capacity, layout.bay_room, layout.marking])
        if not np.isin(self.changed, sizes).any():  # all variants place and measure alike
            variant = np.zeros_like(variant)
        for number in set(variant.tolist()):
            own = np.flatnonzero(variant == number)
            values = self.parameters.copy()
            values[self.changed] = self.variants[:, number]
            load.place_capacity[own], load.counter_capacity[own] = self.sums.capacities(values)
            if self.densities is None:
                marking = values[self.sums.layout.marking][:, None]
                load.vehicles[own], load.everyone[own] = self.sums.vehicles(marking)
                continue
            placer = Placer(self.sums.layout, values)
            for position in set(seed[own].tolist()):
                alike = own[seed[own] == position]
                densities = self.densities[density[alike]]
                placed = placer.place(densities, self.placement, self.seeds[position])
                # A slice is several times as fast as an index, and most batches are all alike.
                markings[:, slice(None) if len(alike) == width else alike] = placed
                load.vehicles[alike], load.everyone[alike] = self.sums.vehicles(placed)
        if isinstance(self.plan, NativePlan):
            return NativeBatch.start(self.plan, bound), load
        from tropolis.engine.batch import Batch

        return Batch.start(self.plan, bound, self.dtype, target), load


def padded(items: Ints, width: int) -> Ints:
    """A short batch repeats its last run, so that all batches share one compilation."""
    return np.pad(items, (0, width - len(items)), "edge")
