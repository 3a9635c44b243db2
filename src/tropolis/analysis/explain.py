"""Why a town locks, or what holds it back."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tropolis.analysis.jams import Jam, Standing, Wait, find_jams
from tropolis.analysis.phases import FROZEN_FLOW
from tropolis.analysis.rush import rush_of
from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.alarms import warn_of_alarms
from tropolis.measure.geography import Geography, geography_of
from tropolis.measure.placement import Density, Placement, density_of, initial_marking
from tropolis.measure.road_sums import RoadSums
from tropolis.native.choice import engines_for
from tropolis.runs.checks import check_closed
from tropolis.runs.progress import progress_bar
from tropolis.sweeps.cohort import Cohort
from tropolis.sweeps.job import AnyBatch, Job
from tropolis.sweeps.windows import Window, windows_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WATCHED_TICKS = 1024
_NOTICEABLE = 0.05  # of a section's capacity
_BACKED_UP = 0.25
_SHOWN = 10


class Bottleneck(NamedTuple):
    """A junction or a sink that holds a queue, as an `Explanation` lists it.

    Attributes:
        junction: The junction's name, or None for a sink.
        queue: The vehicles on its approaches beyond those that are moving.
        blocked: Whether queues from further on reach back into it.
        road: For a sink, the name of the road that ends in it.
    """

    junction: str | None
    queue: float
    blocked: bool
    road: str | None = None


@dataclass(frozen=True, eq=False)
class Explanation:
    """What stops or limits a town, as `explain` returns it. Printing it gives the cause in words.

    Attributes:
        density: The vehicles over the total capacity at the end of the run, from 0 to 1.
        waiting: The vehicles that wait to enter an open town.
        flow: The flow, as in `Diagram.flow`.
        settled: Whether the flow had stopped changing.
        locked: Whether the whole town stands still.
        circuit: For a locked town, the circuit of the first of its `jams`.
        bottlenecks: For a moving town, a `Bottleneck` for each junction or sink that holds a queue.
            The heads of queues come first, and among them the longest.
        block: The town that was run.
        occupancy: The mean vehicles in each place at the end of the run.
        jams: A `Jam` for each separate circuit of full roads. The rest of the town may still move.
        density_veh_km_lane: The density in vehicles a km and lane, if the town has such units.
        flow_veh_h_lane: The flow in vehicles an hour a lane, if the town has such units.
        window: If the town's demand falls off, the ticks between which it was watched.
            Its density, occupancy, flow and queues are then means over those.

    Example:
        >>> found = tp.explain(tp.figure_eight(2, 8), density=0.9)
        >>> found.locked
        True
        >>> found.circuit
        (Wait(road='yielding', junction='crossing', yields=True),)
    """

    density: float
    waiting: float
    flow: float
    settled: bool
    locked: bool
    circuit: tuple[Wait, ...]
    bottlenecks: tuple[Bottleneck, ...]
    block: Block = field(repr=False)
    occupancy: Floats = field(repr=False)
    jams: tuple[Jam, ...] = ()
    density_veh_km_lane: float | None = None
    flow_veh_h_lane: float | None = None
    window: tuple[int, int] | None = None

    def _headline(self) -> tuple[str, str]:
        """The density and the state in words, in physical units if the town has them."""
        density = f"density {self.density:.4g}"
        flow = f"flow {self.flow:.4g}"
        if self.flow_veh_h_lane is not None:
            density = f"{self.density_veh_km_lane:,.1f} vehicles/km/lane"
            flow = f"{self.flow_veh_h_lane:,.0f} vehicles/h/lane"
        return density, "locked" if self.locked else flow

    def __repr__(self) -> str:
        geography = geography_of(self.block)
        density, state = self._headline()
        if self.locked:
            state = "is locked" if self.jams else "is stopped"
        else:
            state = f"moves with {state}"
            if self.window:
                state += ", on average from tick {:,} to {:,}".format(*self.window)
            elif not self.settled:
                state += " (not settled)"
        opening = f"At {density}, {self.block.label!r} {state}."
        if self.waiting > _NOTICEABLE:
            opening += f" {self.waiting:,.1f} vehicles wait to enter."
        if not self.jams and not self.bottlenecks:
            return f"{opening} No junction holds a queue."
        return "\n".join([opening, *self._jam_lines(geography), *self._bottleneck_lines(geography)])

    def _jam_lines(self, geography: Geography) -> Iterator[str]:
        for number, jam in enumerate(self.jams, 1):
            yield (
                f"Jam {number} of {len(self.jams)} stops {jam.vehicles:,.0f} vehicles on "
                f"{len(jam.roads):,} roads. Each of these full roads waits for the next:"
            )
            for wait in jam.circuit:
                road = geography.roads.index(wait.road)
                ending = "closes on itself"
                if wait.junction:
                    place = geography.junction_label(geography.junctions.index(wait.junction), road)
                    ending = f"{'yields' if wait.yields else 'waits'} at {place}"
                yield f"  {geography.road_label(road)} {ending}"
            if jam.turns_back:
                yield "  This rests on our assumption that vehicles turn back at dead ends."
        context = geography.context
        if self.jams and context.from_map and (context.detour or 0) < 1:
            yield "The lock rests on our assumption that drivers keep to fixed shares (--detour)."

    def _bottleneck_lines(self, geography: Geography) -> Iterator[str]:
        if self.bottlenecks:
            yield "It is limited by:"
        # The head of any queue of a vehicle or more is shown, however many there are.
        heads = sum(not neck.blocked and neck.queue >= 1 for neck in self.bottlenecks)
        shown = max(heads, _SHOWN)
        for junction, queue, blocked, road in self.bottlenecks[:shown]:
            if junction:
                where = geography.junction_label(geography.junctions.index(junction))
            else:
                label = geography.road_label(geography.roads.index(str(road)))
                where = f"the sink at the end of {label}"
            cause = "blocked by queues further on" if blocked else "the head of its queue"
            yield f"  {where}: {queue:.1f} vehicles wait; {cause}"
        if len(self.bottlenecks) > shown:
            yield f"  and {len(self.bottlenecks) - shown} more"

    def plot(self, **options: Any) -> "Axes":
        """Draw the town by occupancy, with the cause marked.

        Args:
            **options: Those of `tropolis.plot.town_map`.

        Returns:
            The Matplotlib axes.
        """
        from tropolis.plot import town_map

        return town_map(self, **options)


def explain(
    block: Block,
    *,
    density: Density | None = None,
    marking: ArrayLike | None = None,
    placement: Placement = "uniform",
    seed: int | None = None,
    steps: int | None = None,
    progress: bool = True,
) -> Explanation:
    """Run a town until it settles, and name what stops it or limits its flow.

    A town whose demand falls off, as a scenario's does, is watched while that demand lasts.

    Args:
        block: A town, or any composition that has roads and no unconnected input.
        density: How full the town is, from 0 to 1, or on a map a text such as `"25/km"`. An open
            town needs none, since its sources fill it.
        marking: In place of a density, the vehicles in each place at tick 0.
        placement: How a density is reached, as in `simulate`.
        seed: The seed of that placement.
        steps: The ticks to run, in place of waiting until the flow settles. Either way, the town is
            then watched for 1,024 more.
        progress: Whether to show a progress bar.

    Returns:
        An `Explanation`, with the jams of a locked town or the bottlenecks of a moving one.

    Example:
        >>> tp.explain(tp.figure_eight(2, 8), density=0.9)
        At density 0.9, 'figure eight' is locked.
        Jam 1 of 1 stops 9 vehicles on 2 roads. Each of these full roads waits for the next:
          yielding yields at crossing
    """
    check_closed(block, "an explanation")
    geography = geography_of(block)
    road_sums = RoadSums(geography)
    layout = geography.layout
    if not len(layout.sections):
        raise TropolisError(f"{block.label!r} has no roads, so it has no traffic to explain.")
    vehicles = initial_marking(block, density, marking, placement, seed)
    if density is None and not layout.is_open and not vehicles.any():
        raise TropolisError(f"{block.label!r} holds no vehicles. Give a density (--density).")
    windows = windows_for(block, steps)
    rush = rush_of(block, steps) if layout.is_open else None
    if rush:
        windows = windows_for(block, steps=rush[1], warmup=rush[0])
    engines = engines_for(None, None, is_batch=False)
    markings = vehicles[:, None]
    job = Job(
        block,
        changed=layout.marking,
        variants=markings,
        windows=windows,
        engines=engines,
        is_watched=bool(rush),
    )
    job, target = job.placed(None)
    target = replace(target, devices=target.devices[:1])
    cohort = Cohort.start(job, np.arange(1), 1, target)
    with progress_bar("Running", 1, progress) as tell:
        while cohort.unfinished.any():
            _, results = cohort.advance(tell)

    if alarm := int(cohort.reading.first_alarm[0]):
        warn_of_alarms(block, [alarm - 1])
    end = cohort.batch.tick
    state = _watch(cohort.batch, Window(end, end + _WATCHED_TICKS), geography, vehicles)
    held = state.occupancy.sum()
    leaving = state.growth[layout.columns(layout.left)].sum()
    noticeable = _NOTICEABLE * float(state.capacity[layout.sections].mean())
    stopped = leaving < FROZEN_FLOW * state.capacity.sum()
    # A town that has drained stands still too, so a lock needs vehicles that stay.
    locked = bool(stopped and held > max(noticeable, 100 * leaving))
    jams = find_jams(road_sums, state)
    if rush is not None and not locked:
        # A lock shows once the rush is over, but queues only while it lasts.
        batch, _ = job.start(np.arange(1), 1, target)
        state = _watch(batch, Window(*rush), geography, vehicles)
    fill = float(state.occupancy.sum() / state.capacity.sum())
    return Explanation(
        waiting=float(results.get("waiting", [0.0])[0]),
        density=float(density_of(block, fill)),
        flow=float(results["flow"][0]),
        settled=bool(results["settled"][0]),
        locked=locked,
        circuit=jams[0].circuit if locked and jams else (),
        bottlenecks=() if locked and jams else _bottlenecks(road_sums, state, noticeable),
        block=block,
        occupancy=state.occupancy,
        jams=jams,
        density_veh_km_lane=geography.jam_density and fill * geography.jam_density,
        flow_veh_h_lane=float(results["flow_veh_h_lane"][0]) if geography.units else None,
        window=None if locked else rush,
    )


def _watch(batch: AnyBatch, window: Window, geography: Geography, marking: Floats) -> Standing:
    """Run on through a window of ticks, and take means over it, so that signals average out."""
    layout = geography.layout
    parameters = netlist_of(geography.block).parameters
    ticks = window.samples()
    observed = {}
    for tick in sorted({*ticks, *(tick + 1 for tick in ticks)}):
        for _ in batch.run_until(tick):
            pass
        observed[tick] = batch.read()[: len(layout.observed), 0]
    mean = np.mean([observed[tick] for tick in ticks], axis=0)
    a_tick_later = np.mean([observed[tick + 1] for tick in ticks], axis=0)
    growth = (observed[ticks[-1] + 1] - observed[ticks[0]]) / (ticks[-1] + 1 - ticks[0])
    occupancy = marking + layout.balance(parameters) @ mean
    return Standing(mean, growth, a_tick_later - mean, occupancy, layout.capacities(parameters))


def _bottlenecks(sums: RoadSums, state: Standing, noticeable: float) -> tuple[Bottleneck, ...]:
    layout = sums.layout
    standing = sums.standing(state.occupancy, state.next_moves)
    on_road = sums.totals(standing)
    # Vehicles also pause in a junction before a narrower road, but then that road is not queued.
    backed_up = np.flatnonzero(on_road > _BACKED_UP * sums.totals(state.capacity))
    held_up = np.where(np.isin(layout.place_road, backed_up), standing, 0)
    found = []
    for junction, name in enumerate(sums.geography.junctions):
        queue = on_road[layout.road_end == junction].sum()
        if queue > noticeable:
            blocked = held_up[layout.place_junction == junction].sum() > noticeable
            found.append(Bottleneck(name, float(queue), bool(blocked)))
    for road in np.flatnonzero(np.isin(layout.road_outlet, layout.delivered)):
        if on_road[road] > noticeable:
            found.append(Bottleneck(None, float(on_road[road]), False, sums.geography.roads[road]))
    return tuple(sorted(found, key=lambda neck: (neck.blocked, -round(neck.queue, 6))))
