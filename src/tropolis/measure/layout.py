"""The traffic in any composition: its counters, places, roads and junctions.

A *place* holds vehicles: a section, or the part of a junction that is bound for one exit.
Counters and places go road by road, as in the paper: the road's sections, then the counter at
its end and the junction's place at its start.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Array, Floats, Groups, Ints, Sparse, mask, matrix, positions


class StopLines(NamedTuple):
    """The fields of every `StopLine`."""

    crossed: Ints
    queue: Ints
    open: Ints
    rate: Ints
    lanes: Ints
    """Those of all the lines end to end, with as many for each as `widths` says."""
    widths: Ints

    @property
    def signals(self) -> Ints:
        """What a run records of them: the queues, and then how open they are."""
        return np.append(self.queue, self.open)


@dataclass(frozen=True, eq=False)
class Layout:
    """Signals and parameters are numbered as in the netlist; -1 stands for none."""

    counters: Ints
    counter_place: Ints
    """The section that each counter belongs to."""
    counter_road: Ints
    marking: Ints
    """The parameter that holds each place's marking."""
    place_capacity: Ints
    """The parameter that holds the capacity of each place's section or junction."""
    place_road: Ints
    """The road that a section lies on, or that a junction's place leads to."""
    place_junction: Ints
    place_signal: Ints
    """The first signal of the block that holds each place."""
    entered: Ints
    """For a section, the signal that counts vehicles in."""
    left: Ints
    """For every place, the signal that counts vehicles out."""
    inflows: Ints
    """A column for each flow into a place: the place, the signal, and its share's parameter."""
    inflow_origin: Ints
    """For a flow into a junction, the signal that counts its approach."""
    inflow_passed: Ints
    """For a flow that waits in a bay, the signal that counts it out of the bay."""
    stop_lines: StopLines
    bay_room: Ints
    """For each bay, the parameter that holds its room."""
    bay_road: Ints
    """The road at whose end each bay lies."""
    crossing: Ints
    """For a place that takes more than a tick to cross, the sum of those further vehicle-ticks."""
    road_start: Ints
    road_end: Ints
    road_outlet: Ints
    """The signal that counts vehicles out of each road; -1 for a ring."""
    road_rank: Ints
    """How many approaches have priority over each road at its end."""
    junction_signal: Ints
    """A signal of each junction, to name it by."""
    arrived: Ints
    """The demand so far at each source."""
    admitted: Ints
    delivered: Ints
    """The counter of each sink."""

    alarms: Ints
    """See `Definition.alarms`."""

    @property
    def is_open(self) -> bool:
        return bool(len(self.arrived) or len(self.delivered))

    @property
    def is_measured_by_section(self) -> bool:
        """An open town's density and flow are those of its sections, without its junctions."""
        return self.is_open and len(self.sections) > 0

    @property
    def net_arrivals(self) -> tuple[Ints, Floats]:
        """The signals, with their signs, that sum to the vehicles which the town has gained."""
        signs = np.repeat([1.0, -1.0], [len(self.arrived), len(self.delivered)])
        return np.append(self.arrived, self.delivered), signs

    @property
    def free_time(self) -> tuple[Ints, Floats]:
        """Those that sum to the vehicle-ticks which all moves so far take in free flow."""
        moves = np.append(self.counters, self.crossing[self.crossing >= 0])
        signs = np.repeat([1.0, -1.0], [len(moves), len(self.admitted)])
        return np.append(moves, self.admitted), signs

    @cached_property
    def flow_counters(self) -> Ints:
        """The positions of the counters whose growth is the whole town's flow."""
        if self.is_measured_by_section:
            return self.columns(self.entered[self.sections])
        return np.arange(len(self.counters))

    @cached_property
    def observed(self) -> Ints:
        """The counters, then the other signals that occupancies, queues and warnings need."""
        others = np.concatenate(
            [
                self.left,
                self.inflows[1],
                self.arrived,
                self.admitted,
                self.crossing,
                self.inflow_passed,
                self.alarms,
            ]
        )
        size = max(others.max(initial=0), self.counters.max(initial=0)) + 1
        is_further = mask(others[others >= 0], size) & ~mask(self.counters, size)
        return np.concatenate([self.counters, np.flatnonzero(is_further)])

    @cached_property
    def sections(self) -> Ints:
        return np.flatnonzero(self.place_junction < 0)

    def columns(self, signals: Ints) -> Ints:
        """The positions of some signals among the observed ones."""
        return positions(self.observed, int(self.observed.max()) + 1)[signals]

    def capacities(self, parameters: Floats) -> Floats:
        """Each place's part of the total capacity. Places that share one split it evenly."""
        return self.whole_capacities(parameters) / np.bincount(self.place_box)[self.place_box]

    def whole_capacities(self, parameters: Floats) -> Floats:
        """The most that each place can hold, or 1 if unknown. The array may be NumPy's or JAX's."""
        unknown = self.place_capacity < 0
        return parameters[self.place_capacity] * ~unknown + unknown

    def bay_capacities(self, parameters: Array) -> Array:
        """For the junction's place at the start of each road, the room in the bays at its end.

        It is 0 for the other places. The array may be NumPy's or JAX's.
        """
        numpy = parameters.__array_namespace__()
        bays = Groups(self.bay_road, len(self.road_start) + 1)
        running = numpy.append(0, parameters[self.bay_room[bays.order]].cumsum())
        by_road = running[bays.starts + bays.counts] - running[bays.starts]
        return by_road[np.where(self.place_junction < 0, -1, self.place_road)]

    @cached_property
    def place_box(self) -> Ints:
        """A number for each set of places that share one capacity, as the paper's junction does."""
        span = self.place_capacity.max(initial=0) + 2
        return np.unique(self.place_junction * span + self.place_capacity, return_inverse=True)[1]

    def counter_capacities(self, parameters: Floats) -> Floats:
        """The capacity of each counter's section, or 1 if it has none."""
        return np.append(self.whole_capacities(parameters), 1.0)[self.counter_place]

    def balance(self, parameters: Floats) -> Sparse:
        """The matrix that turns observed signals into each place's gain of vehicles."""
        places, (filled, inflow, share) = np.arange(len(self.left)), self.inflows
        rows, signals = np.concatenate([filled, places]), np.concatenate([inflow, self.left])
        signs = np.concatenate([np.append(parameters, 1.0)[share], -np.ones(len(places))])
        return matrix(signs, rows, self.columns(signals), (len(places), len(self.observed)))


def mean_flow(moves: Floats, ticks: float, counter_capacity: Floats | float) -> Floats:
    """The dimensionless flow: the counters' growth in a tick, over their sections' capacity."""
    return np.asarray(moves / ticks / counter_capacity)
