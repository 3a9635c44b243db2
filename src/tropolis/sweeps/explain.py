"""Why a town locks, or what holds it back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tropolis.algebra.howard import min_cycle_ratio
from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.engine.devices import Target
from tropolis.errors import TropolisError
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.atlas import Atlas, atlas_of
from tropolis.measure.placement import Placement, initial_marking
from tropolis.measure.roads import RoadMeter
from tropolis.runs.checks import check_closed
from tropolis.runs.progress import progress_bar
from tropolis.sweeps.job import Job
from tropolis.sweeps.phases import FROZEN_FLOW
from tropolis.sweeps.timing import MAX_STEPS, TOLERANCE, sample_ticks, timing_for

_WATCHED_TICKS = 1024
_NOTICEABLE = 0.05  # vehicles
_FULL = 0.99
_BACKED_UP = 0.25
_SHOWN = 10


class Wait(NamedTuple):
    """A full road, and the full junction at its end. That junction waits for the next road."""

    road: str
    junction: str | None
    yields: bool
    """Whether another approach has priority over this road."""


class Bottleneck(NamedTuple):
    """A junction, or else the sink at the end of `road`."""

    junction: str | None
    queue: float
    """The vehicles on its approaches beyond those that are moving."""
    blocked: bool
    """Whether queues from further on reach back into it."""
    road: str | None = None


@dataclass(frozen=True, eq=False)
class Explanation:
    density: float
    """At the end of the run, which matters in an open town."""
    waiting: float
    """The vehicles that wait to enter an open town."""
    flow: float
    settled: bool
    locked: bool
    circuit: tuple[Wait, ...]
    """For a locked town, the roads that wait for each other, in the order of travel."""
    bottlenecks: tuple[Bottleneck, ...]
    """For a moving town, the junctions that hold queues: heads of queues first, longest first."""
    block: Block = field(repr=False)
    occupancy: Floats = field(repr=False)
    """The mean vehicles in each place at the end of the run."""

    def __repr__(self) -> str:
        atlas = atlas_of(self.block)

        def junction(name: str) -> str:
            return atlas.junction_label(atlas.junctions.index(name))

        opening = f"At density {self.density:.4g}, {self.block.label!r}"
        if self.circuit:
            lines = [f"{opening} is locked. Each of these full roads waits for the next:"]
            for wait in self.circuit:
                verb = "yields at" if wait.yields else "waits at"
                ending = (
                    f" {verb} {junction(wait.junction)}" if wait.junction else " closes on itself"
                )
                lines.append(f"  {atlas.road_label(atlas.roads.index(wait.road))}{ending}")
            return "\n".join(lines)
        state = "is stopped" if self.locked else f"moves with flow {self.flow:.4g}"
        opening += f" {state}{'' if self.settled else ' (not settled)'}."
        if self.waiting > _NOTICEABLE:
            opening += f" {self.waiting:,.1f} vehicles wait to enter."
        if not self.bottlenecks:
            return f"{opening} No junction holds a queue."
        lines = [f"{opening} It is limited by:"]
        for name, queue, blocked, road in self.bottlenecks[:_SHOWN]:
            cause = "blocked by queues further on" if blocked else "the head of its queue"
            where = junction(name) if name else f"the sink at the end of {road}"
            lines.append(f"  {where}: {queue:.1f} vehicles wait; {cause}")
        rest = len(self.bottlenecks) - _SHOWN
        return "\n".join(lines + [f"  and {rest} more"] * (rest > 0))

    def plot(self, **options: Any) -> Any:
        """The town by occupancy, with the cause marked. See `tropolis.plot.town_map`."""
        from tropolis.plot import town_map

        return town_map(self, **options)


def explain(
    block: Block,
    *,
    density: float | None = None,
    marking: ArrayLike | None = None,
    placement: Placement = "uniform",
    seed: int | None = None,
    steps: int | None = None,
    progress: bool = True,
) -> Explanation:
    """Run a town until it settles, or for `steps`, and name what stops or limits it."""
    check_closed(block, "an explanation")
    atlas, parameters = atlas_of(block), netlist_of(block).parameters
    layout = atlas.layout
    if not len(layout.sections):
        raise TropolisError(f"{block.label!r} has no roads, so it has no traffic to explain.")
    vehicles = initial_marking(block, density, marking, placement, seed)
    if density is None and not layout.is_open and not vehicles.any():
        raise TropolisError(f"{block.label!r} holds no vehicles. Give a density (--density).")
    timing = timing_for(block, steps, None, TOLERANCE, MAX_STEPS)
    job = Job.prepare(
        block, changed=layout.marking, variants=vehicles[:, None], densities=None, timing=timing
    )
    with progress_bar("Running", 1, progress) as tell:
        results, batch = job.run(np.arange(1), 1, Target(Target.of(None).devices[:1]), tell)

    ticks, observed = sample_ticks(batch.tick, batch.tick + _WATCHED_TICKS), []
    for tick in ticks:
        for _ in batch.run_until(tick):
            pass
        observed.append(batch.read()[: len(layout.observed), 0])
    occupancy = vehicles + layout.balance(parameters) @ np.mean(observed, axis=0)
    growth = (observed[-1] - observed[0]) / (ticks[-1] - ticks[0])
    leaving, standing = (
        growth[layout.columns(layout.left)],
        RoadMeter(atlas).standing(occupancy, growth),
    )
    capacity = layout.capacities(parameters)
    stopped = leaving.sum() < FROZEN_FLOW * capacity.sum()
    locked = bool(stopped and occupancy.sum() > max(_NOTICEABLE, 100 * leaving.sum()))
    circuit = _full_circuit(atlas, occupancy, capacity) if locked else np.arange(0)
    return Explanation(
        waiting=float(results.get("waiting", [0.0])[0]),
        density=float(occupancy.sum() / capacity.sum()),
        flow=float(results["flow"][0]),
        settled=bool(results["settled"][0]),
        locked=locked,
        circuit=tuple(_wait(atlas, road) for road in circuit),
        bottlenecks=() if len(circuit) else _bottlenecks(atlas, standing, capacity),
        block=block,
        occupancy=occupancy,
    )


def _full_circuit(atlas: Atlas, occupancy: Floats, capacity: Floats) -> Ints:
    """The circuit with the least free space, among roads that vehicles are waiting to enter."""
    layout = atlas.layout
    roads = np.arange(len(layout.road_start))
    room, free = map(RoadMeter(atlas).totals, (capacity, capacity - occupancy))
    inside = np.flatnonzero((layout.place_junction >= 0) & (layout.place_road >= 0))
    wanted = np.bincount(layout.place_road[inside], occupancy[inside], len(roads)) > 1e-6
    arcs = roads[wanted & (layout.road_end >= 0)]
    found = min_cycle_ratio(layout.road_start[arcs], layout.road_end[arcs], free[arcs], room[arcs])
    if found.value < 1 - _FULL:
        return arcs[found.cycle]
    return np.flatnonzero((layout.road_outlet < 0) & (free < (1 - _FULL) * room))[:1]


def _wait(atlas: Atlas, road: int) -> Wait:
    layout, junction = atlas.layout, atlas.layout.road_end[road]
    if junction < 0:
        return Wait(atlas.roads[road], None, False)
    return Wait(atlas.roads[road], atlas.junctions[junction], bool(layout.road_rank[road]))


def _bottlenecks(atlas: Atlas, standing: Floats, capacity: Floats) -> tuple[Bottleneck, ...]:
    """`standing` is each place's vehicles less those that leave it in a tick."""
    layout, count = atlas.layout, len(atlas.layout.junction_signal)
    on_road, room = map(RoadMeter(atlas).totals, (standing, capacity))
    queue = np.bincount(layout.road_end + 1, on_road, count + 1)[1:]
    # Vehicles also pause in a junction before a narrower road, but then that road is not queued.
    backed_up = np.append(on_road > _BACKED_UP * room, False)[layout.place_road]
    blocked = (
        np.bincount(layout.place_junction + 1, standing * backed_up, count + 1)[1:] > _NOTICEABLE
    )
    found = [
        Bottleneck(name, float(queue[n]), bool(blocked[n]))
        for n, name in enumerate(atlas.junctions)
    ]
    for road in np.flatnonzero(np.isin(layout.road_outlet, layout.delivered)):
        found.append(Bottleneck(None, float(on_road[road]), False, atlas.roads[road]))
    queued = (neck for neck in found if neck.queue > _NOTICEABLE)
    return tuple(sorted(queued, key=lambda neck: (neck.blocked, -round(neck.queue, 6))))
