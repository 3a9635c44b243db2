"""Messages and pictures from the command line."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from tropolis.errors import TropolisError, listing

MAP_SIZE = (8.0, 7.2)
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def say(text: object, *, aside: bool = False) -> None:
    """Print, without letting a street's name send commands to the terminal."""
    click.echo("".join(c if c.isprintable() or c == "\n" else " " for c in str(text)), err=aside)


def check_outputs(*paths: Path | None, picture: Path | None = None, source: str) -> None:
    """Refuse before the work what could not be written after it."""
    from tropolis.formats.files import check_writable

    taken = {Path(source).resolve()}
    for path in filter(None, (*paths, picture)):
        check_writable(path)
        if path.resolve() in taken:
            raise TropolisError(
                f"Cannot write {path}: the command already uses that file. Choose another."
            )
        taken.add(path.resolve())
    if picture and picture.suffix.lower() not in _PICTURES:
        raise TropolisError(
            f"Cannot write {picture}: end its name in one of ({listing(_PICTURES)})."
        )


def save_picture(path: Path, draw: Callable[..., Any], size: tuple[float, float]) -> None:
    from matplotlib.figure import Figure

    from tropolis.formats.files import replacing

    figure = Figure(size, layout="constrained")
    draw(ax=figure.subplots())
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")
