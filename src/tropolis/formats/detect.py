"""Tell a town file's format from its content."""

import re
from pathlib import Path
from typing import Literal, TypeAlias, cast

from tropolis.errors import TropolisError
from tropolis.formats.files import compression_of, marked_encoding, read_unpacked

Format: TypeAlias = Literal[
    "saved", "gmns", "pbf", "osm", "overpass", "graphml", "graph", "net", "configuration"
]
_SNIFFED_BYTES = 2**18
# A bracket alone proves nothing: tables and settings begin with headings such as [Network].
_JSON = re.compile(r'\{\s*(["}]|$)|\[\s*([]["{]|$)')
_FOREIGN = {
    "a Synchro UTDF table": re.compile(r'(?i)UTDFVERSION|\A"?\[(Network|Nodes|Links|Lanes)\]'),
    "GeoJSON": re.compile(r'"type"\s*:\s*"FeatureCollection"'),
    "a ZIP archive or a workbook": re.compile(r"\APK\x03\x04"),
}
_CURE = "Give an OpenStreetMap, GraphML or SUMO file, a GMNS folder or a saved town."


def format_of(path: Path) -> Format:
    """The format that the start of a file shows, whatever the file is called."""
    if path.is_dir() or (path.name.lower() in ("link.csv", "node.csv") and path.exists()):
        return "gmns"
    start = read_unpacked(path, _SNIFFED_BYTES)
    if b"OSMHeader" in start[:32]:
        return "pbf"
    text = start.decode(marked_encoding(start) or "latin-1", errors="ignore").strip("\ufeff \t\r\n")
    is_ours = '"tropolis-' in text
    if text.startswith("{") and not is_ours and re.search(r'"elements"\s*:', text):
        return "overpass"
    if not text.startswith("<") and not is_ours:
        for kind, mark in _FOREIGN.items():
            if mark.search(text):
                raise TropolisError(f"{path} is {kind}, which Tropolis does not read. {_CURE}")
    if (_JSON.match(text) or '"tropolis-' in text[:100]) and not compression_of(path):
        return "saved"
    tag = re.search(r"<(\w+)[\s>/]", re.sub(r"<!--.*?(-->|$)", "", text, flags=re.DOTALL))
    root = tag[1] if tag else ""
    if root in ("osm", "graphml", "net"):
        return cast(Format, root)
    if root.lower().endswith("configuration"):
        return "configuration"
    if root in ("routes", "additional"):
        raise TropolisError(
            f"{path} has no streets. Give its .sumocfg, or its network and this file as {root}."
        )
    if not text:
        raise TropolisError(f"{path} is empty. {_CURE}")
    # Only the start of an XML or a binary map could have ended before it showed what it is.
    may_be_cut = "\0" in text or (text.startswith("<") and not root)
    fault = "is in no format that Tropolis knows" + (", or is cut short" if may_be_cut else "")
    raise TropolisError(f"{path} {fault}. {_CURE}")


def is_xml(path: Path) -> bool:
    start = read_unpacked(path, 1000)
    text = start.decode(marked_encoding(start) or "utf-8", errors="ignore")
    return text.lstrip("\ufeff \t\r\n").startswith("<")
