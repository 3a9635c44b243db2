"""A sweep as plain data that any thread or machine can run, some runs at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.engine.batch import Batch, bytes_per_run
from tropolis.engine.devices import Target, Workload
from tropolis.engine.plan import LONGEST_LINE, Plan
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.find_layout import layout_of
from tropolis.measure.geography import geography_of
from tropolis.measure.placement import Placement, Placer
from tropolis.measure.sweep_sums import Load, SweepSums
from tropolis.measure.undeclared import warn_of_undeclared
from tropolis.sweeps.planning import plan_for
from tropolis.sweeps.windows import Windows


@dataclass(frozen=True, eq=False)
class Job:
    """Runs are numbered by variant, then density, then seed."""

    plan: Plan
    sums: SweepSums
    parameters: Floats
    varying: Ints
    changed: Ints
    variants: Floats
    """The values of the `changed` parameters, with a column for each variant."""
    densities: Floats | None
    placement: Placement
    seeds: tuple[int | None, ...]
    timing: Windows
    dtype: str

    @classmethod
    def prepare(
        cls,
        block: Block,
        *,
        changed: Ints,
        variants: Floats,
        densities: Floats | None,
        placement: Placement = "uniform",
        seeds: tuple[int | None, ...] = (None,),
        roads: Ints | None = None,
        timing: Windows,
        dtype: str = "float64",
    ) -> "Job":
        layout, parameters = layout_of(block), netlist_of(block).parameters
        warn_of_undeclared(block)
        chosen = None if roads is None else roads.tobytes()
        sums = block.memo(("sums", chosen), lambda: SweepSums(geography_of(block), roads))
        # No setting is a marking, so the markings can come last and be filled in one piece.
        varying = changed if densities is None else np.concatenate([changed, layout.marking])
        first_read = min(tick for tick in timing.ticks(0, sums.by_section) if tick)
        longest = min(LONGEST_LINE, 2 ** (first_read.bit_length() - 1))
        return cls(
            plan=plan_for(block, sums, changed, variants, varying, longest, dtype),
            sums=sums,
            parameters=parameters,
            varying=varying,
            changed=changed,
            variants=variants,
            densities=densities,
            placement=placement,
            seeds=seeds,
            timing=timing,
            dtype=dtype,
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        densities = 1 if self.densities is None else len(self.densities)
        return self.variants.shape[1], densities, len(self.seeds)

    @property
    def workload(self) -> Workload:
        ends = [0, *(steps for _, steps in self.timing.windows)]
        size, itemsize = bytes_per_run(self.plan), np.dtype(self.dtype).itemsize
        return Workload(size, itemsize, len(self.plan.read_slots), int(np.diff(ends).max()))

    def start(self, runs: Ints, width: int, target: Target) -> tuple[Batch, Load]:
        """A batch at tick 0 with at most `width` runs, and what each of its columns measures."""
        parameters, load = self._bind(padded(runs, width))
        return Batch.start(self.plan, parameters, self.dtype, target), load

    def _bind(self, runs: Ints) -> tuple[Floats, Load]:
        """The varying parameters, of shape (varying, runs), and what each run measures."""
        variant, density, seed = np.unravel_index(runs, self.shape)
        bound = np.empty((len(self.varying), len(runs)))
        bound[: len(self.changed)] = self.variants[:, variant]
        markings, load = bound[len(self.changed) :], Load(*np.empty((4, len(runs))))
        for number in set(variant.tolist()):
            values, own = self.parameters.copy(), np.flatnonzero(variant == number)
            values[self.changed] = self.variants[:, number]
            load.place_capacity[own], load.counter_capacity[own] = self.sums.capacities(values)
            if self.densities is None:
                marking = values[self.sums.layout.marking][:, None]
                load.vehicles[own], load.everyone[own] = self.sums.vehicles(marking)
                continue
            for alike, placed in self._place(values, own, density, seed):
                # A slice is several times as fast as an index, and most batches are all alike.
                markings[:, slice(None) if len(alike) == len(runs) else alike] = placed
                load.vehicles[alike], load.everyone[alike] = self.sums.vehicles(placed)
        return bound, load

    def _place(
        self, parameters: Floats, columns: Ints, density: Ints, seed: Ints
    ) -> Iterator[tuple[Ints, Floats]]:
        """Some columns of a batch, seed by seed, with their markings of shape (places, columns)."""
        assert self.densities is not None
        placer = Placer(self.sums.layout, parameters)
        for number in set(seed[columns].tolist()):
            alike = columns[seed[columns] == number]
            densities = self.densities[density[alike]]
            yield alike, placer.place(densities, self.placement, self.seeds[number])


def padded(items: Ints, width: int) -> Ints:
    """A short batch repeats its last run, so that all batches share one compilation."""
    return np.pad(items, (0, width - len(items)), "edge")
