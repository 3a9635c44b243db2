"""A sweep as plain data that any thread or machine can run, some runs at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.engine.batch import Batch
from tropolis.engine.devices import Target
from tropolis.engine.plan import LONGEST_LINE, Plan, make_plan
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.tabulate import table_of
from tropolis.measure.atlas import atlas_of
from tropolis.measure.gauge import Gauge, Load, Reading, flow_between, queues_drift
from tropolis.measure.placement import Placement, Placer, check_marking
from tropolis.measure.survey import layout_of
from tropolis.sweeps.timing import Timing, sample_ticks

Results: TypeAlias = dict[str, NDArray[Any]]
Tell: TypeAlias = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Job:
    """Runs are numbered by variant, then density, then seed."""

    plan: Plan
    gauge: Gauge
    parameters: Floats
    varying: Ints
    changed: Ints
    variants: Floats
    """The values of the `changed` parameters, with a column for each variant."""
    densities: Floats | None
    placement: Placement
    seeds: tuple[int | None, ...]
    timing: Timing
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
        timing: Timing,
        dtype: str = "float64",
    ) -> "Job":
        layout, parameters = layout_of(block), netlist_of(block).parameters
        chosen = None if roads is None else roads.tobytes()
        gauge = block.memo(("gauge", chosen), lambda: Gauge(atlas_of(block), roads))
        # No setting is a marking, so the markings can come last and be filled in one piece.
        varying = changed if densities is None else np.concatenate([changed, layout.marking])
        first_read = min(tick for tick in timing.ticks(0, gauge.by_section) if tick)
        longest = min(LONGEST_LINE, 2 ** (first_read.bit_length() - 1))

        def sample(variant: Floats) -> Floats:
            values = parameters.copy()
            values[changed] = variant
            if densities is None:
                check_marking(block, values, values[layout.marking])
            else:  # what holds at a random marking holds at all of them
                fill = np.random.default_rng(0).random(len(layout.marking))
                values[layout.marking] = fill * layout.capacities(values)
            return np.asarray(values[varying])

        def plan() -> Plan:
            table = table_of(block).restricted(parameters, varying)
            observed = np.append(layout.observed, table.size + np.arange(len(gauge.integrated)))
            table = table.with_integrals(gauge.integrated)
            samples = np.column_stack([sample(variant) for variant in variants.T])
            rebased = dtype == "float32"
            return make_plan(table, observed, samples=samples, longest=longest, rebased=rebased)

        key = ("folded", densities is None, changed.tobytes(), variants.tobytes(), longest, dtype)
        found = block.memo(key, plan)
        return cls(
            found,
            gauge,
            parameters,
            varying,
            changed,
            variants,
            densities,
            placement,
            seeds,
            timing,
            dtype,
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        densities = 1 if self.densities is None else len(self.densities)
        return self.variants.shape[1], densities, len(self.seeds)

    def run(self, runs: Ints, width: int, target: Target, tell: Tell) -> tuple[Results, Batch]:
        """Results for at most `width` runs. `tell` hears of progress, in runs, and may raise."""
        # A short batch repeats its last run, so that all batches share one compilation.
        parameters, load = self._bind(np.pad(runs, (0, width - len(runs)), "edge"))
        batch = Batch(self.plan, parameters, self.dtype, target)
        del parameters  # as large as the batch's own memory
        share, results = len(runs) / self.timing.windows[-1][1], Results()
        for found in self._windows(batch, load, lambda ticks: tell(ticks * share)):
            # A run keeps the first results that settled, however long its neighbours go on.
            done = results.get("settled", False)
            results = {name: np.where(done, results.get(name, x), x) for name, x in found.items()}
            if results["settled"].all():
                break
        tell(len(runs) - batch.tick * share)
        return {name: values[: len(runs)] for name, values in results.items()}, batch

    def _bind(self, runs: Ints) -> tuple[Floats, Load]:
        """The varying parameters, of shape (varying, runs), and what each run measures."""
        variant, density, seed = np.unravel_index(runs, self.shape)
        bound = np.empty((len(self.varying), len(runs)))
        bound[: len(self.changed)] = self.variants[:, variant]
        markings, load = bound[len(self.changed) :], Load(*np.empty((4, len(runs))))
        for number in set(variant.tolist()):
            values, own = self.parameters.copy(), np.flatnonzero(variant == number)
            values[self.changed] = self.variants[:, number]
            load.place_capacity[own], load.counter_capacity[own] = self.gauge.capacities(values)
            if self.densities is None:
                marking = values[self.gauge.layout.marking][:, None]
                load.vehicles[own], load.everyone[own] = self.gauge.vehicles(marking)
                continue
            for alike, placed in self._place(values, own, density, seed):
                # A slice is several times as fast as an index, and most batches are all alike.
                markings[:, slice(None) if len(alike) == len(runs) else alike] = placed
                load.vehicles[alike], load.everyone[alike] = self.gauge.vehicles(placed)
        return bound, load

    def _place(
        self, parameters: Floats, columns: Ints, density: Ints, seed: Ints
    ) -> Iterator[tuple[Ints, Floats]]:
        """Some columns of a batch, seed by seed, with their markings of shape (places, columns)."""
        assert self.densities is not None
        placer = Placer(self.gauge.layout, parameters)
        for number in set(seed[columns].tolist()):
            alike = columns[seed[columns] == number]
            densities = self.densities[density[alike]]
            yield alike, placer.place(densities, self.placement, self.seeds[number])

    def _windows(self, batch: Batch, load: Load, tell: Tell) -> Iterator[Results]:
        """The results of each window in turn. Each window begins where the one before ended."""
        latest, earlier_flow = self.gauge.zero(len(load.vehicles)), None
        for window, (warmup, steps) in enumerate(self.timing.windows):
            first, middle, latest, gained = self._measure(batch, window, latest, tell)
            present = load._replace(vehicles=load.vehicles + gained)
            results: Results = self.gauge.results(first, latest, steps - warmup, present)
            half = (warmup + steps) // 2
            early = flow_between(first, middle, half - warmup, load)
            error = np.abs(flow_between(middle, latest, steps - half, load) - early)
            if earlier_flow is not None:
                error = np.maximum(error, np.abs(results["flow"] - earlier_flow))
            earlier_flow, tolerance = results["flow"], self.timing.tolerance
            # The tolerance is a flow, so in vehicles it scales with the sections' capacity.
            section = load.counter_capacity / len(self.gauge.counters)
            drifting = queues_drift(first, middle, latest, tolerance * (steps - warmup) * section)
            settled = (error <= tolerance) & ~drifting
            yield results | {
                "error": error,
                "settled": settled,
                "steps": np.full(len(error), steps),
            }

    def _measure(
        self, batch: Batch, window: int, present: Reading, tell: Tell
    ) -> tuple[Reading, Reading, Reading, Floats]:
        """Run through a window, from the batch's `present` reading.

        Returns the readings at its start, middle and end, and the mean of the vehicles that the
        measured roads have gained. That mean is 0 for a whole closed town, which needs no samples.
        """
        warmup, steps = self.timing.windows[window]
        sampled = sample_ticks(warmup, steps) if self.gauge.by_section else []
        kept = dict.fromkeys((warmup, (warmup + steps) // 2, steps), present)
        gained = np.zeros(len(present.gained))
        for tick in self.timing.ticks(window, self.gauge.by_section):
            if tick > batch.tick:
                for ticks in batch.run_until(tick):
                    tell(ticks)
                present = self.gauge.read(batch.read())
            if tick in kept:
                kept[tick] = present
            if tick in sampled:
                gained += present.gained / len(sampled)
        return kept[warmup], kept[(warmup + steps) // 2], kept[steps], gained
