"""What `simulate` returns."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tropolis.arrays import Floats, Ints, positions
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_name, signal_number
from tropolis.engine.exact import ExactState, ExactSystem
from tropolis.engine.plan import Plan
from tropolis.engine.program import State
from tropolis.errors import TropolisError, check_choice, import_extra, warn
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.find_layout import layout_of
from tropolis.measure.geography import geography_of
from tropolis.measure.layout import mean_flow
from tropolis.measure.placement import density_of
from tropolis.measure.road_results import RunRecord, road_totals, time_spent
from tropolis.measure.road_sums import RoadSums
from tropolis.measure.turn_results import TurnSums
from tropolis.measure.undeclared import warn_of_undeclared
from tropolis.native.plan import NativePlan
from tropolis.native.recorder import NativeState
from tropolis.runs.junction_table import JunctionTable, Level, tabulate_junctions
from tropolis.runs.report import Report
from tropolis.runs.road_table import RoadTable, tabulate_roads

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_RED = 300  # ticks
_SPARSE = 20  # ticks between records, beyond which they miss much of a signal's cycle


@dataclass(frozen=True, eq=False)
class Run:
    """The record of one run, as `simulate` returns it.

    Its arrays have a row for each of `ticks`. `run["name"]` is a recorded signal or an output.
    In an exact run the record, the marking and the occupancy hold `Fraction`s, while summaries such
    as `flow` and `report` are floats.

    Attributes:
        block: The block that was run.
        marking: The vehicles in each place at tick 0.
        ticks: The ticks that were recorded.
        values: All that was recorded, of shape (ticks, signals), with the columns of `to_pandas`.

    Example:
        A lone vehicle on a ring of four sections enters the second at ticks 1 and 5.

        >>> run = tp.simulate(tp.ring(4), 8, marking=[1, 0, 0, 0])
        >>> run["section[1]/q"]
        array([0., 1., 1., 1., 1., 2., 2., 2., 2.])
        >>> run.flow()
        0.25
    """

    block: Block
    marking: Floats
    ticks: Ints
    values: Floats
    _recorded: Ints
    _plan: Plan | NativePlan | ExactSystem
    _state: State | NativeState | ExactState

    def __getitem__(self, name: str) -> Floats:
        return self._signals(np.array([signal_number(self.block, name)]), repr(name))[:, 0]

    @property
    def counters(self) -> Floats:
        """The vehicles that have passed each counter so far, of shape (ticks, counters)."""
        return self._signals(layout_of(self.block).counters)

    @property
    def counter_names(self) -> list[str]:
        """The name of each column of `counters`."""
        return [signal_name(self.block, signal) for signal in layout_of(self.block).counters]

    @property
    def outputs(self) -> dict[str, Floats]:
        """The values of each output port at the recorded ticks, by the port's name."""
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
        """The vehicles at tick 0 over the town's total capacity, from 0 to 1."""
        if not len(self.marking):
            return 0.0
        warn_of_undeclared(self.block)
        return float(density_of(self.block, self.marking.sum() / self.capacity.sum()))

    @property
    def _observed(self) -> Floats:
        return self._signals(layout_of(self.block).observed)

    def _at_rows(self, rows: list[int] | slice) -> "Run":
        """The run with only some of its rows."""
        return replace(self, ticks=self.ticks[rows], values=self.values[rows])

    def flow(self, warmup: int | None = None) -> float:
        """Measure the mean flow up to the end of the run.

        Args:
            warmup: The recorded tick at which to start; by default the middle of the record.

        Returns:
            The mean growth of the counters in a tick, over the mean capacity of their sections.
            In an open town only the sections' own counters count.
        """
        if len(self.ticks) < 2 or not (warmup is None or warmup in self.ticks[:-1]):
            raise TropolisError("flow needs warmup to be a recorded tick, and a later one as well.")
        if not self.counters.size:
            raise TropolisError(f"{self.block.label!r} has no counters, so it has no flow.")
        warn_of_undeclared(self.block)
        first = (len(self.ticks) - 1) // 2 if warmup is None else list(self.ticks).index(warmup)
        layout = layout_of(self.block)
        measured = layout.flow_counters
        capacity = layout.counter_capacities(netlist_of(self.block).parameters)[measured]
        moved = (self.counters[-1] - self.counters[first])[measured].sum()
        return float(mean_flow(moved, self.ticks[-1] - self.ticks[first], capacity.sum()))

    def report(self) -> Report:
        """Sum up the whole town's trips, queues, travel time and delay.

        Returns:
            A `Report`. Its times are exact if every tick was recorded.
        """
        if len(self.ticks) < 2:
            raise TropolisError(
                'A report needs at least two recorded ticks; leave out every="end".'
            )
        warn_of_undeclared(self.block)
        layout = layout_of(self.block)
        seconds = self.block.context.tick
        arrived = self._signals(layout.arrived)
        admitted = self._signals(layout.admitted)
        delivered = self._signals(layout.delivered)
        moves, signs = layout.free_time

        def gain(counts: Floats) -> float:
            return float((counts[-1] - counts[0]).sum())

        present = self.marking.sum() + arrived.sum(axis=1) - delivered.sum(axis=1)
        spent = float(time_spent(present, self.ticks))
        ends = self._at_rows([0, -1])._signals(moves)
        moving = float((ends[1] - ends[0]) @ signs)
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
        """Measure the vehicles, flow, density, speed, delay and longest queue of each road.

        Times count from tick 0, in seconds if the town has a `tick` and otherwise in ticks. The
        nearest recorded ticks stand for them.

        Args:
            begin: The start of the stretch to measure; by default that of the record.
            end: The end of the stretch; by default that of the record.
            by: `"street"` joins the roads that share a street's name into one row.

        Returns:
            A `RoadTable`. Density, speed, delay and queues are exact if every tick was recorded.
        """
        check_choice("by", by, ("road", "street"))
        sums = RoadSums(geography_of(self.block))
        if not sums.count:
            raise TropolisError(f"{self.block.label!r} has no roads to report on.")
        rows = self._rows_between(begin, end, "by_road")
        totals = road_totals(sums, self._record, rows)
        return tabulate_roads(sums, totals, int(np.ptp(self.ticks[rows])), by == "street")

    def by_junction(
        self, begin: float | None = None, end: float | None = None, *, by: Level = "junction"
    ) -> JunctionTable:
        """Measure the volume, delay, queue, saturation and level of service of each junction.

        Args:
            begin, end: The stretch of time to measure, as for `by_road`.
            by: `"approach"` or `"turn"` gives a row for each of those.

        Returns:
            A `JunctionTable`. It is exact if every tick was recorded.
        """
        check_choice("by", by, ("junction", "approach", "turn"))
        turns = self._turn_sums()
        if not (turns.exit >= 0).any():
            raise TropolisError(f"{self.block.label!r} has no junctions to report on.")
        return tabulate_junctions(turns, self._rows_between(begin, end, "by_junction"), by)

    def _turn_sums(self) -> TurnSums:
        at_lines = self._signals(layout_of(self.block).stop_lines.signals, "the stop lines")
        return TurnSums(RoadSums(geography_of(self.block)), self._record, at_lines)

    @property
    def _record(self) -> RunRecord:
        parameters = netlist_of(self.block).parameters
        return RunRecord(self.ticks, self._observed, self.marking, parameters)

    def _rows_between(self, begin: float | None, end: float | None, purpose: str) -> slice:
        geography = geography_of(self.block)
        times = self.ticks * (geography.tick or 1)
        first = 0 if begin is None else int(np.abs(times - begin).argmin())
        last = len(times) - 1 if end is None else int(np.abs(times - end).argmin())
        if first >= last:
            raise TropolisError(
                f"{purpose} needs two recorded ticks between begin and end. This run has "
                f"{len(times):,}, from {times[0]:g} to {times[-1]:g}."
            )
        warn_of_undeclared(self.block)
        every = np.diff(self.ticks[first : last + 1]).max()
        if every > _SPARSE and geography.signalled:
            warn(
                f"This run was recorded every {every} ticks, so delay and queues at its signals "
                "can be far out. They are exact with every=1."
            )
        return slice(first, last + 1)

    def to_pandas(self) -> Any:
        """The record as a DataFrame with a row for each tick. This needs the `tables` extra."""
        pandas = import_extra("pandas", "tables", "to_pandas")
        names = [signal_name(self.block, signal) for signal in self._recorded]
        index = pandas.Index(self.ticks, name="tick")
        return pandas.DataFrame(self.values, index, pandas.Index(names, name="signal"))

    def to_xarray(self) -> Any:
        """The record as a DataArray over `tick` and `signal`. This needs the `tables` extra."""
        return import_extra("xarray", "tables", "to_xarray").DataArray(self.to_pandas())

    def plot(self, **options: Any) -> "Axes":
        """Draw a town's map at the last tick, or the counters of any other block.

        Args:
            **options: Those of `tropolis.plot.town_map` for a town, and otherwise those of
                `tropolis.plot.counts`.

        Returns:
            The Matplotlib axes.
        """
        from tropolis import plot

        return plot.town_map(self, **options) if len(self.marking) else plot.counts(self, **options)

    def __repr__(self) -> str:
        return (
            f"<Run of {self.block.label!r}: {len(self._recorded):,} signals at "
            f"{len(self.ticks):,} ticks, from {self.ticks[0]:,} to {self.ticks[-1]:,}>"
        )

    def _signals(self, signals: Ints, what: str = "the counters") -> Floats:
        if np.array_equal(signals, self._recorded[: len(signals)]):
            return self.values[:, : len(signals)]
        size = self.block.interface.size + len(self.block.ports.inputs)
        columns = positions(self._recorded, size)[signals]
        if np.any(columns < 0):
            raise TropolisError(f'This run did not record {what}. Simulate with record="all".')
        return self.values[:, columns]
