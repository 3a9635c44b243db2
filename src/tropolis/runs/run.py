"""What `simulate` returns."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tropolis.arrays import Floats, Ints, positions
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_name, signal_number
from tropolis.engine.plan import Plan
from tropolis.engine.program import State
from tropolis.errors import TropolisError, check_choice, import_extra
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.atlas import atlas_of
from tropolis.measure.layout import mean_flow
from tropolis.measure.road_results import Record, road_totals, time_spent
from tropolis.measure.roads import RoadMeter
from tropolis.measure.survey import layout_of
from tropolis.runs.road_table import RoadTable

_LONGEST_RED = 300  # ticks
_SPARSE = 20  # ticks between records, beyond which they miss much of a signal's cycle


@dataclass(frozen=True, eq=False)
class Report:
    """A run's totals between its first and last recorded ticks.

    Times are in seconds if the town has a `tick`, and otherwise in ticks.
    """

    time_unit: str
    arrived: float
    entered: float
    delivered: float
    throughput: float
    """Vehicles delivered per unit of time."""
    queues: Floats
    """The vehicles waiting to enter, of shape (ticks, sources)."""
    total_travel_time: float
    """The time that all vehicles spent, waiting to enter included."""
    total_delay: float
    """The part of it beyond what the sections and junctions that were crossed take in free flow."""
    remaining: float = 0.0
    """The vehicles that are in the town at the end, or waiting to enter it."""
    locked_at: float | None = None
    """The time since which no vehicle has moved, if that is too long ago for a red light."""

    def describe(self) -> str:
        """The totals in words, with the means for a trip."""
        unit, trips = self.time_unit, self.delivered + self.remaining
        whole, per = (3600, "vehicle-hours") if unit == "second" else (1, "vehicle-ticks")
        lines = [
            f"Trips: {self.arrived:,.0f} started and {self.delivered:,.0f} ended; "
            f"{self.remaining:,.0f} under way at the end, "
            f"{max(self.queues[-1].sum(), 0):,.0f} of them waiting to enter"
        ]
        if not self.arrived and not self.delivered:  # a closed town
            lines = [f"Vehicles: {self.remaining:,.0f}"]
        for what, total in (("Travel time", self.total_travel_time), ("Delay", self.total_delay)):
            each = f", {max(total, 0) / trips:,.1f} {unit}s a vehicle" if trips else ""
            lines.append(f"{what}: {max(total, 0) / whole:,.1f} {per}{each}")
        if self.locked_at is not None:
            lines.append(
                f"The town locked after {self.locked_at:,.0f} {unit}s, so these times grow for as "
                "long as it runs. `explain` names the cause."
            )
        return "\n".join(lines)

    def __repr__(self) -> str:
        unit = self.time_unit
        return (
            f"arrived {self.arrived:,.1f}, entered {self.entered:,.1f}, "
            f"delivered {self.delivered:,.1f} ({self.throughput:.4g} per {unit})\n"
            f"waiting to enter: {self.queues[-1].sum():,.1f} at the end, "
            f"{self.queues.sum(axis=1).max():,.1f} at most\n"
            f"total travel time {self.total_travel_time:,.0f} vehicle-{unit}s, "
            f"of which delay {self.total_delay:,.0f}"
        )


@dataclass(frozen=True, eq=False)
class Run:
    """Arrays have a row for each of `ticks`. `run["name"]` is a recorded signal or output."""

    block: Block
    marking: Floats
    ticks: Ints
    values: Floats
    """All that was recorded, with the columns of `to_pandas`."""
    _recorded: Ints
    _plan: Plan
    _state: State

    def __getitem__(self, name: str) -> Floats:
        return self._signals(np.array([signal_number(self.block, name)]), repr(name))[:, 0]

    @property
    def counters(self) -> Floats:
        """Cumulated counts, of shape (ticks, counters)."""
        return self._signals(layout_of(self.block).counters, "the counters")

    @property
    def counter_names(self) -> list[str]:
        return [signal_name(self.block, signal) for signal in layout_of(self.block).counters]

    @property
    def outputs(self) -> dict[str, Floats]:
        return {port: self[port] for port in self.block.ports.outputs}

    @property
    def occupancy(self) -> Floats:
        """The vehicles in each place, of shape (ticks, places), in the order of `marking`."""
        layout = layout_of(self.block)
        if not len(self.marking):
            raise TropolisError(f"{self.block.label!r} has no sections, so it has no occupancy.")
        gain: Floats = (layout.balance(netlist_of(self.block).parameters) @ self._observed.T).T
        return gain + self.marking

    @property
    def capacity(self) -> Floats:
        """The capacity of each place; a junction's is split evenly over its exits."""
        return layout_of(self.block).capacities(netlist_of(self.block).parameters)

    @property
    def density(self) -> float:
        """The density that the marking achieved."""
        return float(self.marking.sum() / self.capacity.sum()) if len(self.marking) else 0.0

    @property
    def _observed(self) -> Floats:
        return self._signals(layout_of(self.block).observed, "the counters")

    def _at_rows(self, rows: Sequence[int]) -> "Run":
        """The run with only some of its rows, for cheap pictures of a long record."""
        return replace(self, ticks=self.ticks[list(rows)], values=self.values[list(rows)])

    def flow(self, warmup: int | None = None) -> float:
        """The mean flow from tick `warmup`, by default the second half of the record."""
        if len(self.ticks) < 2 or not (warmup is None or warmup in self.ticks[:-1]):
            raise TropolisError("flow needs warmup to be a recorded tick, and a later one as well.")
        if not self.counters.size:
            raise TropolisError(f"{self.block.label!r} has no counters, so it has no flow.")
        first = (len(self.ticks) - 1) // 2 if warmup is None else list(self.ticks).index(warmup)
        capacity = layout_of(self.block).counter_capacities(netlist_of(self.block).parameters)
        moved = (self.counters[-1] - self.counters[first]).sum()
        return float(mean_flow(moved, self.ticks[-1] - self.ticks[first], capacity.sum()))

    def report(self) -> Report:
        """Throughput, queues, travel time and delay. Exact if every tick was recorded."""
        if len(self.ticks) < 2:
            raise TropolisError(
                'A report needs at least two recorded ticks; leave out every="end".'
            )
        layout, seconds = layout_of(self.block), atlas_of(self.block).tick
        arrived, admitted, delivered, crossing = (
            self._signals(signals, "the counters")
            for signals in (
                layout.arrived,
                layout.admitted,
                layout.delivered,
                layout.crossing[layout.crossing >= 0],
            )
        )

        def gain(counts: Floats) -> float:
            return float((counts[-1] - counts[0]).sum())

        present = self.marking.sum() + arrived.sum(axis=1) - delivered.sum(axis=1)
        spent = float(time_spent(present, self.ticks))
        moving = gain(self.counters) - gain(admitted) + gain(crossing)
        tick = seconds or 1.0
        return Report(
            time_unit="second" if seconds else "tick",
            arrived=gain(arrived),
            entered=gain(admitted),
            delivered=gain(delivered),
            throughput=gain(delivered) / float(tick * (self.ticks[-1] - self.ticks[0])),
            queues=arrived - admitted,
            total_travel_time=tick * spent,
            total_delay=tick * (spent - moving),
            remaining=float(present[-1]),
            locked_at=None if (still := self._still_since(present[-1])) is None else tick * still,
        )

    def _still_since(self, vehicles: float) -> int | None:
        moves = self.counters.sum(axis=1)
        since = int(self.ticks[np.argmax(moves[-1] - moves < 0.5)])
        return since if vehicles >= 0.5 and self.ticks[-1] - since >= _LONGEST_RED else None

    def by_road(
        self,
        begin: float | None = None,
        end: float | None = None,
        *,
        by: Literal["road", "street"] = "road",
    ) -> RoadTable:
        """Vehicles, flow, density, speed, delay and longest queue for each road or street.

        `begin` and `end` choose a stretch of the run, between the recorded ticks nearest to them.
        They count from tick 0, in seconds if the town has a `tick` and otherwise in ticks.
        Density, speed, delay and queues are exact if every tick was recorded.
        """
        check_choice("by", by, ("road", "street"))
        meter = RoadMeter(atlas := atlas_of(self.block))
        if not meter.count:
            raise TropolisError(f"{self.block.label!r} has no roads to report on.")
        times = self.ticks * (atlas.tick or 1)
        first, last = (
            usual if time is None else int(np.abs(times - time).argmin())
            for time, usual in ((begin, 0), (end, len(times) - 1))
        )
        if first >= last:
            raise TropolisError(
                f"by_road needs two recorded ticks between begin and end. This run has "
                f"{len(times):,}, from {times[0]:g} to {times[-1]:g}."
            )
        has_signals = atlas.town and any(junction.control for junction in atlas.town.junctions)
        if has_signals and (every := np.diff(self.ticks[first : last + 1]).max()) > _SPARSE:
            warnings.warn(
                f"This run was recorded every {every} ticks, so delay and queues at its signals "
                "can be far out. They are exact with every=1.",
                stacklevel=2,
            )
        record = Record(self.ticks, self._observed, self.marking, netlist_of(self.block).parameters)
        totals = road_totals(meter, record, slice(first, last + 1))
        return RoadTable.of(meter, totals, self.ticks[last] - self.ticks[first], by == "street")

    def to_pandas(self) -> Any:
        """The recorded signals, with a row for each tick."""
        pandas = import_extra("pandas", "tables", "to_pandas")
        names = [signal_name(self.block, signal) for signal in self._recorded]
        index = pandas.Index(self.ticks, name="tick")
        return pandas.DataFrame(self.values, index, pandas.Index(names, name="signal"))

    def to_xarray(self) -> Any:
        return import_extra("xarray", "tables", "to_xarray").DataArray(self.to_pandas())

    def plot(self, **options: Any) -> Any:
        """`tropolis.plot.town_map` for a town, and `tropolis.plot.counts` for any other block."""
        from tropolis import plot

        return (plot.town_map if len(self.marking) else plot.counts)(self, **options)

    def __repr__(self) -> str:
        return (
            f"<Run of {self.block.label!r}: {len(self._recorded):,} signals at "
            f"{len(self.ticks):,} ticks, from {self.ticks[0]:,} to {self.ticks[-1]:,}>"
        )

    def _signals(self, signals: Ints, what: str) -> Floats:
        if np.array_equal(signals, self._recorded[: len(signals)]):
            return self.values[:, : len(signals)]
        size = self.block.interface.size + len(self.block.ports.inputs)
        columns = positions(self._recorded, size)[signals]
        if np.any(columns < 0):
            raise TropolisError(f'This run did not record {what}. Simulate with record="all".')
        return self.values[:, columns]
