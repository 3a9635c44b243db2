"""What `retime` returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.errors import listing
from tropolis.measure.geography import geography_of
from tropolis.studies.retiming.clock import Clock
from tropolis.studies.retiming.corridor import Corridor
from tropolis.studies.retiming.phase_table import ACTUATION_COLUMNS, phase_rows
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Limits, Timing
from tropolis.tables import aligned

_SHOWN = 20


class Outcome(NamedTuple):
    """One run of a plan. Times are in seconds if the town has a `tick`, and otherwise in ticks."""

    total_travel_time: float
    total_delay: float
    vehicles: float
    """Those that were in the town at some time, or waited to enter it."""
    flow: float
    """As in `Run.flow`."""
    junction_delays: Floats
    """For each junction, the time lost on its approaches and in waiting to enter them."""


@dataclass(frozen=True, eq=False)
class Retiming:
    """A new signal plan, and what the model expects of it.

    Attributes:
        town: The town with the new timings.
        original: The town as it was given.
        before, after: Their `total_travel_time`, `total_delay` and `flow` in the model.
        plans: How many plans were tried.
        interrupted: Whether Ctrl-C ended the search early.

    Example:
        >>> town = tp.figure_eight(6, 12, control="fixed", green=20, clearance=2)
        >>> result = tp.retime(town, density=0.3, steps=400, budget=64)
        >>> result.after.flow > result.before.flow
        True
        >>> result.to_csv("timings.csv")
    """

    town: Any
    original: Block
    before: Outcome
    after: Outcome
    plans: int
    interrupted: bool
    _timings: Mapping[FixedSignal, Timing] = field(repr=False)
    """The new one of every fixed-time signal."""
    _limits: Mapping[FixedSignal, Limits] = field(repr=False)
    """Of the signals that were not held."""
    _corridor: Corridor | None = field(repr=False)

    @property
    def gain(self) -> float:
        """The part of an open town's total time that is saved, or the rise in a closed one's flow.

        It is the model's own figure. Real traffic will differ.
        """
        if self._is_open:
            return 1 - self.after.total_travel_time / self.before.total_travel_time
        if self.before.flow <= 0:
            return np.inf if self.after.flow > 0 else 0.0
        return self.after.flow / self.before.flow - 1

    @property
    def junctions(self) -> dict[str, NDArray[Any]]:
        """Columns with a row for each junction, such as `pandas.DataFrame` takes.

        They are `junction`, `label`, `delay_before` and `delay_after` in all, and `cycle_before`
        and `cycle_after`, which are NaN without a fixed-time signal.
        """
        names = geography_of(self.original).junctions
        cycles_before, cycles_after = self._cycles()
        return {
            "junction": np.array(names, dtype=object),
            "label": np.array([self._label(n) for n in range(len(names))], dtype=object),
            "delay_before": self.before.junction_delays,
            "delay_after": self.after.junction_delays,
            "cycle_before": cycles_before,
            "cycle_after": cycles_after,
        }

    @property
    def timings(self) -> dict[str, NDArray[Any]]:
        """Columns with a row for each phase of each signal that has times; see `to_csv`."""
        rows: list[dict[str, Any]] = []
        for signal, timing in self._timings.items():
            rows += phase_rows(
                signal, timing, self._limits.get(signal), geography_of(self.original)
            )
        names = [name for name in rows[0] if self.actuated or name not in ACTUATION_COLUMNS]
        return {name: np.array([row[name] for row in rows]) for name in names}

    @property
    def actuated(self) -> list[str]:
        """The signals that the plan makes actuated."""
        return [signal.name for signal, timing in self._timings.items() if timing.actuation]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write each phase's duration, and its signal's cycle and offset, before and after."""
        from tropolis.formats.timing_csv import write_timings

        write_timings(self, path)

    def to_sumo(self, path: str | os.PathLike[str]) -> None:
        """Write the new programs of a SUMO scenario, as an additional file to load last."""
        from tropolis.formats.sumo.plan import write_plan

        write_plan(self, path)

    def plot(self, **options: Any) -> Any:
        """Draw the main corridor and the delay at each junction; see `tropolis.plot.retiming`."""
        from tropolis.plot import retiming

        return retiming(self, **options)

    def summary(self) -> str:
        """The gain in a sentence."""
        if self.town is self.original:
            return "No plan that was tried is better in the model than the present one."
        before = self.before
        after = self.after
        if not self._is_open:
            rise = f" by {self.gain:.1%}," if np.isfinite(self.gain) else ""
            return f"In the model, flow rises{rise} from {before.flow:.4g} to {after.flow:.4g}."
        delays = [max(x.total_delay, 0) / x.vehicles for x in (before, after)]
        return (
            f"In the model, total time falls by {self.gain:.1%}, and a vehicle's delay goes from "
            f"{delays[0]:,.1f} to {delays[1]:,.1f} {self._clock.unit}."
        )

    def __repr__(self) -> str:
        ended = ", until it was interrupted" if self.interrupted else ""
        lines = [
            f"{self.original.label}: {self.plans:,} plans tried for "
            f"{len(self._limits):,} of {len(self._timings):,} signals{ended}.",
            self.summary(),
            "These gains are the model's own. Check a plan before it goes on the street.",
        ]
        if self.actuated:
            actuated = [signal for signal in self._timings if signal.name in self.actuated]
            labels = (self._label(x.junction) if x.junction >= 0 else x.name for x in actuated)
            lines.append(f"Actuated in the new plan: {listing(labels)}.")
        changed = [x for x in self._limits if x.responds and self._timings[x] != x.timing]
        if replaced := [signal.name for signal in changed if not signal.is_fixed]:
            lines.append(
                f"The signals ({listing(replaced)}) respond to traffic or to the time of day at "
                "present. The new plan replaces that."
            )
        if unseen := [signal.name for signal in changed if signal.is_fixed]:
            lines.append(
                f"The signals ({listing(unseen)}) are actuated at present, which this town leaves "
                "out. The new plan may well do worse than they do."
            )
        if held := [signal.name for signal in self._timings if signal not in self._limits]:
            lines.append(f"Held as they are: {listing(held)}.")
        return "\n".join([*lines, "", self._junction_text()])

    @property
    def _is_open(self) -> bool:
        return geography_of(self.original).layout.is_open

    @property
    def _clock(self) -> Clock:
        return Clock(geography_of(self.original).tick)

    def _cycles(self) -> Floats:
        """Each junction's cycle before and after, or NaN, of shape (2, junctions)."""
        ticks = np.full((2, len(self.before.junction_delays)), np.nan)
        for signal, timing in self._timings.items():
            if signal.junction >= 0:
                ticks[:, signal.junction] = signal.timing.cycle, timing.cycle
        return np.asarray(self._clock.time(ticks))

    def _label(self, junction: int) -> str:
        """Without street names, the id of a controller often says more than that of its node."""
        geography = geography_of(self.original)
        if (label := geography.junction_label(junction)) != geography.junctions[junction]:
            return label
        labels = [label]
        for signal in self._timings:
            if signal.junction == junction:
                labels += [original.controller for original in signal.originals]
        return min(labels, key=len)

    def _main_junctions(self, count: int) -> list[int]:
        """Signals first, and then the other junctions whose delay changes noticeably."""
        before = self.before.junction_delays
        after = self.after.junction_delays
        is_signal = np.isin(np.arange(len(before)), [s.junction for s in self._timings])
        shown = np.flatnonzero(is_signal | (np.abs(after - before) > 0.02 * before.sum()))
        order = np.lexsort((-np.maximum(before, after)[shown], ~is_signal[shown]))
        return [int(n) for n in shown[order][:count]]

    def _junction_text(self) -> str:
        unit = self._clock.unit
        cycles = self._cycles()
        shown = self._main_junctions(_SHOWN + 1)
        rows: list[tuple[str, ...]] = [
            ("junction", f"cycle ({unit})", "new cycle", f"delay ({unit})", "new delay")
        ]
        for n in shown[:_SHOWN]:
            times = ("" if np.isnan(cycle) else f"{cycle:g}" for cycle in cycles[:, n])
            delays = (f"{own.junction_delays[n]:,.0f}" for own in (self.before, self.after))
            rows.append((self._label(n), *times, *delays))
        return aligned(rows) + ("\nand more, in `junctions`" if len(shown) > _SHOWN else "")
