"""Run a town, and read from the run what each move cost and carried in each period."""

import itertools
from functools import cached_property

import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError
from tropolis.measure.geography import geography_of
from tropolis.measure.road_results import road_totals
from tropolis.measure.turn_results import TurnTotals
from tropolis.memory import collect_after_much_work
from tropolis.runs.junction_table import tabulate_junctions
from tropolis.runs.run import Run
from tropolis.runs.simulate import affordable_stride, simulate
from tropolis.towns.town import Town
from tropolis.towns.trips.graph import Delays
from tropolis.towns.trips.keeping import graph_of
from tropolis.towns.within import only_town, with_towns

_PERIOD = 150  # ticks, which are about two cycles of a signal
_MOST_PERIODS = 96
STANDSTILL = 3600  # ticks, the delay on a road that passes nobody
_FEW = 0.02  # vehicles, whose delay tells little
# A wait that straddles two periods would otherwise be shared among no vehicles in the first.
_SOME = 2  # vehicles, with whose weight the whole run counts in each period


def town_in(block: Block, purpose: str) -> Town:
    if not isinstance(block, Block):
        raise TropolisError(f"{purpose} needs a town, not {type(block).__name__}. Use read_town.")
    if town := only_town(block):
        return town
    raise TropolisError(f"{block.label!r} holds no Town, or several, but {purpose} needs just one.")


def with_town(block: Block, town: Town) -> Block:
    return with_towns(block, lambda _: town)


def sampled_run(block: Block, steps: int) -> Run:
    """A run whose record is small, and never in step with a signal's cycle."""
    collect_after_much_work()
    stride = max(affordable_stride(block, steps), 7 if steps > 4 * _PERIOD else 1)
    while stride > 1 and any(stride % factor == 0 for factor in (2, 3, 5)):
        stride += 1
    return simulate(block, steps, every=stride, progress=False)


class LoadedTown:
    """A run, with the town's roads and moves numbered as in its `RoadGraph`."""

    def __init__(self, run: Run, town: Town) -> None:
        self.run = run
        self.graph = graph_of(town)
        geography = geography_of(run.block)
        self._turns = run._turn_sums()
        self._road = ints([*(self.graph.number.get(name, -1) for name in geography.roads), -1])
        approach = self._road[self._turns.approach]
        exit_ = self._road[self._turns.exit]
        turn = np.where(exit_ < 0, -1, self.graph.turn_between(approach, exit_))
        move = np.where(self._turns.exit < 0, self.graph.turns + approach, turn)
        self._move = np.where(approach < 0, -1, move)

    def _by_move(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._move + 1, values, self.graph.moves + 1)[1:])

    def delays(self, otherwise: Delays | None = None) -> Delays:
        """Little's law gives each move's delay. An unused one keeps what was known of it."""
        ticks = self.run.ticks
        period = max(_PERIOD, ticks[-1] // _MOST_PERIODS)
        rows = np.unique(np.searchsorted(ticks, np.arange(0, ticks[-1] - period // 2, period)))
        rows = np.append(rows if len(rows) else 0, len(ticks) - 1)
        in_lanes = self._in_lanes(self._turns.totals(slice(None)), self._lone_waits(), _FEW)
        found = []
        passed = []
        for first, last in itertools.pairwise(rows):
            totals = self._turns.totals(slice(first, last + 1))
            delay = self._by_move(self._in_lanes(totals, in_lanes, _SOME) + self._behind(totals))
            passed.append(self._by_move(totals.vehicles))
            if otherwise:
                earlier = otherwise.ticks[otherwise.period_at(ticks[first])]
                delay = np.where(passed[-1] < _FEW, np.maximum(delay, earlier / 2), delay)
            found.append(delay)
        met = _as_met(np.array(found), np.array(passed) + _SOME, ticks[rows])
        return Delays(ticks[rows[:-1]], met.clip(max=STANDSTILL))

    def _in_lanes(self, totals: TurnTotals, usual: Floats, weight: float) -> Floats:
        """A turn that few take is as slow as usual, or as those whose lanes it shares."""
        sharing = self._turns.sharing
        beside = sharing @ totals.in_lanes / (sharing @ totals.vehicles + weight)
        lost = totals.in_lanes + totals.held + weight * np.maximum(usual, beside)
        return np.asarray(lost / (totals.vehicles + weight))

    def _behind(self, totals: TurnTotals) -> Floats:
        approach = self._turns.approach
        vehicles = np.bincount(approach, totals.vehicles)
        return np.asarray(np.bincount(approach, totals.behind) / (vehicles + _SOME))[approach]

    def _lone_waits(self) -> Floats:
        """For each turn, the mean wait for green of a vehicle that meets no queue."""
        ticks = self.run.ticks[:, None]
        next_open = np.where(self._turns.openness > 0, ticks, ticks[-1])
        next_open = np.minimum.accumulate(next_open[::-1])[::-1]
        return np.asarray((next_open - ticks).mean(axis=0))

    @cached_property
    def made(self) -> Floats:
        """The vehicles that have made each move by each recorded tick, of shape (ticks, moves)."""
        made = np.zeros((self.graph.moves + 1, len(self.run.ticks)))
        np.add.at(made, self._move, self._turns.counts.T)
        # Whoever left a road by no turn has ended there, inside the town or at its edge.
        turns = self.graph.turns
        made[turns:-1] = self.left.T
        np.subtract.at(made, turns + self.graph.approach[:turns], made[:turns].copy())
        return made[:-1].T

    @cached_property
    def left(self) -> Floats:
        """The same for those that have left each road."""
        left = np.zeros((len(self.run.ticks), len(self.graph.roads) + 1))
        left[:, self._road[:-1]] = self._turns.record.observed[:, self._turns.roads.ends[1]]
        return left[:, :-1]

    def waits(self) -> Floats:
        """The ticks that a vehicle loses on each road, or in waiting to start there."""
        totals = road_totals(self._turns.roads, self._turns.record, slice(None))
        lost = totals.time - totals.moves + totals.waiting
        waits = np.zeros(len(self.graph.roads) + 1)
        waits[self._road[:-1]] = lost / (totals.vehicles + _SOME)
        return waits[:-1]

    def saturation(self, begin: int, end: int) -> Floats:
        """Each move's volume over its capacity between two ticks, or 0 if that is not known."""
        found = np.zeros(self.graph.moves + 1)
        first, last = np.searchsorted(self.run.ticks, [begin, end])
        if last > first and self._turns.has_line.any():
            table = tabulate_junctions(self._turns, slice(first, last + 1), "turn")
            approach = ints(self.graph.number.get(name, -1) for name in table["approach"])
            exit_ = ints(self.graph.number.get(name, -1) for name in table["exit"])
            found[self.graph.turn_between(approach, exit_)] = table["volume_over_capacity"]
        return np.nan_to_num(found[:-1])

    def capacities(self) -> Floats:
        """The most that each road passes in a tick, given for how long its turns were open."""
        totals = self._turns.totals(slice(None))
        most = np.array([road.most_flow for road in self.graph.roads])
        best: dict[tuple[int, int], float] = {}
        for turn in np.flatnonzero(self._turns.has_line & (self._turns.exit >= 0)):
            road = self._road[self._turns.approach[turn]]
            for lane in self._turns.lanes[turn] if road >= 0 else ():
                best[road, lane] = max(best.get((road, lane), 0), totals.lane_capacity[turn])
        roads: Ints = ints(road for road, _ in best)
        at_line = np.bincount(roads, list(best.values()), len(most)) / self.run.ticks[-1]
        return np.where(at_line > 0, np.minimum(most, at_line), most)


def _as_met(delays: Floats, passed: Floats, bounds: Ints) -> Floats:
    """A long queue outlasts its period, so whoever joins it waits until later ones have passed it.

    `delays` and `passed` have a row for each period between the `bounds`, and a column by move.
    """
    lengths = np.diff(bounds)
    middles = bounds[:-1] + lengths / 2
    times = np.append(bounds, bounds[-1] + STANDSTILL)
    met = delays.copy()
    for move in np.flatnonzero(delays.max(axis=0) > lengths.min() / 2):
        rates = passed[:, move] / lengths
        # After the run, the last period's rate goes on.
        so_far = np.cumsum([0, *passed[:, move], rates[-1] * STANDSTILL])
        ahead = np.interp(middles, times, so_far) + delays[:, move] * rates
        met[:, move] = np.interp(ahead, so_far, times) - middles
    return met
