"""What the pictures share: colours that colour-blind readers can tell apart, axes and text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from tropolis.arrays import Floats
from tropolis.errors import TropolisError
from tropolis.runs.run import Run

# Okabe and Ito's palette.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, GREY = "#E69F00", "#56B4E9", "#555555"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "black")
DASHES = ("-", "--", "-.", ":")
# From a pale grey, for an empty road, ever darker through amber and red.
AMOUNT = LinearSegmentedColormap.from_list(
    "amount",
    [(0, "#D3DAE0"), (0.2, "#EDB95E"), (0.45, "#E2702C"), (0.7, "#B3202C"), (1, "#4A0C2E")],
)


def check_run(run: object) -> None:
    if not isinstance(run, Run):
        raise TropolisError(f"This picture shows a run from simulate, not a {type(run).__name__}.")


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def literal(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def evenly_chosen(count: int, most: int) -> list[int]:
    """At most `most` of the positions in `range(count)`, spread from the first to the last."""
    return [round(position) for position in np.linspace(0, count - 1, min(count, most))]


def cell_edges(points: Floats) -> Floats:
    """From the first point to the last, with an edge half way between each two."""
    return np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])


def series_style(number: int) -> dict[str, Any]:
    return {"color": SERIES[number % len(SERIES)], "linestyle": DASHES[number % len(DASHES)]}


def legend_below(ax: Axes, handles: Sequence[Any], drop: float = 0.16) -> None:
    """Below the axes, where it hides nothing, if the figure's layout will make room there."""
    if not handles:
        return
    labels = [handle.get_label() for handle in handles]
    figure = ax.get_figure(root=True)
    below: dict[str, Any] = {}
    if not figure or figure.get_layout_engine() is not None:
        columns = len(labels)
        if sum(len(label) + 6 for label in labels) >= 90:  # too long for one line
            columns = 3 if max(map(len, labels)) < 24 else 2
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -drop), "ncols": columns}
    ax.legend(handles, labels, fontsize="small", frameon=False if below else None, **below)
