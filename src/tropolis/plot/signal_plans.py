"""A retimed town: its main corridor before and after, and the delay at its junctions."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tropolis.arrays import Floats
from tropolis.errors import TropolisError
from tropolis.measure.geography import geography_of
from tropolis.plot import style
from tropolis.studies.retiming.corridor import Corridor, Stop
from tropolis.studies.retiming.result import Retiming
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Timing
from tropolis.tables import shortened

SIZE = (10.0, 7.5)
_MOST_BARS = 12
_LABEL_WIDTH = 32
# Widths differ too, for readers who cannot tell red from green.
_LIGHTS = {
    "green": {"color": style.GREEN, "linewidth": 1.5},
    "yellow": {"color": style.ORANGE, "linewidth": 4},
    "red": {"color": "#C1121F", "linewidth": 4},
}
_SHOWN_AS = {"G": "green", "g": "green", "y": "yellow"}


def retiming(result: Retiming, *, figure: Figure | None = None) -> Figure:
    """Time-space diagrams of the main corridor before and after, and the delay by junction.

    The corridor is the way through the signals that the most traffic takes, in one direction.
    Platoons show as slanting bands, and queues as dark wedges below a red light.

    Args:
        result: What `retime` returned.
        figure: An empty figure to draw on; by default a new one.

    Returns:
        The figure.

    Example:
        >>> town = tp.figure_eight(6, 12, control="fixed", green=20, clearance=2)
        >>> figure = tp.plot.retiming(tp.retime(town, density=0.3, steps=400, budget=64))
    """
    if not isinstance(result, Retiming):
        raise TropolisError(
            f"This picture shows a result of retime, not a {type(result).__name__}."
        )
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=SIZE, layout="constrained")
    geography = geography_of(result.original)
    corridor = result._corridor
    figure.suptitle(style.literal(f"{result.original.label}. {result.summary()}"), wrap=True)
    if corridor is None:
        _delay_bars(figure.subplots(), result)
        return figure
    grid = figure.add_gridspec(2, 2, height_ratios=(5, 3))
    axes = [figure.add_subplot(grid[0, column]) for column in (0, 1)]
    present = {signal: signal.timing for signal in result._timings}
    plans = {"Present plan": present, "New plan": result._timings}
    for ax, title, fill in zip(axes, plans, corridor.fills, strict=True):
        mesh = _time_space(ax, corridor, plans[title], fill)
        ax.set_title(title, fontsize="medium")
    names = (_label(result, stop.signal.junction) for stop in corridor.stops)
    axes[0].set_yticks([stop.distance for stop in corridor.stops], list(names), fontsize="small")
    axes[1].yaxis.tick_right()
    axes[1].yaxis.set_label_position("right")
    axes[1].set_ylabel(f"distance ({'m' if geography.units else 'sections'})")
    figure.colorbar(mesh, ax=axes[1], label="how full the road is", shrink=0.6)
    _delay_bars(figure.add_subplot(grid[1, :]), result)
    return figure


def _label(result: Retiming, junction: int) -> str:
    """The junction's id is the first thing to go, where there are street names."""
    label = result._label(junction)
    if len(label) > _LABEL_WIDTH:
        label = label.removesuffix(f" ({geography_of(result.original).junctions[junction]})")
    return style.literal(shortened(label, _LABEL_WIDTH))


def _time_space(
    ax: Axes, corridor: Corridor, timings: Mapping[FixedSignal, Timing], fill: Floats
) -> Any:
    clock = corridor.stops[0].signal.clock
    times = clock.time(corridor.ticks)
    mesh = ax.pcolormesh(
        times, corridor.edges, fill[1:].T, cmap="Blues", vmin=0, vmax=1, rasterized=True
    )
    for stop in corridor.stops:
        timing = timings[stop.signal]
        now = corridor.ticks[0] - (corridor.ticks[0] - timing.offset) % timing.cycle
        while now < corridor.ticks[-1]:
            for shown, ticks in _cycle_of_lights(stop, timing):
                ends = clock.time(now), clock.time(now + ticks)
                ax.hlines(stop.distance, *ends, **_LIGHTS[shown])  # type: ignore[arg-type]
                now += ticks
    ax.set(xlim=(times[0], times[-1]), xlabel=f"time ({clock.unit})")
    ax.locator_params(axis="x", nbins=5, prune="upper")
    return mesh


def _cycle_of_lights(stop: Stop, timing: Timing) -> Iterator[tuple[str, int]]:
    """Each colour that the corridor is shown in turn, and its ticks."""
    shown = [_SHOWN_AS.get(letter, "red") for letter in stop.lights]
    for phase, ticks in enumerate(timing.greens):
        yield shown[phase], ticks
        if timing.clearance:
            is_same = shown[phase] == shown[(phase + 1) % len(shown)]
            stays = stop.signal.program.keeps_green and is_same
            yield shown[phase] if stays else "red", timing.clearance


def _delay_bars(ax: Axes, result: Retiming) -> None:
    shown = result._main_junctions(_MOST_BARS)
    whole, unit = (3600, "vehicle-hours") if result._clock.tick else (1, "vehicle-ticks")
    rows = np.arange(len(shown))
    for outcome, label, colour, shift in (
        (result.before, "present plan", "#AAAAAA", -0.2),
        (result.after, "new plan", style.BLUE, 0.2),
    ):
        ax.barh(
            rows + shift, outcome.junction_delays[shown] / whole, 0.4, label=label, color=colour
        )
    ax.set_yticks(rows, [_label(result, junction) for junction in shown], fontsize="small")
    middle = (len(shown) - 1) / 2
    half = max(len(shown), 3) / 2
    ax.set(ylim=(middle + half, middle - half), xlabel=f"delay in the model ({unit})")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
