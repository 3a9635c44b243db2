"""XML files, checked for size, depth and entities: whole, or as a stream of elements."""

import contextlib
import io
import itertools
import re
from collections.abc import Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from tropolis.errors import TropolisError
from tropolis.formats import files
from tropolis.formats.files import MAX_BYTES, MAX_NESTING, FileError, check_size, reading
from tropolis.formats.limits import check_streets

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_CHUNK = 2**18


class Element(NamedTuple):
    name: str
    attributes: Mapping[str, str] | None
    """None at the element's end."""
    parent: str


class Tree(NamedTuple):
    name: str
    attributes: Mapping[str, str]
    children: list["Tree"]


@contextlib.contextmanager
def naming(element: Tree) -> Iterator[None]:
    """Put an element's name and id before any error, which keeps its type."""
    try:
        yield
    except TropolisError as error:
        error.args = (f"{element.name} {element.attributes.get('id', '')!r}: {error}",)
        raise


def whole_elements(
    elements: Iterable[Element], holders: Container[str]
) -> Iterator[tuple[Tree, list[Tree]]]:
    """Each element as it ends, with those around it. `holders` keep all that they hold."""
    within: list[Tree] = []
    for name, attributes, parent in elements:
        if attributes is not None:
            within.append(Tree(name, attributes, []))
        elif parent in holders or any(outer.name in holders for outer in within[:-2]):
            child = within.pop()
            within[-1].children.append(child)
        else:
            yield within.pop(), within


def checked_xml(path: Path, encoding: str | None) -> bytes:
    """A network's document as UTF-8: well formed, within the limits, and without entities."""
    with reading(path):
        check_size(path, path.stat().st_size)
    data = files.read_unpacked(path, MAX_BYTES + 1)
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
    start = files.read_unpacked(path, 1000)
    encoding = files.marked_encoding(start) or encoding or declared_encoding(start) or "utf-8"

    def chunks() -> Iterator[bytes]:
        with reading(path), io.TextIOWrapper(files.unpacked(path), encoding) as file:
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
