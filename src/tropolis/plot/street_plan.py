"""A town as a map."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from tropolis.analysis.explain import Explanation
from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, check_choice
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import geography_of
from tropolis.measure.road_sums import RoadSums
from tropolis.plot import style
from tropolis.plot.labels import name_streets
from tropolis.plot.sketch import sketch_of, towards_kerb
from tropolis.runs.run import Run

_MARKED_JUNCTIONS = 5
_ARROW_CELLS = 12
_POINTS = 450  # across a map, more or less
_WIDEST_ROAD = 4  # lanes
_ROUND_LENGTHS = np.outer([1, 2, 5], 10.0 ** np.arange(-3, 7))  # for the scale bar, in metres


def town_map(
    subject: Block | Run | Explanation,
    *,
    ax: Axes | None = None,
    color: Literal["occupancy", "flow"] = "occupancy",
    tick: int | None = None,
) -> Axes:
    """Draw a town's streets, and the traffic on them.

    Arrows show the direction of travel. A two-way street is two lines, each on its driving side.

    Args:
        subject: A town, for its streets alone. Or a `Run`, for its traffic at one tick. Or an
            `Explanation`, for the traffic with its cause marked.
        ax: The Matplotlib axes to draw on; by default those of a new figure.
        color: What the colours of a run show. `"occupancy"` is the vehicles over the capacity of
            each section. `"flow"` is the mean over the second half of the run up to `tick`, in
            vehicles an hour a lane if the town has such units, and otherwise in vehicles a tick.
        tick: The recorded tick of a run to show; by default the last.

    Returns:
        The axes. Save the picture with `ax.figure.savefig(path)`.

    Example:
        >>> run = tp.simulate(tp.ring(4), 8, marking=[1, 0, 0, 0])
        >>> tp.plot.town_map(run, tick=2).get_title()
        'ring, density 0.25, tick 2'
    """
    check_choice("color", color, ("occupancy", "flow"))
    if not isinstance(subject, Block | Run | Explanation):
        raise TropolisError(
            f"town_map draws a town, a run or an explanation, not a {type(subject).__name__}."
        )
    view = TownView(subject if isinstance(subject, Block) else subject.block, ax)
    if isinstance(subject, Run):
        view.show_run(subject, row_of(subject, tick), color)
    elif isinstance(subject, Explanation):
        view.show_cause(subject)
    return view.ax


def map_size(block: Block) -> tuple[float, float]:
    """The size in inches of a figure that is cropped to a town, with room for its key."""
    if not len(geography_of(block).layout.sections):
        return 7.2, 6.4
    extent = np.ptp(sketch_of(block).segments.reshape(-1, 2), axis=0) + 1e-9
    width, height = 7 * np.maximum(extent / extent.max(), 0.45)
    return float(max(width, 4) + 1.2), float(height + 0.8)


def row_of(run: Run, tick: int | None) -> int:
    if tick is not None and tick not in run.ticks:
        raise TropolisError(
            f"Tick {tick} was not recorded; the run spans {run.ticks[0]} to {run.ticks[-1]}."
        )
    return len(run.ticks) - 1 if tick is None else int(np.searchsorted(run.ticks, tick))


class TownView:
    """A map that is drawn once and can be coloured again and again."""

    def __init__(self, block: Block, ax: Axes | None, *, is_backdrop: bool = False) -> None:
        """A backdrop is pale and thin, and has no arrows or signals."""
        self._geography = geography_of(block)
        if not len(self._geography.layout.sections):
            raise TropolisError(
                f"{block.label!r} has no roads to draw. Use draw() for its block diagram."
            )
        self._sketch = sketch = sketch_of(block)
        self._capacity = self._geography.layout.capacities(netlist_of(block).parameters)
        self._size = float(np.ptp(sketch.segments.reshape(-1, 2), axis=0).max()) or 1.0
        self._width = float(np.clip(260 * np.median(sketch.arrows[:, 4]) / self._size, 0.5, 6))
        if sketch.two_way.any():
            self._width = float(np.clip(self._width / 3.5, 0.4, 2.5))
        lanes = self._geography.lanes[sketch.road]
        self._widths = self._width * (0.4 + 0.6 * np.minimum(lanes, _WIDEST_ROAD))
        shift = self._size * (self._widths + 0.3) / 720
        self._segments = sketch.segments + (shift[:, None] * sketch.sideways)[:, None]
        self.ax = style.new_axes(ax, map_size(block))
        self._lines = LineCollection(
            list(self._segments),
            linewidths=self._widths,
            colors=style.SKY,
            capstyle="butt" if self._width > 3 else "round",
        )
        self._colorbar: Any = None
        if is_backdrop:
            self._width = 1.0
            self.add_bands(np.ones(len(sketch.arrows)), is_centred=True, color="0.8")
        else:
            self.ax.add_collection(self._lines)
            self._add_arrows()
        if links := self._geography.links:
            self.ax.add_collection(
                LineCollection(links, linewidths=self._width, colors="0.8", zorder=1)
            )
        self._frame()
        self._keys = [] if is_backdrop else self._add_signals()
        style.legend_below(self.ax, self._keys, 0)
        name_streets(self.ax, self._geography, sketch, self._size)

    def show_run(self, run: Run, row: int, color: str) -> None:
        tick = self._geography.tick
        time = f"{run.ticks[row] * tick:g} s" if tick else f"tick {run.ticks[row]}"
        vehicles = run._at_rows([row]).occupancy[0]
        if color == "occupancy":
            self._show_occupancy(vehicles)
        elif row == 0:
            raise TropolisError(
                'Flow needs two recorded ticks. Choose a later tick, or color="occupancy".'
            )
        else:
            half = run._at_rows([row // 2, row])
            growth = np.diff(half._observed, axis=0)[0] / np.diff(half.ticks)
            flow = RoadSums(self._geography).section_flows(growth)
            label = f"flow (vehicles / {'hour / lane' if self._geography.units else 'tick'})"
            self._colour(flow, max(float(flow.max()), 1e-3), label)
        fill = vehicles.sum() / self._capacity.sum()
        jam = self._geography.jam_density
        density = f"{fill * jam:.1f} vehicles/km/lane" if jam else f"density {fill:.2f}"
        self._title(run.block.label, density, time)

    def show_cause(self, found: Explanation) -> None:
        self._show_occupancy(found.occupancy)
        self._title(found.block.label, *found._headline())
        if found.jams:
            for jam in found.jams:
                roads = self._geography.find_roads([wait.road for wait in jam.circuit])
                own = np.isin(self._sketch.road, roads)
                pieces = self._segments[own]
                halo = LineCollection(list(pieces), linewidths=self._widths[own] + 6)
                halo.set(color=style.SKY, capstyle="round", zorder=self._lines.get_zorder() - 0.1)
                self.ax.add_collection(halo)
                if np.ptp(pieces.reshape(-1, 2), axis=0).max() < self._size / 15:
                    self._ring(pieces.mean(axis=(0, 1))[None], 34)
            label = "roads that wait for each other"
            marker = Line2D([], [], color=style.SKY, linewidth=5, label=label)
        elif names := [n.junction for n in found.bottlenecks[:_MARKED_JUNCTIONS] if n.junction]:
            junctions = [self._geography.junctions.index(name) for name in names]
            marker = self._ring(self._sketch.junctions[junctions], 16)
            marker.set_label("junctions that limit the flow most")
        else:
            return
        style.legend_below(self.ax, [marker, *self._keys], 0)

    def add_bands(self, widths: Floats, *, is_centred: bool = False, **look: Any) -> None:
        """Draw a line beside each road on its driving side, so many points wide, or none for 0."""
        sketch = self._sketch
        pieces = np.flatnonzero(widths[sketch.road])
        if not len(pieces):
            return
        segments = sketch.segments[pieces]
        own = widths[sketch.road[pieces]]
        if not is_centred:
            kerb = towards_kerb(self._geography, segments[:, 1] - segments[:, 0])
            segments = segments + (self._size * own[:, None] / _POINTS / 2 * kerb)[:, None]
        # Pieces join into one line, unless the road ends or leaves the torus's window.
        is_apart = np.abs(sketch.segments[pieces[1:], 0] - sketch.segments[pieces[:-1], 1]) > 1e-9
        breaks = 1 + np.flatnonzero(is_apart.any(axis=1) | (np.diff(sketch.road[pieces]) != 0))
        lines = [np.vstack([run[:, 0], run[-1, 1]]) for run in np.split(segments, breaks)]
        look |= {"linewidths": own[np.append(0, breaks)], "joinstyle": "round", "zorder": 3}
        self.ax.add_collection(LineCollection(lines, **look))

    def describe(self, title: str, keys: list[Line2D]) -> None:
        self._title(title)
        style.legend_below(self.ax, keys, 0)

    def _title(self, *parts: str) -> None:
        self.ax.set_title(style.literal(", ".join(parts)), fontsize="medium")

    def _add_signals(self) -> list[Line2D]:
        if not (lit := self._geography.signalled):
            return []
        size = 2.5 + min(self._width, 4)
        points = self._sketch.junctions[lit].T
        return self.ax.plot(
            *points, "s", ms=size, mfc=style.GREEN, mec="white", mew=0.5, zorder=4.5, label="signal"
        )

    def _ring(self, points: Floats, size: float) -> Line2D:
        return self.ax.plot(*points.T, "o", ms=size, mfc="none", mec=style.BLUE, mew=2, zorder=5)[0]

    def _show_occupancy(self, vehicles: Floats) -> None:
        self._colour(vehicles / self._capacity, 1, "occupancy (vehicles / capacity)")

    def _colour(self, values: Floats, top: float, label: str) -> None:
        self._lines.set(
            color=None, array=values[self._sketch.place], cmap=style.AMOUNT, norm=Normalize(0, top)
        )
        self._colorbar = self._colorbar or self.ax.figure.colorbar(
            self._lines, ax=self.ax, shrink=0.7, aspect=28
        )
        self._colorbar.set_label(label)

    def _add_arrows(self) -> None:
        """On a large map, only the longest one-way road in each cell of a coarse grid gets one."""
        arrows = self._sketch.arrows[self._sketch.two_way == 0]
        if len(self._sketch.arrows) > 150:
            arrows = arrows[np.argsort(-arrows[:, 4])]
            cells = np.floor(arrows[:, :2] * _ARROW_CELLS / self._size)
            arrows = arrows[np.unique(cells, axis=0, return_index=True)[1]]
        inches = (3.2 + 1.3 * self._width) / 72
        self.ax.quiver(
            *arrows[:, :4].T,
            angles="xy",
            pivot="mid",
            units="inches",
            scale=1 / inches,
            width=inches / 5,
            headwidth=4.5,
            headlength=5,
            headaxislength=4.2,
            minshaft=1,
            zorder=4,
            facecolor="white",
            edgecolor="black",
            linewidth=0.6,
        )

    def _frame(self) -> None:
        ax = self.ax
        self._title(self._geography.block.label)
        ax.set_aspect("equal")
        ax.margins(0.03)
        ax.autoscale_view()
        ax.set_axis_off()
        if self._geography.tick and self._sketch.is_map:
            metres = _ROUND_LENGTHS[self._size / 6 >= _ROUND_LENGTHS].max()
            font = FontProperties(size=7)
            look = {"loc": "upper left", "frameon": False, "fontproperties": font}
            ax.add_artist(AnchoredSizeBar(ax.transData, metres, f"{metres:g} m", **look))
        else:
            size = (1.3 * self._width) ** 2
            x, y = self._sketch.junctions.T
            ax.scatter(x, y, s=size, c=style.GREY, zorder=3, linewidths=0)
        if credit := self._geography.context.credit:
            corner = {"ha": "right", "va": "bottom", "transform": ax.transAxes}
            ax.text(1, -0.01, style.literal(credit), fontsize=7, color=style.GREY, **corner)  # type: ignore[arg-type]
