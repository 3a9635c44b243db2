"""A retimed town: its main corridor before and after, and the delay at its junctions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tropolis.errors import TropolisError
from tropolis.library.turn_signal import TurnSignal
from tropolis.measure.geography import Geography, geography_of
from tropolis.plot import style
from tropolis.studies.retiming.corridor import Corridor, Traffic
from tropolis.studies.retiming.result import Retiming
from tropolis.studies.retiming.signals import FixedSignal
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
    geography, (signals, _, corridor, traffic) = geography_of(result.original), result._details
    figure.suptitle(style.literal(f"{result.original.label}. {result.summary()}"), wrap=True)
    if corridor is None:
        _delay_bars(figure.subplots(), result)
        return figure
    grid = figure.add_gridspec(2, 2, height_ratios=(5, 3))
    axes = [figure.add_subplot(grid[0, column]) for column in (0, 1)]
    for ax, title, own, flow in zip(
        axes, ("Present plan", "New plan"), signals, traffic, strict=True
    ):
        mesh = _time_space(ax, geography, corridor, own, flow)
        ax.set_title(title, fontsize="medium")
    names = (_label(result, signals[0][stop.signal].junction) for stop in corridor.stops)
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
        label = label.rpartition(" (")[0] or label
    return style.literal(shortened(label, _LABEL_WIDTH))


def _time_space(
    ax: Axes,
    geography: Geography,
    corridor: Corridor,
    signals: Sequence[FixedSignal],
    traffic: Traffic,
) -> Any:
    tick, (ticks, fill) = geography.tick or 1, traffic
    mesh = ax.pcolormesh(
        ticks * tick, corridor.edges, fill[1:].T, cmap="Blues", vmin=0, vmax=1, rasterized=True
    )
    for stop in corridor.stops:
        for shown, start, end in _lights(signals[stop.signal], stop.light, ticks[0], ticks[-1]):
            ax.hlines(stop.distance, start * tick, end * tick, **_LIGHTS[shown])  # type: ignore[arg-type]
    unit = "s" if geography.tick else "ticks"
    ax.set(xlim=(ticks[0] * tick, ticks[-1] * tick), xlabel=f"time ({unit})")
    ax.locator_params(axis="x", nbins=5, prune="upper")
    return mesh


def _lights(
    signal: FixedSignal, light: int, first: int, last: int
) -> Iterator[tuple[str, int, int]]:
    """What one light shows from tick to tick, in the cycles that cover a stretch of time."""
    timing = signal.timing
    letters = signal.lights[light] or "G" * len(timing.greens)
    shown = [_SHOWN_AS.get(letter, "red") for letter in letters]
    # Only a turn keeps its green through a clearance, and only between two phases.
    keeps_green = isinstance(signal.leaf, TurnSignal) and len(shown) > 1
    earliest = (first - timing.offset) // timing.cycle * timing.cycle
    for shift in range(earliest, last - timing.offset, timing.cycle):
        for phase, green in enumerate(timing.greens):
            start = timing.start_of(phase) + shift
            yield shown[phase], start, start + green
            if timing.clearance:
                stays = keeps_green and shown[phase] == shown[(phase + 1) % len(shown)]
                yield (
                    shown[phase] if stays else "red",
                    start + green,
                    start + green + timing.clearance,
                )


def _delay_bars(ax: Axes, result: Retiming) -> None:
    geography, shown = geography_of(result.original), result._main_junctions(_MOST_BARS)
    whole, unit = (3600, "vehicle-hours") if geography.tick else (1, "vehicle-ticks")
    rows = np.arange(len(shown))
    for outcome, label, colour, shift in (
        (result.before, "present plan", "#AAAAAA", -0.2),
        (result.after, "new plan", style.BLUE, 0.2),
    ):
        ax.barh(
            rows + shift, outcome.junction_delays[shown] / whole, 0.4, label=label, color=colour
        )
    ax.set_yticks(rows, [_label(result, junction) for junction in shown], fontsize="small")
    middle, half = (len(shown) - 1) / 2, max(len(shown), 3) / 2
    ax.set(ylim=(middle + half, middle - half), xlabel=f"delay in the model ({unit})")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
