"""The sums over a town's signals that a sweep needs, and the results that follow from them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tropolis.arrays import Bools, Floats, Ints, Sparse, ints, matrix
from tropolis.measure.geography import Geography
from tropolis.measure.layout import mean_flow
from tropolis.measure.road_sums import RoadSums

FIRST_ALARM = "first alarm"
"""A result that a checkpoint keeps, but that a diagram does not show."""


class Reading(NamedTuple):
    """One value for each run."""

    moves: Floats
    metres: Floats
    delivered: Floats
    waiting: Floats
    crossing: Floats
    """The vehicle-ticks spent on the way through junctions, beyond one for each."""
    free_time: Floats
    """The vehicle-ticks that all moves so far take in free flow."""
    added_time: Floats
    """The vehicle-ticks of those who have arrived, less those of the vehicles that have left."""
    first_alarm: Floats
    """The position of the first alarm that has gone off, counted from 1, or else 0."""
    loads: Floats
    """The gain of each road, of shape (roads, runs)."""


class Load(NamedTuple):
    """What is measured in each run, apart from its signals."""

    vehicles: Floats
    """The marking of the measured places."""
    place_capacity: Floats
    counter_capacity: Floats
    """The capacity of the measured counters' sections."""
    everyone: Floats
    """The marking of the whole town."""


class SweepSums:
    """Measures a closed town as a whole. Chosen roads and open towns are measured by section."""

    def __init__(self, geography: Geography, roads: Ints | None) -> None:
        layout = self.layout = geography.layout
        road_sums = RoadSums(geography)
        self._seconds = geography.tick or 1.0
        self.by_section = roads is not None or layout.is_measured_by_section
        every_place = np.arange(len(layout.marking))
        self.places = road_sums.sections_of(roads) if self.by_section else every_place
        self.counters = layout.flow_counters
        """The measured ones, as columns of the observed signals."""
        if roads is not None:
            self.counters = layout.columns(layout.entered[self.places])

        self.tick: float | None = None
        self.lane_metres = 0.0
        metres = np.zeros(len(self.counters))
        if units := geography.units:
            road = layout.counter_road[self.counters]
            metres = units.section_length[road]
            self.tick = units.tick
            self.lane_metres = float(metres @ units.lanes[road])

        self._sums = self._rows_of_readings(road_sums, metres)
        chosen = np.arange(road_sums.count) if roads is None else roads
        signs = np.zeros(0)
        if self.by_section:
            signs = road_sums.gain[chosen].sum(axis=0)
        self.sampled = np.flatnonzero(signs)
        """The columns that are read many times in a window, for the mean load of the roads."""
        self._gained = matrix(
            signs[self.sampled],
            0 * self.sampled,
            np.arange(len(self.sampled)),
            (1, len(self.sampled)),
        )

        rows = np.repeat([0, 1], [len(self.places), len(every_place)])
        self._places = matrix(1, rows, np.append(self.places, every_place), (2, len(every_place)))

    def _rows_of_readings(self, road_sums: RoadSums, metres: Floats) -> Sparse:
        """The matrix that turns the observed signals into the fields of a `Reading`."""
        layout = self.layout
        # For an open town the plan observes one more signal: the net arrivals, summed over time.
        # The sums of their two sides would grow too fast for float32 to keep their difference.
        width = len(layout.observed) + layout.is_open

        def total(columns: Ints, weights: Floats | float = 1.0) -> Sparse:
            return matrix(weights, np.zeros_like(columns), columns, (1, width))

        def total_of(signals: Ints) -> Sparse:
            return total(layout.columns(signals))

        gain = road_sums.gain.copy()
        gain.resize(road_sums.count, width)
        crossing = layout.crossing[layout.crossing >= 0]
        moves, signs = layout.free_time
        rows = Reading(
            moves=total(self.counters),
            metres=total(self.counters, metres),
            delivered=total_of(layout.delivered),
            waiting=total_of(layout.arrived) - total_of(layout.admitted),
            crossing=total_of(ints([]) if self.by_section else crossing),
            free_time=total(layout.columns(moves), signs),
            added_time=total(np.arange(len(layout.observed), width)),
            first_alarm=total(ints([])),  # it is no sum, so `read` fills it in
            loads=gain,
        )
        sums = sparse.vstack(rows, format="csr")
        sums.eliminate_zeros()
        sums.sort_indices()
        return sums

    def read(self, observed: Floats) -> Reading:
        reading = _reading(self._sums @ observed)
        if len(self.layout.alarms):
            raised = observed[self.layout.columns(self.layout.alarms)] != 0
            reading.first_alarm[:] = np.where(raised.any(axis=0), 1 + raised.argmax(axis=0), 0)
        return reading

    def gained(self, sampled: Floats) -> Floats:
        """The vehicles on the chosen roads less their marking, for each tick and run.

        The `sampled` columns are given with the shape (ticks, columns, runs).
        """
        ticks, columns, runs = sampled.shape
        side_by_side = sampled.transpose(1, 0, 2).reshape(columns, ticks * runs)
        return np.asarray(self._gained @ side_by_side).reshape(ticks, runs)

    def zero(self, runs: int) -> Reading:
        return _reading(np.zeros((self._sums.shape[0], runs)))

    def vehicles(self, markings: Floats) -> Floats:
        """The measured part of each column and its whole, of shape (2, columns).

        They are summed in an order that no other column affects.
        """
        return np.asarray(self._places @ markings)

    def capacities(self, parameters: Floats) -> tuple[float, float]:
        """The capacity of the measured places, and that of the measured counters' sections."""
        return (
            float(self.layout.capacities(parameters)[self.places].sum()),
            float(self.layout.counter_capacities(parameters)[self.counters].sum()),
        )

    def results(self, first: Reading, last: Reading, ticks: int, load: Load) -> dict[str, Floats]:
        moves = (last.moves - first.moves) / ticks
        vehicles = load.vehicles
        results = {
            "density": _ratio(vehicles, load.place_capacity, 0),
            "flow": flow_between(first, last, ticks, load),
            "speed": _ratio(moves + (last.crossing - first.crossing) / ticks, vehicles, 1),
        }
        if self.tick:
            metres_per_hour = (last.metres - first.metres) / ticks * 3600 / self.tick
            results |= {
                "density_veh_km_lane": 1000 * vehicles / self.lane_metres,
                "flow_veh_h_lane": metres_per_hour / self.lane_metres,
                "speed_km_h": _ratio(metres_per_hour / 1000, vehicles, 0),
            }
        if len(self.layout.alarms):
            results[FIRST_ALARM] = last.first_alarm
        if self.layout.is_open:
            results |= {
                "throughput": (last.delivered - first.delivered) / ticks,
                "waiting": last.waiting.clip(min=0),
            }
            if self.tick:
                results["throughput_veh_h"] = results["throughput"] * 3600 / self.tick
            spent = last.added_time - first.added_time + load.everyone * ticks
            delay = (spent - (last.free_time - first.free_time)).clip(min=0)
            results |= {
                "total_travel_time": spent * self._seconds,
                "total_delay": delay * self._seconds,
            }
        return results


def flow_between(first: Reading, last: Reading, ticks: int, load: Load) -> Floats:
    return mean_flow(last.moves - first.moves, max(ticks, 1), load.counter_capacity)


def queues_drift(first: Reading, middle: Reading, last: Reading, least: Floats) -> Bools:
    """Whether vehicles keep moving from some roads to others, as they do on the way to a lock."""
    early = middle.loads - first.loads
    late = last.loads - middle.loads
    net = np.abs(early + late)
    steady = np.abs(early - late).sum(axis=0) < net.sum(axis=0) / 8
    return np.asarray(steady & (net.max(axis=0, initial=0) > least))


def _reading(sums: Floats) -> Reading:
    single = len(Reading._fields) - 1
    return Reading._make([*sums[:single], sums[single:]])


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    ratio = np.full(len(top), float(otherwise))
    np.divide(top, bottom, out=ratio, where=bottom > 0)
    return ratio
