"""A town with sliders for density and time."""

import functools
from typing import Any

from tropolis.blocks.block import Block
from tropolis.errors import check_whole, import_extra
from tropolis.measure.placement import Placement
from tropolis.plot.animation import detached_axes, render
from tropolis.plot.street_plan import TownView, row_of
from tropolis.runs.run import Run
from tropolis.runs.simulate import simulate

_FRAMES = 100


def explore(
    town: Block,
    *,
    steps: int = 1000,
    density: float = 0.3,
    placement: Placement = "uniform",
    seed: int | None = None,
) -> Any:
    """Show a town in a notebook, with sliders for the density and the time.

    A new density runs the compiled town again, and a new tick only recolours it. This needs the
    `notebook` extra.

    Args:
        town: A town, or any composition that has roads and no unconnected input.
        steps: The ticks in each run.
        density: Where the density slider starts, from 0 to 1.
        placement: How a density is reached, as in `simulate`.
        seed: The seed of that placement.

    Returns:
        An ipywidgets box with the two sliders, the flow and the map.

    Example:
        >>> widget = tp.plot.explore(tp.ring(4), steps=8, density=0.25)
        >>> density, tick, flow, picture = widget.children
        >>> flow.value
        'flow in the second half: 0.2500'
    """
    widgets = import_extra("ipywidgets", "notebook", "explore")
    every = max(1, check_whole("steps", steps, 1) // _FRAMES)
    steps -= steps % every
    view = TownView(town, detached_axes())

    @functools.lru_cache(maxsize=1)
    def run_at(value: float) -> Run:
        return simulate(
            town, steps, density=value, placement=placement, seed=seed, every=every, progress=False
        )

    run_at(density)
    fill = widgets.FloatSlider(
        density, min=0, max=1, step=0.01, description="density", continuous_update=False
    )
    time = widgets.IntSlider(
        steps, min=0, max=steps, step=every, description="tick", continuous_update=False
    )
    picture = widgets.Image(format="png", layout={"max_width": "512px"})
    flow = widgets.Label()

    def redraw(_: Any = None) -> None:
        run = run_at(fill.value)
        view.show_run(run, row_of(run, time.value - time.value % every), "occupancy")
        picture.value = render(view.ax)
        flow.value = f"flow in the second half: {run.flow():.4f}"

    for slider in (fill, time):
        slider.observe(redraw, "value")
    redraw()
    return widgets.VBox([fill, time, flow, picture])
