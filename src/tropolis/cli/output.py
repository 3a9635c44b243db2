"""Messages and pictures from the command line."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from tropolis.errors import TropolisError, import_extra, listing

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def say(text: object, *, aside: bool = False) -> None:
    """Print, without letting a street's name send commands to the terminal."""
    click.echo("".join(c if c.isprintable() or c == "\n" else " " for c in str(text)), err=aside)


def is_page(path: Path) -> bool:
    return path.suffix.lower() in (".html", ".htm")


def check_outputs(*paths: Path | None, picture: Path | None = None, page: bool = False) -> None:
    """Refuse before the work what could not be written after it. `page` allows HTML.

    A command calls this once, before it reads anything. From then on its inputs are protected.
    """
    from tropolis.formats.files import sparing_inputs

    outputs = [path for path in (*paths, picture) if path]
    click.get_current_context().with_resource(sparing_inputs(outputs))
    if picture and page and is_page(picture):
        import_extra("bokeh", "html", f"Writing {picture}")
    elif picture:
        check_endings([picture], _PICTURES)


def check_endings(paths: Iterable[Path], endings: Sequence[str]) -> None:
    for path in paths:
        if path.suffix.lower() not in endings:
            raise TropolisError(
                f"Cannot write {path}: end its name in one of ({listing(endings)})."
            )


def save_figure(path: Path, draw: Callable[..., Any], size: tuple[float, float]) -> None:
    from matplotlib.figure import Figure

    from tropolis.formats.files import replacing

    figure = Figure(size, layout="constrained")
    draw(figure=figure)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")


def save_map(path: Path, block: Any, draw: Callable[..., Any]) -> None:
    from tropolis.plot.street_plan import map_size

    save_figure(path, lambda figure: draw(ax=figure.subplots()), map_size(block))
