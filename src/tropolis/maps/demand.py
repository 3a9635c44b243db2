"""A scenario's trips, and the departures and turning shares that they come to."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tropolis.arrays import Floats, matrix
from tropolis.errors import TropolisError
from tropolis.library.boundary import Source
from tropolis.maps.network import Network, leading_to
from tropolis.maps.streets import StreetMap
from tropolis.towns.trips.departures import source_from
from tropolis.towns.trips.spreading import Cell


def _counters() -> dict[Any, dict[Any, float]]:
    return defaultdict(lambda: defaultdict(float))


@dataclass(frozen=True, eq=False)
class Choice:
    """The routes among which some vehicles divide."""

    shares: Mapping[tuple[str, ...], float]
    is_open: bool = False
    """Whether the file gives only where they start and end."""


class StreetClosure(NamedTuple):
    """As for `Town.with_closure`."""

    street: str
    begin: float
    end: float | None
    lanes: int | None


@dataclass
class Demand:
    """The trips that start in a window of time. Streets go by their ids in the file."""

    begin: float
    end: float | None
    tick: float
    scale: float = 1.0
    spacing: float | None = None
    """The mean length of a vehicle and the gap before it."""
    extra_reaction: float = 0.0
    """The seconds that its drivers take to react, on average, beyond those of usual drivers."""
    extra_reactions: dict[str, float] = field(default_factory=dict)
    """The same for the drivers on each street, less `extra_reaction`."""
    routes: defaultdict[tuple[str, ...], float] = field(default_factory=lambda: defaultdict(float))
    """The vehicles that follow each route."""
    roaming: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """The vehicles that start on each street with no route, and follow `turning`."""
    turning: dict[str, dict[str, float]] = field(default_factory=_counters)
    """From street to street to a count or a weight."""
    starting: dict[str, dict[str, float]] = field(default_factory=_counters)
    """The vehicles that start on a street, by the street that they take next."""
    in_wrong_lane: dict[str, dict[str, float]] = field(default_factory=_counters)
    """Those of them that start in a lane which does not lead there."""
    sinks: set[str] = field(default_factory=set)
    """The streets on which roaming vehicles end, besides those that lead nowhere."""
    rate_changes: dict[Choice, dict[int, float]] = field(default_factory=_counters)
    """How the departures a tick change after each tick."""
    cells: list[Cell] = field(default_factory=list)
    """Further trips between the map's zones."""
    closures: list[StreetClosure] = field(default_factory=list)

    @property
    def has_trips(self) -> bool:
        return bool(self.rate_changes or self.cells)

    def ticks_between(self, start: float, stop: float) -> tuple[int, int]:
        """The ticks that cover a stretch of time, which are at least one."""
        first = math.floor((start - self.begin) / self.tick + 1e-9)
        return first, max(math.ceil((stop - self.begin) / self.tick - 1e-9), first + 1)

    def depart(self, choice: Choice, vehicles: float, start: float, stop: float) -> None:
        """Spread vehicles evenly from one time to another, or put them in one tick."""
        first, last = self.ticks_between(start, stop)
        changes = self.rate_changes[choice]
        changes[first] += vehicles / (last - first)
        changes[last] -= vehicles / (last - first)

    def departed(self) -> tuple[Floats, Floats]:
        """The times at which the rate of departures changes, and the vehicles gone by each."""
        steps: Counter[int] = Counter({0: 0})
        for changes in self.rate_changes.values():
            steps.update(changes)
        ticks = sorted(steps)
        rates = np.cumsum([steps[tick] for tick in ticks]).clip(min=0)
        vehicles = np.cumsum([0, *(rates[:-1] * np.diff(ticks))])
        return self.begin + self.tick * np.array(ticks, dtype=np.float64), vehicles

    def turns_made(self) -> set[tuple[str, str]]:
        made = {pair for route in self.routes for pair in itertools.pairwise(route)}
        for before, counts in self.turning.items():
            made.update((before, after) for after in counts if counts[after])
        return made

    def starts_and_ends(self) -> tuple[set[str], set[str]]:
        starts = {route[0] for choice in self.rate_changes for route in choice.shares}
        return starts, {route[-1] for route in self.routes} | self.sinks


@dataclass(frozen=True, eq=False)
class Loading:
    """A demand on the roads of a network."""

    shares: Floats
    """For each movement, its part of the vehicles that go on from its approach."""
    ending: Floats
    """For each road, the part of its vehicles that end there."""
    sources: dict[int, Source]
    by_lane: set[int]
    """The roads whose vehicles wait to start in the lanes of their turn."""


def load(demand: Demand, network: Network, street_map: StreetMap) -> Loading:
    road_of = network.road_of
    moving, ending = _routed(demand, network, street_map)
    stated = _stated_weights(demand, network)
    is_stated = network.by_approach(stated)[network.approach] > 0
    if demand.roaming:
        roaming, stopping = _roamed(demand, network, road_of, np.where(is_stated, stated, 1))
        moving += roaming
        ending += stopping
        guessed = np.bincount(network.approach[(roaming > 0) & ~is_stated]) > 1
        what = "roads on which flows with no destination and no turn counts split equally"
        street_map.assumed[what] += int(guessed.sum())
    leaving = network.by_approach(moving)
    # Counts that no vehicle is left to follow take the place of the routes' own shares.
    if not demand.roaming:
        moving = np.where(is_stated, stated, moving)
    return Loading(
        shares=network.shares(moving),
        ending=ending / np.maximum(ending + leaving, 1e-300),
        sources=_sources(demand, network, road_of),
        by_lane=_entered_by_lane(demand, network, moving),
    )


def _entered_by_lane(demand: Demand, network: Network, moving: Floats) -> set[int]:
    """The wide roads on which most vehicles start, and most of each turn's in a lane for it."""
    passing = np.bincount(network.exit, moving, len(network.streets))
    found = set()
    for number, street in enumerate(network.streets):
        starting = demand.starting[street.id]
        if street.lanes == 1 or sum(starting.values()) <= passing[number]:
            continue
        astray = demand.in_wrong_lane[street.id]
        if all(astray[onward] <= vehicles / 2 for onward, vehicles in starting.items()):
            found.add(number)
    return found


def _routed(demand: Demand, network: Network, street_map: StreetMap) -> tuple[Floats, Floats]:
    """The vehicles that take each movement, and those that end on each road."""
    movement = {pair: number for number, pair in enumerate(network.pairs)}
    begun_by = {street.id: number for number, street in enumerate(network.streets)}
    moving = np.zeros(len(movement))
    ending = np.zeros(len(network.streets))
    for route, vehicles in demand.routes.items():
        roads = [begun_by[piece] for piece in route if piece in begun_by]
        if not roads:
            street_map.dropped["trips that never leave one intersection"] += round(vehicles)
            continue
        ending[roads[-1]] += vehicles
        for pair in itertools.pairwise(roads):
            moving[movement[pair]] += vehicles
    return moving, ending


def _stated_weights(demand: Demand, network: Network) -> Floats:
    """For each movement, the product of the counted shares along its path, or 0 if none is."""
    weights = np.zeros(len(network.approach))
    if not demand.turning:
        return weights
    for number in range(len(weights)):
        parts = []
        for before, after in itertools.pairwise(network.path(number)):
            counts = demand.turning.get(before.pieces[-1], {})
            if total := sum(counts.values()):
                parts.append(counts.get(after.id, 0) / total)
        weights[number] = math.prod(parts) if parts else 0
    return weights


def _roamed(
    demand: Demand, network: Network, road_of: dict[str, int], weights: Floats
) -> tuple[Floats, Floats]:
    """As `_routed`, for vehicles that follow the shares until they reach a sink."""
    count = len(network.streets)
    goes_on = np.array([street.pieces[-1] not in demand.sinks for street in network.streets])
    shares = network.shares(weights) * goes_on[network.approach]
    stops = network.by_approach(shares) == 0
    taken = shares > 0
    ends = leading_to(network.approach[taken], network.exit[taken], stops)
    starting = np.zeros(count)
    for piece, vehicles in demand.roaming.items():
        if piece not in road_of:
            raise TropolisError(f"A flow starts inside an intersection, on {piece!r}. Move it out.")
        starting[road_of[piece]] += vehicles
    reached = leading_to(network.exit[taken], network.approach[taken], starting > 0)
    if (reached & ~ends).any():
        trapped = np.argmax(reached & ~ends)
        raise TropolisError(
            f"Vehicles without a route that reach {network.streets[trapped].id!r} circle for ever. "
            "Give their flow a destination, or add a sink to the turn file."
        )
    onward = matrix(shares * ends[network.approach], network.exit, network.approach, (count, count))
    flow = np.atleast_1d(spsolve((sparse.eye_array(count) - onward).tocsc(), starting)).clip(min=0)
    return flow[network.approach] * shares, flow * stops


def _sources(demand: Demand, network: Network, road_of: dict[str, int]) -> dict[int, Source]:
    """A trip that starts inside an intersection starts on the road by which it leaves."""
    changes: dict[int, Counter[int]] = defaultdict(Counter)
    for choice, own in demand.rate_changes.items():
        starting: dict[int, float] = defaultdict(float)
        for route, share in choice.shares.items():
            first = next((piece for piece in route if piece in road_of), None)
            if first is not None:
                starting[road_of[first]] += share
        for road, share in starting.items():
            changes[road].update({tick: share * change for tick, change in own.items()})
    sources = {}
    for road, steps in changes.items():
        if source := source_from(steps, network.streets[road].lanes, demand.scale):
            sources[road] = source
    return sources
