"""OpenStreetMap's files. Osmium reads them, unless they have something that it would miss."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import osmium

from tropolis.errors import TropolisError
from tropolis.formats.files import compression_of, marked_encoding, read_unpacked, unpacked_chunks
from tropolis.formats.limits import MAX_STREETS, check_streets
from tropolis.formats.osm.access import CAR_MODES, DRIVABLE, is_drivable_class
from tropolis.formats.osm.elements import Elements, Node, OsmWay, Relation
from tropolis.formats.osm.exports import check_remark, json_elements, xml_elements
from tropolis.formats.osm.unread_tags import is_harmless_relation
from tropolis.formats.xml import declared_encoding

_CLASSES = "|".join(sorted(DRIVABLE)).encode()
_STREET = re.compile(rb"""highway["']\s*(?:v=|:)\s*["'](?:%b)["']""" % _CLASSES)
_EDITED_OR_INLINE = re.compile(rb"""action\s*=\s*["']delete|<nd\s[^>]*lat""")
_REMARK = re.compile(rb"<remark>([^<]*)")
_RESTRICTIONS = ("restriction", *(f"restriction:{m}" for m in (*CAR_MODES, "conditional")))


def elements_in(path: Path, form: str, encoding: str | None) -> Elements:
    """`form` is `"pbf"`, `"osm"` for XML, or `"overpass"` for JSON."""
    # An absolute path, because osmium would take some names for URLs or for standard input.
    absolute = str(path.resolve())
    if form == "pbf":
        file = osmium.io.File(absolute, form)
        # A street takes more than a byte, however well it is packed.
        if path.stat().st_size > MAX_STREETS:
            check_streets(path, _count_streets(path, file))
        return _osmium_elements(path, file)
    is_unusual = _look_through(path)
    if form == "overpass":
        return json_elements(path, encoding)
    start = read_unpacked(path, 1000)
    if is_unusual or encoding or marked_encoding(start) or declared_encoding(start):
        return xml_elements(path, encoding)
    return _osmium_elements(path, osmium.io.File(absolute, form + compression_of(path)))


def _look_through(path: Path) -> bool:
    """Check the limits before any parsing. True if there are deletions or ways with geometry."""
    streets = 0
    is_unusual = False
    for chunk in unpacked_chunks(path):
        streets += len(_STREET.findall(chunk))
        check_streets(path, streets)
        if b"delete" in chunk or b"<nd " in chunk:
            is_unusual = is_unusual or bool(_EDITED_OR_INLINE.search(chunk))
        if b"<remark>" in chunk and (remark := _REMARK.search(chunk)):
            check_remark(path, remark[1].decode(errors="replace"))
    return is_unusual


@contextlib.contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        hint = "" if _may_be_utf8(path) else " If it is not UTF-8, give its encoding (--encoding)."
        raise TropolisError(
            f"{path} is cut short or is not valid OpenStreetMap data: {error}.{hint}"
        ) from None


def _may_be_utf8(path: Path) -> bool:
    if b"OSMHeader" in read_unpacked(path, 32):  # a PBF file has no other encoding
        return True
    return all("\ufffd" not in chunk.decode(errors="replace") for chunk in unpacked_chunks(path))


def _count_streets(path: Path, file: Any) -> int:
    """Up to one more than the limit."""
    drivable = osmium.filter.TagFilter(*(("highway", kind) for kind in DRIVABLE))
    with _parsing(path):
        ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(drivable)
        return sum(1 for _ in zip(range(MAX_STREETS + 1), ways, strict=False))


def _osmium_elements(path: Path, file: Any) -> Elements:
    def nodes(wanted: set[int]) -> Iterator[Node]:
        """A pass of their own, so that nodes may follow the ways and have negative ids."""
        node: Any
        with _parsing(path):
            for node in osmium.FileProcessor(file, osmium.osm.NODE):
                if node.id in wanted and node.location.valid() and not node.deleted:
                    yield Node(node.id, (node.lon, node.lat), dict(node.tags) if node.tags else {})

    found = Elements([], [], nodes)
    wanted = osmium.filter.KeyFilter("highway", "type", *_RESTRICTIONS)
    items = osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION).with_filter(wanted)
    item: Any
    with _parsing(path):
        for item in items:
            if item.deleted:
                continue
            if item.is_relation():
                # Routes and boundaries have many members, which take long to list.
                if not is_harmless_relation(item.tags.get("type", "")):
                    members = [(member.role, member.type, member.ref) for member in item.members]
                    found.relations.append(Relation(members, dict(item.tags)))
            elif is_drivable_class(item.tags.get("highway", "")):
                found.ways.append(
                    OsmWay(item.id, [node.ref for node in item.nodes], dict(item.tags))
                )
            elif "highway" in item.tags:  # only counted
                found.ways.append(OsmWay(item.id, [], {}))
    return found
