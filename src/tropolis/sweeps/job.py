"""A sweep as plain data that any thread or machine can run, some runs at a time."""

from collections.abc import Sequence

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.engine.batch import Batch, bytes_per_run
from tropolis.engine.devices import Target, Workload
from tropolis.engine.plan import LONGEST_LINE
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import geography_of
from tropolis.measure.placement import Placement, Placer
from tropolis.measure.sweep_sums import Load, SweepSums
from tropolis.measure.undeclared import warn_of_undeclared
from tropolis.sweeps.planning import plan_for
from tropolis.sweeps.windows import TOLERANCE, Window


class Job:
    """Runs are numbered by variant, then density, then seed.

    `variants` has the values of the `changed` parameters, with a column for each variant. Each run
    reports the first of the `windows` in which it has settled, or else the last.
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
        first_read = min(tick for tick in windows[0].ticks(self.sums.by_section) if tick)
        longest = min(LONGEST_LINE, 2 ** (first_read.bit_length() - 1))
        self.plan = plan_for(block, self.sums, changed, variants, self.varying, longest, dtype)

    @property
    def shape(self) -> tuple[int, int, int]:
        densities = 1 if self.densities is None else len(self.densities)
        return self.variants.shape[1], densities, len(self.seeds)

    @property
    def workload(self) -> Workload:
        ticks = int(np.diff([window.end for window in self.windows], prepend=0).max())
        itemsize = np.dtype(self.dtype).itemsize
        return Workload(bytes_per_run(self.plan), itemsize, len(self.plan.read_slots), ticks)

    def start(self, runs: Ints, width: int, target: Target) -> tuple[Batch, Load]:
        """A batch at tick 0 with at most `width` runs, and what each of its columns measures."""
        variant, density, seed = np.unravel_index(padded(runs, width), self.shape)
        bound = np.empty((len(self.varying), width))
        bound[: len(self.changed)] = self.variants[:, variant]
        markings = bound[len(self.changed) :]
        load = Load(*np.empty((4, width)))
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
        return Batch.start(self.plan, bound, self.dtype, target), load


def padded(items: Ints, width: int) -> Ints:
    """A short batch repeats its last run, so that all batches share one compilation."""
    return np.pad(items, (0, width - len(items)), "edge")
