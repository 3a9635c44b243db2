"""A run in time: the space-time diagram and cumulated counts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from tropolis.arrays import Floats
from tropolis.errors import TropolisError, names_in
from tropolis.measure.geography import Geography, geography_of
from tropolis.measure.layout import Layout
from tropolis.measure.road_sums import RoadSums, sections_by_road
from tropolis.plot import style
from tropolis.runs.run import Run

_MOST_CURVES = 7
_MOST_NAMES = 12


def space_time(
    run: Run, roads: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw how full a road or a route is, with time across and distance upwards.

    Moving vehicles show as rising bands, and queues as dark patches. The axes are in seconds and
    metres if the town has such units, and otherwise in ticks and sections.

    Args:
        run: A run of a town, from `simulate`.
        roads: The name of a road or a street, or a list of them in the order of travel; by default
            the first road. A street stands for its longest stretch in one direction.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes. Save the picture with `ax.figure.savefig(path)`.

    Example:
        >>> ax = tp.plot.space_time(tp.simulate(tp.ring(4), 8, marking=[1, 0, 0, 0]))
        >>> ax.collections[0].get_array().argmax(axis=0)  # where the vehicle is at each tick
        array([0, 1, 2, 3, 0, 1, 2, 3, 0])
    """
    style.check_run(run)
    geography = geography_of(run.block)
    occupancy = run.occupancy / run.capacity
    labels = geography.roads[:1] if roads is None else names_in(roads, "roads")
    route = [0] if roads is None else _route(geography, labels)
    by_road = sections_by_road(geography.layout)
    places = [by_road[road] for road in route]
    lengths = geography.units.section_length[route] if geography.units else np.ones(len(route))
    counts = [len(sections) for sections in places]
    edges = np.concatenate([[0], np.cumsum(np.repeat(lengths, counts))])
    ax = style.new_axes(ax)
    bounds = style.cell_edges(_times(run, ax))
    shown = occupancy[:, np.concatenate(places)].T.astype(np.float64)  # it may be in fractions
    mesh = ax.pcolormesh(bounds, edges, shown, cmap=style.AMOUNT, vmin=0, vmax=1, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="occupancy (vehicles / capacity)")
    ax.set_ylabel("distance (m)" if geography.units else "distance (sections)")
    joints = edges[np.cumsum(counts)]
    if len(route) <= _MOST_NAMES:
        ax.hlines(joints[:-1], bounds[0], bounds[-1], colors="white", linewidths=1)
    stops = labels if len(labels) < 4 else [labels[0], "…", labels[-1]]
    ax.set_title(style.literal(" → ".join(stops)), fontsize="medium")
    return ax


def counts(
    run: Run,
    roads: str | Sequence[str] | None = None,
    *,
    signals: str | Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw cumulated counts against time.

    Without `roads` or `signals`, it draws a few of the counters. Time is in seconds if the town has
    a `tick`, and otherwise in ticks.

    Args:
        run: A run of any block, from `simulate`.
        roads: The name of a road or a street, or a list of them. Each has two curves, for the
            vehicles that have entered and left it. Those of a street are means over its roads.
        signals: The names of recorded signals to draw.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes. Save the picture with `ax.figure.savefig(path)`.

    Example:
        >>> lane = tp.Road(name="lane", start=tp.Source(demand=0.25), end=tp.Sink(), sections=4)
        >>> ax = tp.plot.counts(tp.simulate(tp.Town(roads=[lane]), 8), "lane")
        >>> {line.get_label(): float(line.get_ydata()[-1]) for line in ax.lines}
        {'into lane': 2.0, 'out of lane': 1.0}
    """
    style.check_run(run)
    geography = geography_of(run.block)
    curves = {name: run[name] for name in names_in(signals or (), "signals")}
    for name in () if roads is None else names_in(roads, "roads"):
        own = geography.find_roads(name)
        label = geography.road_label(own[0])
        if len(own) > 1:
            label = f"{name} (mean of {len(own)} roads)"
        into, out_of = run._observed[:, RoadSums(geography).ends[:, own]].mean(axis=2).T
        curves |= {f"into {label}": into, f"out of {label}": out_of}
    if not curves:
        names = run.counter_names
        if not names:
            raise TropolisError(f"{run.block.label!r} has no counters. Name the signals to draw.")
        for column in style.evenly_chosen(len(names), _MOST_CURVES):
            curves[names[column]] = run.counters[:, column]
    ax = style.new_axes(ax)
    times = _times(run, ax)
    lines = []
    for number, (name, values) in enumerate(curves.items()):
        lines += ax.plot(times, values, label=style.literal(name), **style.series_style(number))
    ax.set_ylabel("cumulated count" + (" (vehicles)" if len(run.marking) else ""))
    ax.spines[["top", "right"]].set_visible(False)
    style.legend_below(ax, lines)
    return ax


def _route(geography: Geography, names: list[str]) -> list[int]:
    """The roads along some streets, of each of which the longest stretch counts."""
    geography.find_roads(names)  # refuses an empty route
    route = []
    for name in names:
        roads = geography.find_roads(name).tolist()
        stretches = [_stretch(geography.layout, first, roads) for first in roads]
        route += stretches[np.argmax(list(map(len, stretches)))]
    return route


def _stretch(layout: Layout, first: int, roads: list[int]) -> list[int]:
    """Follow these roads on from the first, without coming to any junction twice."""
    start, end = layout.road_start, layout.road_end
    chain = [first]
    passed = {start[first], end[first]} - {-1}
    while onward := [r for r in roads if start[r] == end[chain[-1]] >= 0 and end[r] not in passed]:
        chain.append(onward[0])
        passed.add(end[onward[0]])
    return chain


def _times(run: Run, ax: Axes) -> Floats:
    tick = geography_of(run.block).tick
    ax.set_xlabel("time (s)" if tick else "time (ticks)")
    return run.ticks.astype(np.float64) * (tick or 1.0)
