"""The fundamental diagram."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tropolis.analysis.phases import PHASES
from tropolis.arrays import Floats
from tropolis.errors import TropolisError, check_choice
from tropolis.plot import style
from tropolis.sweeps.diagram import CASE_AXIS, DENSITY_AXIS, SEED_AXIS, Diagram

_COLUMNS = {"model": ("density", "flow"), "physical": ("density_veh_km_lane", "flow_veh_h_lane")}
_LABELS = {
    "density": "density (vehicles / capacity)",
    "flow": "flow (vehicles / tick, per unit of capacity)",
    "density_veh_km_lane": "density (vehicles / km / lane)",
    "flow_veh_h_lane": "flow (vehicles / hour / lane)",
}
_SHADES = dict(zip(PHASES, ("#DCEEFA", "#FBF5C8", "#F8D2B8", "#DADADA"), strict=True))


def fundamental_diagram(
    *diagrams: Diagram | Mapping[str, Diagram],
    ax: Axes | None = None,
    units: Literal["auto", "model", "physical"] = "auto",
    phases: bool = True,
    eigenvalue: bool = True,
) -> Axes:
    """Draw the flow against the density, for one sweep or several.

    A band spans the seeds, and a ring marks a run that had not settled. A sweep of an open town
    without densities shows its throughput and delay against the demand, or another parameter.

    Args:
        *diagrams: Diagrams from `sweep`, or a dict of them by label. Each combination of a
            diagram's parameters is a curve.
        ax: The Matplotlib axes to draw on; by default those of a new figure.
        units: `"model"` has densities from 0 to 1 and flows by the tick. `"physical"` has vehicles
            a km and vehicles an hour, for each lane. `"auto"` is physical if all the towns are.
        phases: Whether to shade the phases, if there is only one curve.
        eigenvalue: Whether to add the eigenvalue to the one curve of a ring or a figure eight.

    Returns:
        The axes. Save the picture with `ax.figure.savefig(path)`.

    Example:
        >>> diagram = tp.sweep(tp.ring(4), [0.25, 0.5, 0.75], steps=8)
        >>> ax = tp.plot.fundamental_diagram(diagram)
        >>> ax.lines[0].get_ydata()
        array([0.25, 0.5 , 0.25])
    """
    check_choice("units", units, ("auto", *_COLUMNS))
    curves = list(_curves(diagrams))
    if not curves:
        raise TropolisError("fundamental_diagram needs at least one diagram.")
    physical = all("flow_veh_h_lane" in curve.columns for _, curve in curves)
    if units == "physical" and not physical:
        raise TropolisError(
            "Physical units need a town with a tick and section lengths, such as a map."
        )
    if all(_demand_axis(curve) for _, curve in curves):
        return _against_demand(style.new_axes(ax), curves, physical and units != "model")
    x_name, y_name = _COLUMNS["physical" if physical and units != "model" else "model"]
    ax, handles, unsettled = style.new_axes(ax), list[Any](), False
    for number, (label, curve) in enumerate(curves, len(ax.lines)):
        seeds = len(curve.axes.get(SEED_AXIS, [0]))
        x, y, settled = (curve[name].reshape(-1, seeds) for name in (x_name, y_name, "settled"))
        order = np.argsort(x.mean(axis=1), kind="stable")
        x, y, settled = x[order].mean(axis=1), y[order], np.asarray(settled[order].all(axis=1))
        look = style.series_style(number)
        (line,) = ax.plot(
            x, y.mean(axis=1), marker="." if len(x) < 60 else "", label=style.literal(label), **look
        )
        handles += [line] if len(curves) > 1 else []
        if seeds > 1:
            band = ax.fill_between(
                x, y.min(axis=1), y.max(axis=1), color=look["color"], alpha=0.25, linewidth=0
            )
            band.set(label=f"range of {seeds} seeds", zorder=1.5)
            handles += [band] if len(curves) == 1 else []
        ax.scatter(
            x[~settled],
            y.mean(axis=1)[~settled],
            s=28,
            c="white",
            edgecolors=look["color"],
            zorder=3,
        )
        unsettled |= not settled.all()
        if len(curves) == 1 and phases and len(x) > 1 and curve.has_phases:
            handles += _shade(ax, x, curve.phase[order])
    if len(curves) == 1:
        ax.set_title(style.literal(curves[0][0]))
        if eigenvalue and (corners := curves[0][1].eigenvalue_curve) is not None:
            handles += ax.plot(*corners.T, color="black", linestyle=":", label="eigenvalue")
    if unsettled:
        handles.append(
            Line2D(
                [], [], marker="o", mfc="white", color=style.GREY, linestyle="", label="not settled"
            )
        )
    ax.update_datalim([(0, 0)])
    ax.margins(x=0.01)
    ax.set(xlabel=_LABELS[x_name], ylabel=_LABELS[y_name])
    ax.spines[["top", "right"]].set_visible(False)
    style.legend_below(ax, handles)
    return ax


def _demand_axis(curve: Diagram) -> str | None:
    """The parameter along which an open town's curve runs."""
    is_open = "throughput" in curve.columns and DENSITY_AXIS not in curve.axes
    return next(iter(curve.axes), None) if is_open else None


def _against_demand(ax: Axes, curves: list[tuple[str, Diagram]], physical: bool) -> Axes:
    column, unit = ("throughput_veh_h", "hour") if physical else ("throughput", "tick")
    has_delay = all("total_delay" in curve.columns for _, curve in curves)
    delay_ax, handles = ax.twinx() if has_delay else None, []
    for number, (label, curve) in enumerate(curves):
        name = str(_demand_axis(curve))
        order = np.argsort(curve.axes[name])
        x, colour = curve.axes[name][order], style.series_style(number)["color"]
        label = style.literal(label) if len(curves) > 1 else "throughput"
        handles += ax.plot(x, curve[column][order], ".-", color=colour, label=label)
        if delay_ax:
            delay = curve["total_delay"][order] / (3600 if physical else 1)
            delay_ax.plot(x, delay, "--", color=colour)
    setting = name.rpartition("/")[2]
    in_ticks = "flow_veh_h_lane" not in curves[0][1].columns
    units = {
        "demand": f" (vehicles / {'tick' if in_ticks else 'hour'} / lane)",
        "scale": " (× demand)",
    }
    ax.set(
        xlabel=style.literal(name) + units.get(setting, ""),
        ylabel=f"throughput (vehicles / {unit})",
    )
    if delay_ax:
        delay_ax.set_ylabel(f"total delay (vehicle-{unit}s)")
        delay_ax.set_ylim(bottom=0)
        handles.append(Line2D([], [], linestyle="--", color=style.GREY, label="total delay"))
    if len(curves) == 1:
        ax.set_title(style.literal(curves[0][0]))
    ax.set_ylim(bottom=0)
    style.legend_below(ax, handles)
    return ax


def _curves(diagrams: tuple[Diagram | Mapping[str, Diagram], ...]) -> Iterator[tuple[str, Diagram]]:
    pairs: list[tuple[str, Diagram]] = []
    for item in diagrams:
        if not all(
            isinstance(d, Diagram) for d in (item.values() if isinstance(item, Mapping) else [item])
        ):
            raise TropolisError("Pass diagrams from sweep one by one, or as a dict by label.")
        pairs += item.items() if isinstance(item, Mapping) else [(item.name, item)]
    for name, diagram in pairs:
        # Without densities, as when demand fills an open town, the last parameter traces the curve.
        numeric = [axis for axis, values in diagram.axes.items() if values.dtype.kind == "f"]
        # Demand goes along the curve even if another parameter was given after it.
        numeric.sort(key=lambda axis: axis.rpartition("/")[2] in ("demand", "scale"))
        along = numeric[-1] if numeric and DENSITY_AXIS not in diagram.axes else None
        for values, curve in diagram.curves(along):
            settings = [
                f"{key} = {value:g}"
                if isinstance(value, float) or (key == CASE_AXIS and isinstance(value, int))
                else str(value)
                for key, value in values.items()
            ]
            yield ", ".join([str(name)] * (len(pairs) > 1 or not settings) + settings), curve


def _shade(ax: Axes, x: Floats, labels: Any) -> list[Patch]:
    edges, start = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]), 0
    for phase, run in itertools.groupby(labels):
        stop = start + len(list(run))
        ax.axvspan(edges[start], edges[stop], color=_SHADES[phase], linewidth=0, zorder=0)
        start = stop
    return [Patch(color=shade, label=phase) for phase, shade in _SHADES.items() if phase in labels]
