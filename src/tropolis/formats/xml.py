"""XML files, checked for size, depth and entities: whole, or as a stream of elements."""

import bz2
import gzip
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, NoReturn
from xml.parsers import expat

from tropolis.formats import files
from tropolis.formats.files import MAX_BYTES, MAX_NESTING, FileError, check_size, reading
from tropolis.formats.limits import check_streets

_OPENERS: dict[str, Any] = {"": Path.open, ".gz": gzip.open, ".bz2": bz2.open}
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_CHUNK = 2**18


class Element(NamedTuple):
    name: str
    attributes: Mapping[str, str] | None
    """None at the element's end."""
    parent: str


def compression_of(path: Path) -> str:
    with reading(path), path.open("rb") as file:
        start = file.read(3)
    return ".gz" if start[:2] == b"\x1f\x8b" else ".bz2" if start == b"BZh" else ""


def read_unpacked(path: Path, most: int) -> bytes:
    with reading(path), _OPENERS[compression_of(path)](path, "rb") as file:
        return bytes(file.read(most))


def unpacked_chunks(path: Path) -> Iterator[bytes]:
    """Large pieces of a file within the limit of size, cut between lines or elements."""
    size = 0
    rest = b""
    with reading(path), _OPENERS[compression_of(path)](path, "rb") as file:
        while chunk := file.read(16 * _CHUNK):
            size += len(chunk)
            if max(size, path.stat().st_size) > MAX_BYTES:
                check_size(path, MAX_BYTES + 1)
            end = max(chunk.rfind(b"\n"), chunk.rfind(b"<"), chunk.rfind(b"{"), 0) or len(chunk)
            yield rest + chunk[:end]
            rest = chunk[end:]
    yield rest


def checked_xml(path: Path, encoding: str | None) -> bytes:
    """A network's document as UTF-8: well formed, within the limits, and without entities."""
    with reading(path):
        check_size(path, path.stat().st_size)
    data = read_unpacked(path, MAX_BYTES + 1)
    check_size(path, len(data))
    text = files.decode(path, data, encoding or declared_encoding(data))
    data = _without_declaration(text).encode()
    # GraphML and SUMO both call a street an edge, but SUMO's with a function are not streets.
    check_streets(path, data.count(b"<edge ") - data.count(b" function="))
    for _ in elements_of(path, (data[n : n + _CHUNK] for n in range(0, len(data), _CHUNK))):
        pass
    return data


def stream_elements(path: Path, encoding: str | None) -> Iterator[Element]:
    """The elements of a file of any size, without holding it in memory."""
    start = read_unpacked(path, 1000)
    encoding = files.marked_encoding(start) or encoding or declared_encoding(start) or "utf-8"

    def chunks() -> Iterator[bytes]:
        opener = _OPENERS[compression_of(path)]
        with reading(path), opener(path, "rt", encoding=encoding) as file:
            yield _without_declaration(file.read(_CHUNK).lstrip("\ufeff")).encode()
            while text := file.read(_CHUNK):
                yield text.encode()

    try:
        yield from elements_of(path, chunks())
    except (UnicodeError, LookupError) as error:
        raise FileError(
            f"{path} is damaged, or is not in the encoding {encoding} (--encoding): {error}."
        ) from None


def elements_of(path: Path, chunks: Iterable[bytes]) -> Iterator[Element]:
    """Each start and end of an element in a UTF-8 document."""
    found: list[Element] = []
    parents = [""]

    def refuse(fault: str) -> NoReturn:
        raise FileError(f"{path} {fault}.") from None

    def start(name: str, attributes: dict[str, str]) -> None:
        found.append(Element(name, attributes, parents[-1]))
        parents.append(name)
        if len(parents) > MAX_NESTING + 1:
            refuse(f"nests elements more than {MAX_NESTING} deep, which no map does")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: found.append(Element(parents.pop(), None, parents[-1]))
    parser.EntityDeclHandler = lambda *_: refuse(
        "declares XML entities, which no map needs. Remove them"
    )
    for chunk in itertools.chain(filter(None, chunks), [b""]):
        try:
            parser.Parse(chunk, not chunk)
        except expat.ExpatError as error:
            refuse(f"is cut short or is not valid XML: {error}")
        yield from found
        found.clear()


def declared_encoding(data: bytes) -> str | None:
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _without_declaration(text: str) -> str:
    return text[start.end() if (start := _DECLARATION.match(text)) else 0 :]
