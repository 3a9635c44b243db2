"""Messages and pictures from the command line."""

import contextlib
from collections.abc import Callable, Sequence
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


def check_outputs(
    *paths: Path | None,
    picture: Path | None = None,
    source: str,
    inputs: Sequence[str] = (),
    page: bool = False,
) -> None:
    """Refuse before the work what could not be written after it. `page` allows HTML."""
    from tropolis.formats.files import check_writable

    taken = {path.resolve() for path in (*map(Path, (source, *inputs)), *_named_in(Path(source)))}
    for path in filter(None, (*paths, picture)):
        check_writable(path)
        if path.resolve() in taken:
            raise TropolisError(
                f"Cannot write {path}: the command already uses that file. Choose another."
            )
        taken.add(path.resolve())
    if picture and page and is_page(picture):
        import_extra("bokeh", "html", f"Writing {picture}")
    elif picture and picture.suffix.lower() not in _PICTURES:
        raise TropolisError(
            f"Cannot write {picture}: end its name in one of ({listing(_PICTURES)})."
        )


def _named_in(source: Path) -> list[Path]:
    """The files that a SUMO configuration reads."""
    if source.suffix.lower() not in (".sumocfg", ".cfg") or not source.is_file():
        return []
    from tropolis.formats.sumo.scenario import named_files

    with contextlib.suppress(TropolisError):  # reading the town will say what is wrong
        return [path for paths in named_files(source, None)[1].values() for path in paths]
    return []


def save_picture(path: Path, draw: Callable[..., Any], size: tuple[float, float]) -> None:
    save_figure(path, lambda figure: draw(ax=figure.subplots()), size)


def save_figure(path: Path, draw: Callable[..., Any], size: tuple[float, float]) -> None:
    from matplotlib.figure import Figure

    from tropolis.formats.files import replacing

    figure = Figure(size, layout="constrained")
    draw(figure=figure)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")


def save_map(path: Path, block: Any, draw: Callable[..., Any]) -> None:
    from tropolis.plot.street_plan import map_size

    save_picture(path, draw, map_size(block))
