"""The elements of a file, with those of the files that it includes."""

from collections.abc import Iterator
from pathlib import Path

from tropolis.errors import TropolisError
from tropolis.formats import limits
from tropolis.formats.files import FileError
from tropolis.formats.xml import Element, stream_elements


class Includes:
    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._seen: set[Path] = set()
        self._includes = limits.Allowance(limits.MAX_INCLUDES, "includes", "Join the files")
        self._read_again = limits.Allowance(
            limits.MAX_ELEMENTS_READ_AGAIN,
            "elements in files that are included again",
            "Include each file once",
        )

    def elements(self, path: Path, outer: tuple[Path, ...] = ()) -> Iterator[Element]:
        """`outer` holds the files that this one lies within."""
        file = path.resolve()
        if file in outer:
            raise FileError(f"{path} includes itself.")
        is_again = bool(outer) and file in self._seen
        self._seen.add(file)
        for element in stream_elements(path, self._encoding):
            if is_again and element.attributes is not None:
                self._read_again.spend(1)
            if element.name != "include":
                yield element
            elif element.attributes is not None:
                named = path.parent / element.attributes["href"].replace("\\", "/")
                self._check(named, depth=len(outer) + 1)
                yield from self.elements(named, (*outer, file))

    def _check(self, path: Path, depth: int) -> None:
        if not path.is_file():
            raise TropolisError(f"it includes {path}, which does not exist.")
        if depth > limits.MAX_INCLUDE_DEPTH:
            raise TropolisError(
                f"its includes pass the limit of {limits.MAX_INCLUDE_DEPTH} levels. Join the files."
            )
        self._includes.spend(1)
