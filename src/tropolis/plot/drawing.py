"""Graphs that Graphviz lays out, with plain text in its place where it is missing."""

import html
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tropolis.errors import TropolisError
from tropolis.formats.files import PathLike, write_text

MOST_NODES = 400
_LAYOUT_SECONDS = 60
_LONGEST_LABEL = 200


def as_label(text: object) -> str:
    """Text for an HTML-like label, in which Graphviz reads no markup and no escapes."""
    printable = "".join(c if c.isprintable() else " " for c in str(text)[:_LONGEST_LABEL])
    escaped = html.escape(printable.replace("\\", "\\\\"), quote=False)
    return escaped.replace("[", "&#91;").replace("]", "&#93;") or " "


@dataclass(frozen=True, repr=False)
class Drawing:
    """A block diagram or a graph, as `draw` returns it. It shows inline in a notebook.

    Attributes:
        dot: The graph in Graphviz's language.
        text: The same in plain text, which is shown where Graphviz is missing.
    """

    dot: str
    text: str

    def svg(self) -> str:
        """The picture as SVG text. This needs the program `dot` from Graphviz."""
        if (program := shutil.which("dot")) is None:
            raise TropolisError(
                "SVG needs Graphviz's program 'dot'. Install Graphviz, or save a .dot file."
            )
        try:
            done = subprocess.run(
                [program, "-Tsvg"],
                input=self.dot.encode(),
                capture_output=True,
                check=True,
                timeout=_LAYOUT_SECONDS,
            )
        except (subprocess.SubprocessError, OSError) as error:
            raise TropolisError(
                f"Graphviz could not lay the graph out: {error} Try a smaller depth."
            ) from None
        return done.stdout.decode()

    def save(self, path: PathLike) -> None:
        """Write the drawing to a file.

        Args:
            path: The file to write. Its ending, `.svg` or `.dot`, chooses the format.
        """
        suffix = Path(path).suffix.lower()
        if suffix not in (".svg", ".dot", ".gv"):
            raise TropolisError(f"Cannot write {path}: end its name in .svg or .dot.")
        write_text(path, self.svg() if suffix == ".svg" else self.dot)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        try:
            return {"image/svg+xml": self.svg(), "text/plain": self.text.splitlines()[0]}
        except TropolisError as error:
            return {"text/plain": f"{self.text}\n({error})"}

    def __repr__(self) -> str:
        return self.text
