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
        eigenvalue: Whether to add the eigenvalue to the one curve of a ring or a figure eight,
            if that is in the model's units.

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
    physical = physical and units != "model"
    ax = style.new_axes(ax)
    if all(_runs_along_a_parameter(curve) for _, curve in curves):
        handles = _against_parameter(ax, curves, physical)
    else:
        handles = _against_density(ax, curves, physical, phases, eigenvalue)
    if len(curves) == 1:
        ax.set_title(style.literal(curves[0][0]))
    style.legend_below(ax, handles)
    return ax


def _against_density(
    ax: Axes, curves: list[tuple[str, Diagram]], physical: bool, phases: bool, eigenvalue: bool
) -> list[Any]:
    """Returns what belongs in the legend."""
    x_name, y_name = _COLUMNS["physical" if physical else "model"]
    handles: list[Any] = []
    for number, (label, curve) in enumerate(curves, len(ax.lines)):
        seeds = len(curve.axes.get(SEED_AXIS, [0]))
        x, flows, settled = (curve[name].reshape(-1, seeds) for name in (x_name, y_name, "settled"))
        order = np.argsort(x.mean(axis=1), kind="stable")
        x = x[order].mean(axis=1)
        flows = flows[order]
        y = flows.mean(axis=1)
        look = style.series_style(number)
        marker = "." if len(x) < 60 else ""
        (line,) = ax.plot(x, y, marker=marker, label=style.literal(label), **look)
        if seeds > 1:
            band = ax.fill_between(x, flows.min(axis=1), flows.max(axis=1), color=look["color"])
            band.set(label=f"range of {seeds} seeds", alpha=0.25, linewidth=0, zorder=1.5)
            if len(curves) == 1:
                handles.append(band)
        ringed = ~settled[order].all(axis=1)
        ax.scatter(x[ringed], y[ringed], s=28, c="white", edgecolors=look["color"], zorder=3)
        if len(curves) > 1:
            handles.append(line)
            continue
        if phases and len(x) > 1 and curve.has_phases:
            handles += _shade(ax, x, curve.phase[order])
        if eigenvalue and not physical and (corners := curve.eigenvalue_curve) is not None:
            handles += ax.plot(*corners.T, color="black", linestyle=":", label="eigenvalue")
    if not all(curve.settled.all() for _, curve in curves):
        ring = Line2D([], [], marker="o", mfc="white", color=style.GREY, ls="", label="not settled")
        handles.append(ring)
    ax.update_datalim([(0, 0)])
    ax.margins(x=0.01)
    ax.set(xlabel=_LABELS[x_name], ylabel=_LABELS[y_name])
    ax.spines[["top", "right"]].set_visible(False)
    return handles


def _runs_along_a_parameter(curve: Diagram) -> bool:
    return "throughput" in curve.columns and DENSITY_AXIS not in curve.axes and bool(curve.axes)


def _against_parameter(ax: Axes, curves: list[tuple[str, Diagram]], physical: bool) -> list[Any]:
    """An open town's throughput and delay. Returns what belongs in the legend."""
    column, time = ("throughput_veh_h", "hour") if physical else ("throughput", "tick")
    has_delay = all("total_delay" in curve.columns for _, curve in curves)
    delay_ax = ax.twinx() if has_delay else None
    handles = []
    for number, (label, curve) in enumerate(curves):
        ((name, values),) = curve.axes.items()
        order = np.argsort(values)
        colour = style.series_style(number)["color"]
        label = style.literal(label) if len(curves) > 1 else "throughput"
        handles += ax.plot(values[order], curve[column][order], ".-", color=colour, label=label)
        if delay_ax:
            delay = curve["total_delay"][order] / (3600 if physical else 1)
            delay_ax.plot(values[order], delay, "--", color=colour)
    unit = curve.demands.get(name)
    ax.set_xlabel(style.literal(f"{name} ({unit})" if unit else name))
    ax.set_ylabel(f"throughput (vehicles / {time})")
    ax.set_ylim(bottom=0)
    if delay_ax:
        delay_ax.set_ylabel(f"total delay (vehicle-{time}s)")
        delay_ax.set_ylim(bottom=0)
        handles.append(Line2D([], [], linestyle="--", color=style.GREY, label="total delay"))
    return handles


def _curves(diagrams: tuple[Diagram | Mapping[str, Diagram], ...]) -> Iterator[tuple[str, Diagram]]:
    """Each curve after its label."""
    pairs: list[tuple[str, Diagram]] = []
    for item in diagrams:
        pairs += item.items() if isinstance(item, Mapping) else [(getattr(item, "name", ""), item)]
    if not all(isinstance(diagram, Diagram) for _, diagram in pairs):
        raise TropolisError("Pass diagrams from sweep one by one, or as a dict by label.")
    for name, diagram in pairs:
        # Without densities, a curve runs along the last demand, or else along the last parameter.
        numeric = [axis for axis, values in diagram.axes.items() if values.dtype.kind == "f"]
        numeric.sort(key=lambda axis: axis in diagram.demands)
        along = numeric[-1] if numeric and DENSITY_AXIS not in diagram.axes else None
        for values, curve in diagram.curves(along):
            words = [str(name)] if len(pairs) > 1 or not values else []
            for axis, value in values.items():
                is_number = isinstance(value, int | float if axis == CASE_AXIS else float)
                words.append(f"{axis} = {value:g}" if is_number else str(value))
            yield ", ".join(words), curve


def _shade(ax: Axes, x: Floats, labels: Any) -> list[Patch]:
    edges = style.cell_edges(x)
    start = 0
    for phase, run in itertools.groupby(labels):
        stop = start + len(list(run))
        ax.axvspan(edges[start], edges[stop], color=_SHADES[phase], linewidth=0, zorder=0)
        start = stop
    return [Patch(color=shade, label=phase) for phase, shade in _SHADES.items() if phase in labels]
