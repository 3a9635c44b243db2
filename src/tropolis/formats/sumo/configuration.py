"""A SUMO configuration, `.sumocfg`: its options, and the files that they name."""

import fnmatch
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import unquote
from xml.etree import ElementTree

from tropolis.errors import TropolisError
from tropolis.formats.files import FileError, note_input
from tropolis.formats.limits import MAX_SCALE
from tropolis.formats.options import ReadOptions
from tropolis.formats.sumo.values import TRUTHS, number, seconds, truth
from tropolis.formats.sumo.vocabulary import Unused
from tropolis.formats.xml import checked_xml


def _end(text: str, what: str) -> float | None:
    return time if (time := seconds(text, what)) >= 0 else None


def _distance(text: str, what: str) -> float:
    """SUMO accepts a negative distance, and most scenarios have no coordinates to match."""
    return 0 if text.startswith("-") else number(text or "100", what)


# The options that are obeyed, with the field of `Configuration` that each one sets.
_LISTS_OF_FILES = {
    "routes": "route-files",
    "additional": "additional-files",
    "turn_counts": "turn-ratio-files",
}
_VALUES: dict[str, tuple[str, Callable[[str, str], Any]]] = {
    "begin": ("begin", seconds),
    "end": ("end", _end),
    "scale": ("scale", partial(number, most=MAX_SCALE)),
    "ignore-route-errors": ("ignores_route_errors", truth),
    "tls.all-off": ("signals_are_off", truth),
    "mapmatch.distance": ("matching_distance", _distance),
    "default.departlane": ("depart_lane", lambda text, _: text),
}
# Trips may always name junctions, as junction-taz asks.
_OBEYED = {"net-file", "junction-taz", *_LISTS_OF_FILES.values(), *_VALUES}
_MAIN_NAMES = {
    **dict.fromkeys(("net", "n"), "net-file"),
    **dict.fromkeys(("routes", "r"), "route-files"),
    **dict.fromkeys(("additional", "a"), "additional-files"),
    **dict.fromkeys(("turns", "t"), "turn-ratio-files"),
    "b": "begin",
    "e": "end",
}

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
_is_file = os.path.isfile  # unlike `Path`, it takes a value that is too long to be a name
_VARIABLE = re.compile(r"\$\{(.+?)\}")


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, patterns.split())))


_IS_OUTPUT = _any_of(_OUTPUTS)
_IS_HARMLESS = _any_of(_REPORTS + _MEASUREMENTS + _DISPLAY + _COMPUTING)


class Configuration(NamedTuple):
    net: Path
    routes: tuple[Path, ...] = ()
    additional: tuple[Path, ...] = ()
    turn_counts: tuple[Path, ...] = ()
    begin: float = 0.0
    end: float | None = None
    scale: float = 1.0
    ignores_route_errors: bool = False
    signals_are_off: bool = False
    matching_distance: float = 100.0
    """How far from a lane a trip's coordinates may lie, in metres."""
    depart_lane: str = "first"
    """For the trips that do not say."""

    def overruled_by(self, options: ReadOptions) -> Self:
        shared = {name: value for name, value in options if name in self._fields}
        return self._replace(**{name: x for name, x in shared.items() if x not in (None, ())})


def read_configuration(path: Path, options: ReadOptions, unused: Unused) -> Configuration:
    written = _obeyed_options(path, options.encoding, unused)
    nets = _existing_files(path, written.get("net-file", ""))
    if len(nets) != 1:
        raise FileError(f'{path} must name one network, as in <net-file value="town.net.xml"/>.')
    found: dict[str, Any] = {}
    for field, name in _LISTS_OF_FILES.items():
        # Files that the user has replaced need not exist.
        if not getattr(options, field):
            found[field] = _existing_files(path, written.get(name, ""))
    for name, (field, parse) in _VALUES.items():
        if name in written:
            found[field] = parse(_expanded(written[name]), name)
    return Configuration(nets[0], **found)


def _obeyed_options(path: Path, encoding: str | None, unused: Unused) -> dict[str, str]:
    """Their values as written, by their main names. `unused` hears of the others."""
    obeyed: dict[str, str] = {}
    for element in ElementTree.fromstring(checked_xml(path, encoding)).iter():
        name = element.tag.rpartition("}")[2]
        text = element.get("value", element.get("v", element.text or "")).strip()
        if not text:
            # A section has no attributes, and an option that is left empty has its value.
            if element.attrib and not len(element) and not {"value", "v"} & element.attrib.keys():
                unused.options.add(name)
            continue
        # What names turn files for SUMO's router asks the simulator for statistics.
        if _IS_OUTPUT.match(name) or (name == "t" and text.lower() in TRUTHS):
            continue
        for named in filter(_is_file, _files(path, text)):
            note_input(named)
        name = _MAIN_NAMES.get(name, name)
        if name in _OBEYED:
            if obeyed.setdefault(name, text) != text:
                raise TropolisError(f"it sets {name} twice. Keep one of the two.")
        elif not _IS_HARMLESS.match(name):
            unused.options.add(name)
    return obeyed


def _expanded(text: str) -> str:
    return _VARIABLE.sub(lambda variable: os.environ.get(variable[1], ""), text)


def _existing_files(configuration: Path, text: str) -> tuple[Path, ...]:
    paths = _files(configuration, text)
    for path in paths:
        if not _is_file(path):
            unset = [name for name in _VARIABLE.findall(text) if name not in os.environ]
            cure = f" Set the environment variable {unset[0]}." if unset else ""
            raise FileError(f"{configuration} names the file {path}, which does not exist.{cure}")
    return tuple(paths)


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
