"""Hand a source to its reader, and refuse the options that do not apply to it."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, listing
from tropolis.formats.counts.sheet import CountSheet
from tropolis.formats.detect import Format, format_of
from tropolis.formats.files import read_text
from tropolis.formats.options import ReadOptions
from tropolis.formats.saved import Controllers, from_json
from tropolis.formats.saved_control import CONTROL_OPTIONS, with_control
from tropolis.maps.build import build_town
from tropolis.maps.demand import Demand
from tropolis.maps.options import MapOptions
from tropolis.maps.streets import StreetMap
from tropolis.memory import without_collection
from tropolis.towns.town import Town
from tropolis.towns.within import only_town, with_towns

BUILT_TOWN_OPTIONS = {"counts", "encoding", "decimal", *CONTROL_OPTIONS}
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
def load(source: Any, controllers: Controllers | None, given: Mapping[str, Any]) -> Block:
    """What `read_town` returns for the options that its caller has given."""
    options = ReadOptions(**given)
    if isinstance(source, Graph):
        return _read_map(source, "graph", options)
    if not isinstance(source, str | os.PathLike):
        raise TropolisError(
            f"read_town needs a path or a NetworkX graph, not a {type(source).__name__}."
        )
    path = Path(source)
    if (form := format_of(path)) != "saved":
        return _read_map(path, form, options)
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
    if sheet := _count_sheet(ReadOptions(**given)):
        town = sole_town(block, "counts")
        if not town.tick and block.context.tick:  # the sheet's hours need the tick around it
            town = town.model_copy(update={"tick": block.context.tick})
        counted = sheet.applied(town)
        return with_towns(block, lambda _: counted)
    return block


def _count_sheet(options: ReadOptions) -> CountSheet | None:
    return CountSheet(options.counts, options.encoding, options.decimal) if options.counts else None


def sole_town(block: Block, option: str) -> Town:
    if town := only_town(block):
        return town
    raise TropolisError(
        f"{block.label!r} holds no Town, or several, but {option} needs the roads of just one. "
        "Save that town by itself."
    )


def _read_map(source: Any, form: Format, options: ReadOptions) -> Town:
    """`source` is a path, unless it is a graph."""
    label = "a graph" if form == "graph" else str(source)
    _check_options(label, form, options.model_fields_set)
    sheet = _count_sheet(options)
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

        # Its plans go by the time of day, which a sheet of counts may tell.
        begin = sheet.begin if sheet and options.begin is None else options.begin
        read_gmns(source, street_map, options.model_copy(update={"begin": begin}))
    else:
        from tropolis.formats.graph import read_graph, read_graphml

        (read_graph if form == "graph" else read_graphml)(source, street_map, options)
    try:
        town = build_town(street_map, _settled(options, street_map, demand, sheet), demand)
    except TropolisError as error:
        if form == "graph":
            raise
        raise TropolisError(f"{source}: {error}") from None
    return sheet.applied(town) if sheet else town


def _check_options(source: str, form: Format, given: set[str]) -> None:
    refused = _SCENARIO_OPTIONS - {"begin", "end"} if form == "gmns" else _SCENARIO_OPTIONS
    if form not in ("net", "configuration") and (unused := sorted(given & refused)):
        raise TropolisError(f"({listing(unused)}) are for SUMO scenarios, but {source} is none.")
    fixed = _UNIT_OPTIONS - _OPEN_UNITS.get(form, set())
    if "counts" in given:
        fixed.discard("decimal")
    if unused := sorted(given & fixed):
        raise TropolisError(f"The format of {source} fixes ({listing(unused)}). Leave that out.")


def _settled(
    options: MapOptions, street_map: StreetMap, demand: Demand | None, sheet: CountSheet | None
) -> MapOptions:
    """The options, with what the files say in place of those that were not given."""
    given = options.model_fields_set
    found: dict[str, Any] = {}
    if demand:
        if unused := sorted({"demand", "turns", "road_classes"} & given):
            raise TropolisError(
                f"The scenario has trips of its own, so ({listing(unused)}) do not apply. "
                "Multiply its trips with scale, or read its network alone."
            )
        if demand.spacing:
            found["jam_spacing"] = round(demand.spacing, 2)
    elif sheet and sheet.has_demand:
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
