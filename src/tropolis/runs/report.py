"""What `Run.report` returns."""

from dataclasses import dataclass

from tropolis.arrays import Floats


@dataclass(frozen=True, eq=False)
class Report:
    """A run's totals between its first and last recorded ticks, as `Run.report` returns them.

    Times are in seconds if the town has a `tick`, and otherwise in ticks.

    Attributes:
        time_unit: `"second"` or `"tick"`.
        arrived: The vehicles that came to the sources, wanting to enter the town.
        entered: Those that got in.
        delivered: The vehicles that left through the sinks.
        throughput: The vehicles delivered in a unit of time.
        queues: The vehicles waiting to enter, of shape (ticks, sources).
        total_travel_time: The time that all vehicles spent, waiting to enter included.
        total_delay: The part of that time beyond what the same moves take in free flow.
        remaining: The vehicles that are in the town at the end, or waiting to enter it.
        locked_at: The time since which no vehicle has moved, if that is too long ago for a red
            light. Otherwise it is None.

    Example:
        >>> lane = tp.Road(start=tp.Source(demand=0.25), end=tp.Sink(), sections=4)
        >>> report = tp.simulate(tp.Town(roads=[lane]), 8).report()
        >>> report.arrived, report.delivered, report.remaining
        (2.0, 1.0, 1.0)
    """

    time_unit: str
    arrived: float
    entered: float
    delivered: float
    throughput: float
    queues: Floats
    total_travel_time: float
    total_delay: float
    remaining: float = 0.0
    locked_at: float | None = None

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
