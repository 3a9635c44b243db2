"""A run as a moving map."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from tropolis.errors import TropolisError, check_whole
from tropolis.formats.files import PathLike, replacing
from tropolis.memory import require_memory
from tropolis.plot.street_plan import TownView
from tropolis.plot.style import check_run, evenly_chosen
from tropolis.runs.run import Run


@dataclass(frozen=True, repr=False)
class Animation:
    """A GIF of a run, as `animate` returns it. It plays inline in a notebook.

    Attributes:
        gif: The content of the GIF file.
        ax: The Matplotlib axes on which the frames were drawn.
    """

    gif: bytes
    ax: Axes

    def save(self, path: PathLike) -> None:
        """Write the animation to a file.

        Args:
            path: The file to write, whose name ends in `.gif`.
        """
        check_gif_path(Path(path))
        with replacing(path) as scratch:
            scratch.write_bytes(self.gif)

    def _repr_html_(self) -> str:
        data = base64.b64encode(self.gif).decode()
        return f'<img alt="A run as a moving map" src="data:image/gif;base64,{data}">'

    def __repr__(self) -> str:
        return f"<Animation, a GIF of {len(self.gif) / 1000:,.0f} kB>"


def check_gif_path(path: Path) -> None:
    if path.suffix.lower() != ".gif":
        raise TropolisError(f"Cannot write {path}: an animation is a GIF. End its name in .gif.")


def detached_axes() -> Axes:
    """Axes that pyplot knows nothing of, so that a notebook does not show them a second time."""
    return Figure(figsize=(6.4, 5.6), dpi=80, layout="constrained").subplots()


def render(ax: Axes) -> bytes:
    """The figure as PNG. The first call fixes its layout, so that later frames do not jitter."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=figure.dpi)
    figure.set_layout_engine("none")
    return image.getvalue()


def animate(run: Run, *, ax: Axes | None = None, frames: int = 60, fps: int = 12) -> Animation:
    """Show a town's map over time, coloured by how full each section is.

    Args:
        run: A run of a town, from `simulate`.
        ax: The Matplotlib axes to draw on; by default new ones.
        frames: The most frames. They are spread evenly over the recorded ticks.
        fps: The frames in a second, from 1 to 100.

    Returns:
        An `Animation`, which plays inline in a notebook and can be saved as a GIF.

    Example:
        >>> from PIL import Image
        >>> run = tp.simulate(tp.ring(4), 8, marking=[1, 0, 0, 0])
        >>> tp.plot.animate(run, frames=2).save("ring.gif")
        >>> with Image.open("ring.gif") as gif:
        ...     gif.n_frames
        2
    """
    check_run(run)
    frames = min(check_whole("frames", frames, 1), len(run.ticks))
    duration = round(1000 / check_whole("fps", fps, 1, 100))
    require_memory(frames * 10**6, f"An animation of {frames:,} frames", "Use fewer frames.")
    view = TownView(run.block, ax or detached_axes())
    images: list[Image.Image] = []
    for row in evenly_chosen(len(run.ticks), frames):
        view.show_run(run, row, "occupancy")
        image = Image.open(io.BytesIO(render(view.ax))).convert("RGB")
        palette = images[0] if images else None  # one for all frames, so that none flickers
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    gif = io.BytesIO()
    images[0].save(gif, "GIF", save_all=True, append_images=images[1:], duration=duration, loop=0)
    return Animation(gif.getvalue(), view.ax)
