"""Read a SUMO network, alone or with the files of a scenario."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tropolis.errors import TropolisError
from tropolis.formats.options import ReadOptions
from tropolis.formats.sumo.counts import read_counts
from tropolis.formats.sumo.net import Net
from tropolis.formats.sumo.streets import fill_street_map
from tropolis.formats.sumo.trips import TripReader
from tropolis.formats.sumo.values import file_names, number, seconds
from tropolis.formats.xml import Element, checked_xml, elements_of, stream_elements
from tropolis.maps.demand import Demand
from tropolis.maps.options import MapOptions
from tropolis.maps.streets import StreetMap

_SETTINGS = {
    "net": ("net-file", "net", "n"),
    "routes": ("route-files", "routes", "r"),
    "additional": ("additional-files", "additional", "a"),
    "turn_counts": ("turn-ratio-files", "turns", "t"),
    "begin": ("begin", "b"),
    "end": ("end", "e"),
    "scale": ("scale",),
}
_MOST_INCLUDES = 20


@dataclass
class _Scenario:
    net: Path
    files: dict[str, list[Path]] = field(default_factory=dict)
    begin: float = 0.0
    end: float | None = None
    scale: float = 1.0


def read_sumo(
    path: Path,
    is_configuration: bool,
    street_map: StreetMap,
    options: ReadOptions,
    building: MapOptions,
) -> Demand | None:
    """The demand is None for a network that comes with no trips."""
    scenario = _configured(path, options) if is_configuration else _Scenario(path)
    for key in ("routes", "additional", "turn_counts"):
        scenario.files[key] = list(getattr(options, key) or scenario.files.get(key, ()))
    demand = Demand(
        begin=scenario.begin if options.begin is None else options.begin,
        end=scenario.end if options.end is None else options.end,
        tick=building.tick,
        scale=scenario.scale if building.scale is None else building.scale,
    )
    if demand.end is not None and demand.end <= demand.begin:
        raise TropolisError(
            f"{path}: end ({demand.end:g} s) must come after begin ({demand.begin:g} s)."
        )
    net = Net()
    with _reading(scenario.net, "network"):
        net.read(elements_of(scenario.net, [checked_xml(scenario.net, options.encoding)]))
        _ = net.links
    _read_demand(scenario, net, demand, street_map, options)
    has_trips = bool(demand.rate_changes)
    if not has_trips and (scenario.files["routes"] or scenario.files["turn_counts"]):
        until = "on" if demand.end is None else f"to {demand.end:g} s"
        raise TropolisError(
            f"{path}: no road vehicle departs from {demand.begin:g} s {until}. "
            "Choose another begin or end, or give routes."
        )
    with _reading(scenario.net, "network"):
        driven = [*demand.routes, *((edge,) for edge in demand.roaming)]
        fill_street_map(net, street_map, demand.begin, driven if has_trips else None)
    if street_map.programs and building.junctions == "paper":
        street_map.notes.append(
            "signal programs keep their nominal times; an approach goes when most of its turns may"
        )
    return demand if has_trips else None


def _read_demand(
    scenario: _Scenario, net: Net, demand: Demand, street_map: StreetMap, options: ReadOptions
) -> None:
    reader = TripReader(net, demand, street_map)
    for path in scenario.files["additional"] + scenario.files["routes"]:
        with _reading(path, "route or additional file"):
            reader.read(_with_includes(path, options.encoding))
    as_demand = not demand.rate_changes
    for path in scenario.files["turn_counts"]:
        with _reading(path, "turn file"):
            read_counts(
                _with_includes(path, options.encoding), net, reader.router, demand, as_demand
            )


def named_files(path: Path, encoding: str | None) -> tuple[dict[str, str], dict[str, list[Path]]]:
    """A configuration's settings, and the files among them."""
    elements = elements_of(path, [checked_xml(path, encoding)])
    values = {name: found.get("value", found.get("v", "")) for name, found, _ in elements if found}
    given = {key: values[n] for key, names in _SETTINGS.items() for n in names if values.get(n)}
    files = {
        key: [path.parent / name.replace("\\", "/") for name in file_names(given.get(key, ""))]
        for key in ("net", "routes", "additional", "turn_counts")
    }
    return given, files


def _configured(path: Path, options: ReadOptions) -> _Scenario:
    given, files = named_files(path, options.encoding)
    if len(files["net"]) != 1:
        raise TropolisError(
            f'{path} must name one network, as in <net-file value="town.net.xml"/>.'
        )
    for key, paths in files.items():
        for missing in (p for p in paths if not p.is_file() and not getattr(options, key, None)):
            raise TropolisError(f"{path} names the file {missing}, which does not exist.")
    with _reading(path, "configuration"):
        end = seconds(given.get("end", "-1"), "end")
        begin, scale = (
            seconds(given.get("begin", "0"), "begin"),
            number(given.get("scale", "1"), "scale"),
        )
    return _Scenario(files["net"][0], files, begin, None if end < 0 else end, scale)


def _with_includes(path: Path, encoding: str | None, depth: int = 0) -> Iterator[Element]:
    if depth > _MOST_INCLUDES:
        raise TropolisError(f"{path} includes itself.")
    for element in stream_elements(path, encoding):
        if element.name == "include" and element.attributes:
            yield from _with_includes(path.parent / element.attributes["href"], encoding, depth + 1)
        else:
            yield element


@contextlib.contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    """Name the file in any error."""
    try:
        yield
    except TropolisError as error:
        text = str(error) if str(error).endswith((".", "?")) else f"{error}."
        raise TropolisError(text if str(path) in text else f"{path}: {text}") from None
    except (KeyError, IndexError, ValueError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise TropolisError(f"{path} is not a valid SUMO {what}: {fault}.") from None
