"""Hand a source to its reader, and refuse the options that do not apply to it."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, listing
from tropolis.formats.counts.sheet import CountSheet
from tropolis.formats.detect import Format, format_of, is_xml
from tropolis.formats.files import read_text
from tropolis.formats.options import ReadOptions
from tropolis.formats.saved import Controllers, from_json
from tropolis.formats.saved_control import CONTROL_OPTIONS, with_control
from tropolis.maps.build import build_town
from tropolis.maps.demand import Demand
from tropolis.maps.network import NoEdgeError
from tropolis.maps.options import MapOptions
from tropolis.maps.streets import StreetMap
from tropolis.memory import without_collection
from tropolis.towns.town import Town
from tropolis.towns.within import only_town, with_towns

_SHEET_OPTIONS = {"counts", "trips", "zones"}
BUILT_TOWN_OPTIONS = {*_SHEET_OPTIONS, "encoding", "decimal", *CONTROL_OPTIONS}
_SCENARIO_OPTIONS = {"routes", "additional", "turn_counts", "begin", "end"}
_UNIT_OPTIONS = {"length_unit", "speed_unit", "crs", "decimal"}
# The other formats fix their own units.
_OPEN_UNITS = {"gmns": _UNIT_OPTIONS, "graph": _UNIT_OPTIONS, "graphml": {"length_unit", "crs"}}
_SUFFIXES = re.compile(r"(\.(osm|pbf|gz|bz2|xml|net|graphml|sumocfg|json))+$", re.IGNORECASE)


@runtime_checkable
class Graph(Protocol):
    """A NetworkX graph, described so that NetworkX need not be installed."""

    def is_directed(self) -> bool: ...


@without_collection()
def load(
    source: Any, controllers: Controllers | None, given: Mapping[str, Any], *, is_open: bool = False
) -> Block:
    """What `read_town` returns for the options that its caller has given.

    With `is_open`, a map with edges but no traffic of its own is read as with `demand=0`.
    """
    options = ReadOptions(**given)
    if isinstance(source, Graph):
        return _read_map(source, "graph", options, is_open)
    if not isinstance(source, str | os.PathLike):
        raise TropolisError(
            f"read_town needs a path or a NetworkX graph, not a {type(source).__name__}."
        )
    path = Path(source)
    if (form := format_of(path)) != "saved":
        try:
            return _read_map(path, form, options, is_open)
        except NoEdgeError:
            if not is_open:
                raise
            return _read_map(path, form, options, is_open=False)
    if unused := sorted(given.keys() - BUILT_TOWN_OPTIONS):
        raise TropolisError(
            f"{path} is a saved town, so the map options ({listing(unused)}) do not apply."
        )
    text = read_text(path, options.encoding)
    try:
        saved = from_json(text, controllers=controllers)
    except TropolisError as error:
        raise TropolisError(f"{path}: {error}") from None
    return with_options(saved, given, str(path))


def with_options(block: Block, given: Mapping[str, Any], source: str) -> Block:
    """A block that is already built, under the `BUILT_TOWN_OPTIONS` among those given."""
    block = with_control(block, given, source)
    if not (asked := sorted(given.keys() & _SHEET_OPTIONS)):
        return block
    options = ReadOptions(**given)
    _refuse_sumo_files(source, options)
    town = sole_town(block, asked[0])
    if not town.tick and block.context.tick:  # a sheet's hours need the tick around it
        town = town.model_copy(update={"tick": block.context.tick})
    changed = _Sheets(options).applied(town)
    return with_towns(block, lambda _: changed)


class _Sheets:
    """The user's own tables. They are opened first, as they bear on how a map is read."""

    def __init__(self, options: ReadOptions) -> None:
        self._spelling = options.encoding, options.decimal
        self.counts = CountSheet(options.counts, *self._spelling) if options.counts else None
        self._zones = options.zones if options.zones and not is_xml(options.zones) else None
        self.matrix = None
        if options.trips and not is_xml(options.trips):
            from tropolis.formats.matrices.sheet import MatrixSheet

            self.matrix = MatrixSheet(options.trips, *self._spelling)
        sheet = self.matrix or self.counts
        self.begin = sheet.begin if sheet else None

    def applied(self, town: Town) -> Town:
        if self._zones or self.matrix:
            from tropolis.formats.matrices.places import SheetPlaces
            from tropolis.formats.matrices.sheet import with_zones

            places = SheetPlaces(town)
            if self._zones:
                town = with_zones(town, places, self._zones, *self._spelling)
            if self.matrix:
                town = self.matrix.applied(town, places)
        return self.counts.applied(town) if self.counts else town


def _refuse_sumo_files(source: str, options: ReadOptions) -> None:
    for path in (options.trips, options.zones):
        if path and is_xml(path):
            raise TropolisError(
                f"{path} is XML, which is for SUMO networks, but {source} is none. Give a CSV file."
            )


def sole_town(block: Block, option: str) -> Town:
    if town := only_town(block):
        return town
    raise TropolisError(
        f"{block.label!r} holds no Town, or several, but {option} needs the roads of just one. "
        "Save that town by itself."
    )


def _read_map(source: Any, form: Format, options: ReadOptions, is_open: bool) -> Town:
    """`source` is a path, unless it is a graph."""
    label = "a graph" if form == "graph" else str(source)
    _check_options(label, form, options.model_fields_set)
    if form not in ("net", "configuration"):
        _refuse_sumo_files(label, options)
    sheets = _Sheets(options)
    # Plans go by the time of day, which a sheet may tell.
    takes_time = form == "gmns" or (sheets.matrix and form != "configuration")
    if takes_time and options.begin is None and sheets.begin is not None:
        # A copy would count every option as given.
        given = {name: getattr(options, name) for name in options.model_fields_set}
        options = ReadOptions(**given, begin=sheets.begin)
    if form == "gmns" and not source.is_dir():
        source = source.parent
    if form == "graph":
        name = str(source.graph.get("name") or "graph")
    else:
        name = _SUFFIXES.sub("", source.resolve().name) or "map"
    keeps_left = options.driving_side == "left"
    street_map = StreetMap(
        name, keeps_left=keeps_left, class_speeds=options.speeds, class_lanes=options.lanes
    )
    demand = None
    # Each reader has libraries of its own, which take time to import.
    if form in ("net", "configuration"):
        from tropolis.formats.sumo.scenario import read_sumo

        demand = read_sumo(source, form == "configuration", street_map, options)
    elif form in ("pbf", "osm", "overpass"):
        from tropolis.formats.osm.reader import read_osm

        read_osm(source, form, street_map, options)
    elif form == "gmns":
        from tropolis.formats.gmns.reader import read_gmns

        read_gmns(source, street_map, options)
    else:
        from tropolis.formats.graph import read_graph, read_graphml

        (read_graph if form == "graph" else read_graphml)(source, street_map, options)
    if sheets.matrix and demand is None:
        scale = 1 if options.scale is None else options.scale
        demand = Demand(options.begin or 0, options.end, options.tick, scale)
    is_open = is_open or bool(sheets.counts and sheets.counts.has_demand)
    try:
        town = build_town(street_map, _settled(options, street_map, demand, is_open), demand)
    except TropolisError as error:
        if form == "graph":
            raise
        raise type(error)(f"{source}: {error}") from None
    return sheets.applied(town)


def _check_options(source: str, form: Format, given: set[str]) -> None:
    has_window = form == "gmns" or "trips" in given
    refused = _SCENARIO_OPTIONS - {"begin", "end"} if has_window else _SCENARIO_OPTIONS
    if form not in ("net", "configuration") and (unused := sorted(given & refused)):
        raise TropolisError(f"({listing(unused)}) are for SUMO scenarios, but {source} is none.")
    fixed = _UNIT_OPTIONS - _OPEN_UNITS.get(form, set())
    if given & _SHEET_OPTIONS:
        fixed.discard("decimal")
    if unused := sorted(given & fixed):
        raise TropolisError(f"The format of {source} fixes ({listing(unused)}). Leave that out.")


def _settled(
    options: MapOptions, street_map: StreetMap, demand: Demand | None, is_open: bool
) -> MapOptions:
    """The options, with what the files say in place of those that were not given."""
    given = options.model_fields_set
    found: dict[str, Any] = {}
    if demand:
        refused = {"demand", "turns", "road_classes"} if demand.has_trips else {"demand", "turns"}
        if unused := sorted(refused & given):
            raise TropolisError(
                f"The scenario has trips of its own, so ({listing(unused)}) do not apply. "
                "Multiply its trips with scale, or read its network alone."
            )
        if demand.spacing:
            found["jam_spacing"] = round(demand.spacing, 2)
    elif is_open:
        found["demand"] = 0.0
    elif options.demand is None:
        if options.scale is not None:
            raise TropolisError(
                "scale multiplies a demand, but there is none. Give demand or routes."
            )
        if options.junctions == "street":
            found |= {"turns": "routes", "detour": 1.0}
    if options.junctions == "paper" and options.detour:
        raise TropolisError("The paper's junction has fixed shares. Leave out detour or junctions.")
    if options.junctions == "paper":
        found["reaction_time"] = 1.5
    if street_map.keeps_left:
        found["driving_side"] = "left"
    settled = options.model_copy(update={name: found[name] for name in found.keys() - given})
    return settled.slower_by(demand.extra_reaction if demand else 0)
