"""How a block tells, by name, which of its signals and parameters stand for vehicles.

Densities, flows, pictures and the check that no vehicle is lost all follow from these
declarations, so a new traffic block needs no change anywhere else.
"""

from typing import NamedTuple


class Way(NamedTuple):
    """One side of a block, where vehicles pass to or from a neighbour."""

    offer: str
    """The signal that counts the vehicles that could have passed."""
    passed: str
    """The signal that counts those that did."""


class Inflow(NamedTuple):
    signal: str
    share: str | None = None
    """The parameter that holds the part of the signal that flows in; all of it by default."""
    passed: str | None = None
    """If these vehicles first wait in a bay of their own: the signal that counts them out of it."""


class Store(NamedTuple):
    """A place that holds vehicles: `marking + Σ inflows − left`."""

    marking: str
    """The parameter that holds its vehicles at tick 0."""
    inflows: tuple[Inflow, ...]
    left: str
    capacity: str | None = None
    """A parameter. A junction's place may leave it to the junction's `Entrance`."""
    crossing: str | None = None
    """If it takes more than a tick to cross: the row that sums those further vehicle-ticks."""


class Entrance(NamedTuple):
    """Marks a block whose ways in lead into a junction that another block holds."""

    junction: str
    """An input that the block with the junction's places feeds."""
    handed_on: tuple[str, ...]
    """The rows that count vehicles on their way to those places."""
    origins: tuple[str, ...]
    """For each of those, the count of the way in that its vehicles came by."""
    capacity: str | None = None
    """The parameter for a capacity that all the junction's places share."""
    bays: tuple[str, ...] = ()
    """If the vehicles of each of those rows first wait in a bay: the parameter for its room."""


class Traffic(NamedTuple):
    ways_in: tuple[Way, ...] = ()
    """In priority order."""
    ways_out: tuple[Way, ...] = ()
    sections: tuple[Store, ...] = ()
    junction_places: tuple[Store, ...] = ()
    """One for each exit of the junction that the block holds."""
    entrances: tuple[Entrance, ...] = ()
    sources: tuple[Way, ...] = ()
    """Demand: `offer` counts the vehicles that have arrived, and `passed` those that entered."""
    sinks: tuple[str, ...] = ()
    """Rows that count the vehicles that have left the town."""


NO_TRAFFIC = Traffic()
