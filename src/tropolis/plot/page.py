"""A run as one web page that needs no network. Bokeh draws it."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from tropolis.errors import TropolisError, check_whole, import_extra
from tropolis.formats.files import PathLike, write_text
from tropolis.measure.geography import Geography, geography_of
from tropolis.measure.road_sums import RoadSums
from tropolis.plot import style
from tropolis.plot.sketch import road_paths, towards_kerb
from tropolis.runs.road_table import RoadTable, row_label
from tropolis.runs.run import Run

_MOST_VALUES = 2_000_000
_ON_SLIDE = """
const count = roads.get_length(), first = cb_obj.value * count
roads.data = {
    ...roads.data,
    fill: frames.data.fill.slice(first, first + count),
    present: frames.data.present.slice(first, first + count),
}
clock.text = times[cb_obj.value]
"""
_TABLE_STYLE = """
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 7px; text-align: right; border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; overflow-wrap: anywhere; }
"""


@dataclass(frozen=True, repr=False)
class WebPage:
    """A run as one web page, as `web_page` returns it. It shows inline in a notebook.

    Attributes:
        text: The page's HTML.
    """

    text: str

    def save(self, path: PathLike) -> None:
        """Write the page to a file.

        Args:
            path: The file to write, such as `"run.html"`.
        """
        write_text(path, self.text)

    def _repr_html_(self) -> str:
        return f'<iframe width="100%" height="760" srcdoc="{html.escape(self.text)}"></iframe>'

    def __repr__(self) -> str:
        return f"<WebPage of {len(self.text) / 1e6:,.1f} MB>"


def web_page(run: Run, *, frames: int = 121) -> WebPage:
    """Make a web page of a run, which is one file and needs no network.

    It has the map with pan, zoom, a time slider and each road's figures, beside a table of the
    worst roads. This needs the `html` extra.

    Args:
        run: A run of a town with at least two recorded ticks, from `simulate`.
        frames: The most ticks on the slider. They are spread evenly over the record.

    Returns:
        A `WebPage`, which shows inline in a notebook and can be saved.

    Example:
        >>> lane = tp.Road(start=tp.Source(demand=0.25), end=tp.Sink(), sections=4)
        >>> page = tp.plot.web_page(tp.simulate(tp.Town(roads=[lane]), 8))
        >>> "Trips: 2 started and 1 ended" in page.text
        True
        >>> page.save("run.html")
    """
    style.check_run(run)
    import_extra("bokeh", "html", "A web page")
    from bokeh.embed import file_html
    from bokeh.layouts import column, row
    from bokeh.models import ColumnDataSource, CustomJS
    from bokeh.models.widgets.markups import Div
    from bokeh.models.widgets.sliders import Slider
    from bokeh.resources import INLINE

    geography = geography_of(run.block)
    if len(run.ticks) < 2:
        raise TropolisError('A web page needs at least two recorded ticks; leave out every="end".')
    table, sums = run.by_road(), RoadSums(geography)
    frames = min(check_whole("frames", frames, 2), len(run.ticks), 2 + _MOST_VALUES // sums.count)
    shown = run._at_rows(style.evenly_chosen(len(run.ticks), frames))
    present = np.array([sums.totals(vehicles) for vehicles in shown.occupancy]).clip(min=0)
    fill = (present / sums.totals(run.capacity)).astype(np.float32)
    present, busiest = present.astype(np.float32), int(fill.sum(axis=1).argmax())

    roads = ColumnDataSource(
        _road_data(geography, table) | {"fill": fill[busiest], "present": present[busiest]}
    )
    times = [_time(geography, int(tick)) for tick in shown.ticks]
    clock = Div(text=times[busiest], width=110)
    slider = Slider(
        start=0,
        end=frames - 1,
        value=busiest,
        show_value=False,
        tooltips=False,
        sizing_mode="stretch_width",
    )
    every_frame = ColumnDataSource({"fill": fill.ravel(), "present": present.ravel()})
    names = {"roads": roads, "frames": every_frame, "clock": clock, "times": times}
    slider.js_on_change("value", CustomJS(args=names, code=_ON_SLIDE))
    text = Div(
        text=_side_text(run, geography, table),
        width=520,
        stylesheets=[_TABLE_STYLE],
        disable_math=True,
    )
    left = column(
        row(clock, slider, sizing_mode="stretch_width"),
        _map(geography, roads, table),
        sizing_mode="stretch_both",
    )
    return WebPage(file_html(row(left, text, sizing_mode="stretch_both"), INLINE, run.block.label))


def _road_data(geography: Geography, table: RoadTable) -> dict[str, Any]:
    paths, two_way = road_paths(geography)
    size = float(np.ptp(np.concatenate(paths), axis=0).max())
    # Far enough apart to tell the two ways of a street from each other, without zooming in.
    apart = size / 450
    for road in np.flatnonzero(two_way):
        paths[road] += apart * towards_kerb(geography, np.gradient(paths[road], axis=0))
    numbers = {name: values for name, values in table.columns.items() if values.dtype.kind in "fi"}
    return numbers | {
        "xs": [path[:, 0].round(3).tolist() for path in paths],
        "ys": [path[:, 1].round(3).tolist() for path in paths],
        "label": [row_label(table, row) for row in range(len(table))],
        "width": 1.5 + np.minimum(table["lanes"], 4),
    }


def _map(geography: Geography, roads: Any, table: RoadTable) -> Any:
    from bokeh.models import HoverTool, LinearColorMapper
    from bokeh.models.annotations.legends import ColorBar
    from bokeh.plotting import figure

    tools: dict[str, Any] = {
        "tools": "pan,wheel_zoom,box_zoom,reset",
        "active_scroll": "wheel_zoom",
    }
    plot = figure(match_aspect=True, sizing_mode="stretch_both", min_height=500, **tools)
    plot.axis.visible = plot.grid.visible = False
    plot.toolbar.logo = None
    colours = LinearColorMapper(
        palette=[to_hex(tuple(c)) for c in style.AMOUNT(np.linspace(0, 1, 64))], low=0, high=1
    )
    links = [np.transpose(link).tolist() for link in geography.links]
    plot.multi_line([xs for xs, _ in links], [ys for _, ys in links], color="#cccccc", line_width=2)
    lines = plot.multi_line(
        "xs",
        "ys",
        source=roads,
        line_width="width",
        line_color={"field": "fill", "transform": colours},
        hover_line_color="black",
    )
    if lit := list(filter(None, (geography.positions[n] for n in geography.signalled))):
        x, y = np.transpose(lit)
        plot.scatter(
            x,
            y,
            marker="square",
            size=6,
            color=style.GREEN,
            legend_label="signal",
        )
    flow, speed = ("vehicles/h", "km/h") if geography.units else ("vehicles/tick", "sections/tick")
    tips = [
        ("road", "@label"),
        ("on it now", "@present{0.0} vehicles, @fill{0%} full"),
        ("in the whole run", "@vehicles{0,0} vehicles"),
        ("flow", f"@flow{{{'0,0' if geography.units else '0.000'}}} {flow}"),
        ("speed", f"@speed{{0.0}} {speed}"),
        ("delay", f"@delay_per_vehicle{{0.0}} {table.time_unit} each"),
        ("longest queue", "@longest_queue{0.0} vehicles"),
    ]
    plot.add_tools(HoverTool(renderers=[lines], tooltips=tips, line_policy="interp"))
    plot.add_layout(
        ColorBar(color_mapper=colours, title="occupancy (vehicles / capacity)", height=10), "below"
    )
    return plot


def _time(geography: Geography, tick: int) -> str:
    if not geography.tick:
        return f"tick {tick:,}"
    minutes, seconds = divmod(round((geography.context.begin or 0) + tick * geography.tick), 60)
    return f"time {minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _side_text(run: Run, geography: Geography, table: RoadTable) -> str:
    def cells(tag: str, texts: Any) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    header, *rows = table.worst()._summary_rows()
    body = "".join(f"<tr>{cells('td', texts)}</tr>" for texts in rows)
    return (
        cells("h2", [run.block.label])
        + cells("p", run.report().describe().splitlines())
        + f"<h3>The worst roads</h3><table><tr>{cells('th', header)}</tr>{body}</table>"
        + cells("p", filter(None, [geography.context.credit]))
    )
