"""How a block tells, by name, which of its signals and parameters stand for vehicles.

Densities, flows, pictures and the check that no vehicle is lost all follow from these
declarations, so a new traffic block needs no change anywhere else.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

from pydantic import ConfigDict

from tropolis.errors import TropolisError, suggestion


class _Role:
    # A saved block turns the user's lists into tuples, and refuses what it would not read.
    __pydantic_config__ = ConfigDict(revalidate_instances="always", extra="forbid")


@dataclass(frozen=True)
class Way(_Role):
    """One side of a block, where vehicles pass to or from a neighbour.

    Attributes:
        offer: The signal that counts the vehicles that could have passed.
        passed: The signal that counts those that did.
    """

    offer: str
    passed: str


@dataclass(frozen=True)
class Inflow(_Role):
    """Vehicles that come into a `Store`.

    Attributes:
        signal: What counts them.
        share: The parameter that holds the part of the signal that flows in; all of it by default.
        passed: If they first wait in a bay of their own, the signal that counts them out of it.
        part_of: If the block itself works out `signal`, the count from an `Entrance` that it
            divides.
    """

    signal: str
    share: str | None = None
    passed: str | None = None
    part_of: str | None = None


@dataclass(frozen=True)
class Store(_Role):
    """A place that holds vehicles: `marking + Σ inflows − left`.

    Attributes:
        marking: The parameter that holds its vehicles at tick 0.
        inflows: What comes in. A section has one.
        left: The signal that counts vehicles out.
        capacity: A parameter. A junction's place may leave it to the `Entrance`, or else holds 1.
        crossing: If it takes more than a tick to cross, the row that sums those further ticks.
    """

    marking: str
    inflows: tuple[Inflow, ...]
    left: str
    capacity: str | None = None
    crossing: str | None = None


@dataclass(frozen=True)
class StopLine(_Role):
    """Where one turn of an `Entrance` waits. Results by junction need it for queues and capacity.

    Attributes:
        crossed: The row among `handed_on` that counts its vehicles.
        queue: The signal for the vehicles in its lanes, with those that cross in this tick.
        open: The signal for the part of each tick in which they may cross.
        rate: The parameter for the vehicles that one of its lanes then passes in a tick.
        lanes: The lanes of the approach that it uses.
    """

    crossed: str
    queue: str
    open: str
    rate: str
    lanes: tuple[int, ...] = (0,)


@dataclass(frozen=True)
class Entrance(_Role):
    """Marks a block whose ways in lead into a junction.

    Attributes:
        junction: Any signal that the block with the junction's places defines.
        handed_on: The rows that count vehicles on their way to those places.
        origins: For each of those, the count of the way in that its vehicles came by.
        capacity: The parameter for a capacity that all the junction's places share.
        bays: If the vehicles of each of those rows first wait in a bay, the parameter for its room.
        stop_lines: For those rows that are turns with lanes, where they wait.
    """

    junction: str
    handed_on: tuple[str, ...]
    origins: tuple[str, ...]
    capacity: str | None = None
    bays: tuple[str, ...] = ()
    stop_lines: tuple[StopLine, ...] = ()


@dataclass(frozen=True)
class Traffic(_Role):
    """The vehicles that a block passes on and stores.

    Attributes:
        ways_in, ways_out: Its sides. The ways in are in priority order.
        sections: Its stretches of road, each of which takes one tick to cross.
        junction_places: One for each exit of the junction that the block holds.
        entrances: The junctions that its ways in lead into.
        sources: Demand. `offer` counts the vehicles that have arrived, and `passed` those that
            have entered.
        sinks: The counters of vehicles that have left the town.
    """

    ways_in: tuple[Way, ...] = ()
    ways_out: tuple[Way, ...] = ()
    sections: tuple[Store, ...] = ()
    junction_places: tuple[Store, ...] = ()
    entrances: tuple[Entrance, ...] = ()
    sources: tuple[Way, ...] = ()
    sinks: tuple[str, ...] = ()

    @classmethod
    def section(cls, way_in: Way, way_out: Way, *, marking: str, capacity: str) -> Self:
        """Declare one section of road.

        Args:
            way_in, way_out: Its two sides.
            marking, capacity: The parameters for its vehicles at tick 0, and the most it holds.

        Returns:
            The declaration.
        """
        if not isinstance(way_in, Way) or not isinstance(way_out, Way):
            raise TropolisError("Give each side of a section as Way(offer, passed).")
        store = Store(marking, (Inflow(way_in.passed),), way_out.passed, capacity)
        return cls(ways_in=(way_in,), ways_out=(way_out,), sections=(store,))

    @property
    def stores(self) -> tuple[Store, ...]:
        """Its sections, and then its places in a junction."""
        return (*self.sections, *self.junction_places)

    @property
    def junction_intakes(self) -> tuple[str, ...]:
        """The distinct signals that count vehicles into its places in a junction."""
        inflows = (inflow for place in self.junction_places for inflow in place.inflows)
        return tuple(dict.fromkeys(inflow.part_of or inflow.signal for inflow in inflows))

    def check(self, owner: str, signals: Mapping[str, int], parameters: Collection[str]) -> None:
        """Refuse any name that is not among a block's parameters, or its `Definition.index`."""
        counts: list[str | None] = [*self.sinks]
        numbers: list[str | None] = []
        for way in (*self.ways_in, *self.ways_out, *self.sources):
            counts += [way.offer, way.passed]
        for store in self.stores:
            counts += [store.left, store.crossing]
            numbers += [store.marking, store.capacity]
            for inflow in store.inflows:
                counts += [inflow.signal, inflow.passed, inflow.part_of]
                numbers.append(inflow.share)
        for entrance in self.entrances:
            counts += [entrance.junction, *entrance.handed_on, *entrance.origins]
            numbers += [entrance.capacity, *entrance.bays]
            for line in entrance.stop_lines:
                counts += [line.crossed, line.queue, line.open]
                numbers.append(line.rate)
            count = len(entrance.handed_on)
            if len(entrance.origins) != count or len(entrance.bays) not in (0, count):
                raise TropolisError(f"{owner!r} needs an origin, and any bay, for each handed_on.")
        for what, names, known in (
            ("row or input", counts, signals),
            ("parameter", numbers, parameters),
        ):
            for name in names:
                if name is not None and name not in known:
                    raise TropolisError(
                        f"The traffic of {owner!r} names {name!r}, which is no {what} of it. "
                        + suggestion(str(name), known)
                    )
        for section in self.sections:
            if len(section.inflows) != 1 or not section.capacity:
                raise TropolisError(f"Give each section of {owner!r} one inflow and a capacity.")
        for name in (*(way.passed for way in self.ways_in), *(way.offer for way in self.ways_out)):
            if signals[name] < 0:
                raise TropolisError(
                    f"The traffic of {owner!r} has the input {name!r} where it needs a row. A Way "
                    "names the offer, and then the count of the vehicles that passed."
                )


NO_TRAFFIC = Traffic()
