"""A SUMO configuration, `.sumocfg`: its options, and the files that they name."""

import contextlib
import fnmatch
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from tropolis.errors import TropolisError
from tropolis.formats.files import note_input
from tropolis.formats.limits import MAX_SCALE
from tropolis.formats.options import ReadOptions
from tropolis.formats.sumo.unused import Unused
from tropolis.formats.sumo.values import TRUTHS, number, seconds, truth
from tropolis.formats.xml import checked_xml

_SYNONYMS = {
    "net-file": ("net", "n"),
    "route-files": ("routes", "r"),
    "additional-files": ("additional", "a"),
    "turn-ratio-files": ("turns", "t"),
    "begin": ("b",),
    "end": ("e",),
    "scale": (),
    "ignore-route-errors": (),
    "tls.all-off": (),
    "mapmatch.distance": (),
    "default.departlane": (),
    "junction-taz": (),  # trips may always name junctions
}
"""The options that are obeyed, each with its other names."""
_MAIN_NAMES = {name: main for main, others in _SYNONYMS.items() for name in (main, *others)}
LISTS_OF_FILES = {
    "routes": "route-files",
    "additional": "additional-files",
    "turn_counts": "turn-ratio-files",
}
"""By the option of `read_town` that takes the place of each."""

_OUTPUTS = """
    *output* *dump* netstate* ndump save-* summary tripinfo personinfo vehroutes* personroutes
    person-fcd C log l log-file *-log device.ssm.file
"""
_REPORTS = """
    write-license write-metadata precision* human-readable-time H scale-suffix verbose v
    print-options xml-validation* X no-warnings W suppress-warnings aggregate-warnings log.*
    language duration-log.* step-log.* emergencydecel.warning-threshold keep-after-arrival
"""
_MEASUREMENTS = """
    emissions.* phemlight-* device.emissions.* *device.btreceiver.* *device.btsender.*
    device.ssm.* *device.fcd.* device.tripinfo.* device.vehroute.*
"""
_DISPLAY = """
    gui-* g quit-on-end Q start S delay d breakpoints B edgedata-files data-files m demo D
    alternative-net-file N selection-file disable-textures T registry-viewport window-*
    tracker-interval tls.actuated.show-detectors
"""
_COMPUTING = "threads route-steps s device.rerouting.threads routing-threads"
_VARIABLE = re.compile(r"\$\{(.+?)\}")


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, patterns.split())))


_IS_OUTPUT = _any_of(_OUTPUTS)
_IS_HARMLESS = _any_of(_REPORTS + _MEASUREMENTS + _DISPLAY + _COMPUTING)


@dataclass
class Configuration:
    net: Path
    files: dict[str, list[Path]] = field(default_factory=dict)
    """By the keys of `LISTS_OF_FILES`."""
    begin: float = 0.0
    end: float | None = None
    scale: float = 1.0
    ignores_route_errors: bool = False
    signals_are_off: bool = False
    matching_distance: float = 100.0
    """How far from a lane a trip's coordinates may lie, in metres."""
    depart_lane: str = "first"
    """For the trips that do not say."""


def read_configuration(path: Path, options: ReadOptions, unused: Unused) -> Configuration:
    written = _obeyed_options(path, options.encoding, unused)
    nets = _existing_files(path, written.get("net-file", ""))
    if len(nets) != 1:
        raise TropolisError(
            f'{path} must name one network, as in <net-file value="town.net.xml"/>.'
        )
    found = Configuration(nets[0])
    for key, name in LISTS_OF_FILES.items():
        if not getattr(options, key):
            found.files[key] = _existing_files(path, written.get(name, ""))
    values = {name: _expanded(text) for name, text in written.items()}
    found.begin = seconds(values.get("begin", "0"), "begin")
    if (end := seconds(values.get("end", "-1"), "end")) >= 0:
        found.end = end
    found.scale = number(values.get("scale", "1"), "scale")
    if found.scale > MAX_SCALE:
        raise TropolisError(f"scale is {found.scale:g}, past the limit of {MAX_SCALE:,}. Lower it")
    found.ignores_route_errors = truth(
        values.get("ignore-route-errors", "false"), "ignore-route-errors"
    )
    found.signals_are_off = truth(values.get("tls.all-off", "false"), "tls.all-off")
    found.depart_lane = values.get("default.departlane", found.depart_lane)
    # SUMO accepts a negative distance, and most scenarios have no coordinates to match.
    if (distance := values.get("mapmatch.distance", "")).startswith("-"):
        found.matching_distance = 0
    elif distance:
        found.matching_distance = number(distance, "mapmatch.distance")
    return found


def _obeyed_options(path: Path, encoding: str | None, unused: Unused) -> dict[str, str]:
    """Their values as written, by their main names. `unused` hears of the others."""
    obeyed: dict[str, str] = {}
    for element in ElementTree.fromstring(checked_xml(path, encoding)).iter():
        name = element.tag.rpartition("}")[2]
        text = element.get("value", element.get("v", element.text or "")).strip()
        if not text:
            # A section has no attributes, and an option that is left empty has its value.
            if element.attrib and not len(element) and not {"value", "v"} & element.attrib.keys():
                unused.add_option(name)
            continue
        # What names turn files for SUMO's router asks the simulator for statistics.
        if _IS_OUTPUT.match(name) or (name == "t" and text.lower() in TRUTHS):
            continue
        for named in filter(_is_file, _files(path, text)):
            note_input(named)
        if name in _MAIN_NAMES:
            if obeyed.setdefault(_MAIN_NAMES[name], text) != text:
                raise TropolisError(f"it sets {_MAIN_NAMES[name]} twice. Keep one of the two")
        elif not _IS_HARMLESS.match(name):
            unused.add_option(name)
    return obeyed


def _expanded(text: str) -> str:
    return _VARIABLE.sub(lambda variable: os.environ.get(variable[1], ""), text)


def _existing_files(configuration: Path, text: str) -> list[Path]:
    paths = _files(configuration, text)
    for path in paths:
        if not _is_file(path):
            unset = [name for name in _VARIABLE.findall(text) if name not in os.environ]
            cure = f" Set the environment variable {unset[0]}." if unset else ""
            raise TropolisError(
                f"{configuration} names the file {path}, which does not exist.{cure}"
            )
    return paths


def _files(configuration: Path, text: str) -> list[Path]:
    """The files in a list that commas divide."""
    found = []
    for name in filter(None, map(str.strip, _expanded(text).split(","))):
        # SUMO writes a space as %20. Its older versions took semicolons and spaces for commas.
        spellings = [[unquote(name)], [name], unquote(name).split(";"), name.split()]
        readings = [
            [_path(configuration, part.strip()) for part in parts if part.strip()]
            for parts in spellings
        ]
        # If no reading exists, an error should name each file between semicolons by itself.
        fallback = readings[2]
        found += next((paths for paths in readings if all(map(_is_file, paths))), fallback)
    return found


def _path(configuration: Path, name: str) -> Path:
    path = Path(name.replace("\\", "/"))
    if path.parts[:1] == ("~",):
        return path.expanduser()
    return configuration.parent / path


def _is_file(path: Path) -> bool:
    with contextlib.suppress(OSError):  # as for a value that is too long to be a file's name
        return path.is_file()
    return False
