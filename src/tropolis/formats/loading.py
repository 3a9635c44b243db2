"""Hand a source to its reader, and refuse the options that do not apply to it."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, listing
from tropolis.formats.count_sheet import CountSheet
from tropolis.formats.detect import Format, format_of
from tropolis.formats.files import read_text
from tropolis.formats.gmns import read_gmns
from tropolis.formats.graph import read_graph, read_graphml
from tropolis.formats.options import ReadOptions
from tropolis.formats.saved import Controllers, from_json
from tropolis.formats.saved_control import CONTROL_OPTIONS, with_control
from tropolis.formats.sumo.scenario import read_sumo
from tropolis.maps.build import build_town
from tropolis.maps.demand import Demand
from tropolis.maps.options import MapOptions
from tropolis.maps.streets import StreetMap
from tropolis.memory import without_collection
from tropolis.towns.town import Town

_GRAPH_OPTIONS = ("length_unit", "crs")
_SCENARIO_OPTIONS = {"routes", "additional", "turn_counts", "begin", "end"}
_SUFFIXES = re.compile(r"(\.(osm|pbf|gz|bz2|xml|net|graphml|sumocfg|json))+$", re.IGNORECASE)


@without_collection()
def load(source: Any, controllers: Controllers | None, options: Mapping[str, Any]) -> Block:
    """What `read_town` returns. `options` holds only those that its caller gave."""
    reading = ReadOptions(**{k: v for k, v in options.items() if k in ReadOptions.model_fields})
    building = MapOptions(**{k: v for k, v in options.items() if k in MapOptions.model_fields})
    sheet = (
        CountSheet(reading.counts, reading.encoding, reading.decimal) if reading.counts else None
    )
    if hasattr(source, "is_directed"):
        _check_options("a graph", "graphml", options)
        street_map = _empty_map(str(source.graph.get("name") or "graph"), building)
        read_graph(source, street_map, reading)
        town = build_town(street_map, _settled(building, street_map, None, sheet))
    elif not isinstance(source, str | os.PathLike):
        raise TropolisError(
            f"read_town needs a path or a NetworkX graph, not a {type(source).__name__}."
        )
    elif (found := format_of(path := Path(source))) == "saved":
        if unused := sorted(options.keys() - {"encoding", "counts", "decimal", *CONTROL_OPTIONS}):
            raise TropolisError(
                f"{path} is a saved town, so the map options ({listing(unused)}) do not apply."
            )
        saved = with_control(_read_saved(path, reading, controllers), options, str(path))
        if not sheet:
            return saved
        if not isinstance(saved, Town):
            raise TropolisError(f"{path} holds no Town, so it has no roads for counts to name.")
        town = saved
    else:
        _check_options(str(path), found, options)
        town = _read_map(path, found, reading, building, sheet, options.keys())
    return sheet.applied(town) if sheet else town


def _empty_map(name: str, options: MapOptions) -> StreetMap:
    keeps_left = options.driving_side == "left"
    return StreetMap(
        name, keeps_left=keeps_left, class_speeds=options.speeds, class_lanes=options.lanes
    )


def _read_map(
    path: Path,
    found: Format,
    reading: ReadOptions,
    building: MapOptions,
    sheet: CountSheet | None,
    given: Collection[str],
) -> Town:
    if found == "gmns" and not path.is_dir():
        path = path.parent
    street_map, demand = _empty_map(_SUFFIXES.sub("", path.resolve().name) or "map", building), None
    if found in ("pbf", "osm", "overpass"):
        from tropolis.formats.osm.streets import read_osm

        read_osm(path, found, street_map, reading)
    elif found in ("net", "configuration"):
        demand = read_sumo(path, found == "configuration", street_map, reading, building, given)
    else:
        (read_gmns if found == "gmns" else read_graphml)(path, street_map, reading)
    try:
        return build_town(street_map, _settled(building, street_map, demand, sheet), demand)
    except TropolisError as error:
        raise TropolisError(f"{path}: {error}") from None


def _check_options(source: str, found: Format, options: Mapping[str, Any]) -> None:
    given = {name for name in ReadOptions.model_fields if options.get(name) is not None}
    if found not in ("net", "configuration") and (unused := sorted(given & _SCENARIO_OPTIONS)):
        raise TropolisError(f"({listing(unused)}) are for SUMO scenarios, but {source} is none.")
    open_to_choice = {
        "encoding",
        "counts",
        *["decimal"] * ("counts" in given),
        *_SCENARIO_OPTIONS,
        *_GRAPH_OPTIONS * (found == "graphml"),
    }
    if found != "gmns" and source != "a graph" and (unused := sorted(given - open_to_choice)):
        raise TropolisError(f"The format of {source} fixes ({listing(unused)}). Leave that out.")


def _settled(
    options: MapOptions, street_map: StreetMap, demand: Demand | None, sheet: CountSheet | None
) -> MapOptions:
    """The options, with what the file says in place of those that were not given."""
    if demand and (
        unused := sorted({"demand", "turns", "road_classes"} & options.model_fields_set)
    ):
        raise TropolisError(
            f"The scenario has trips of its own, so ({listing(unused)}) do not apply. "
            "Multiply its trips with scale, or read its network alone."
        )
    if sheet and sheet.has_demand and not demand and options.demand is None:
        options = options.model_copy(update={"demand": 0.0})
    if not demand and options.demand is None and options.scale is not None:
        raise TropolisError("scale multiplies a demand, but there is none. Give demand or routes.")
    found: dict[str, Any] = {}
    if options.junctions == "paper" and options.detour:
        raise TropolisError("The paper's junction has fixed shares. Leave out detour or junctions.")
    is_district = options.junctions == "street" and not demand and options.demand is None
    if options.turns is None:
        found["turns"] = "routes" if is_district else "balanced"
    if options.detour is None and is_district:
        found["detour"] = 1.0
    if options.driving_side is None and street_map.keeps_left:
        found["driving_side"] = "left"
    if demand and demand.spacing and "jam_spacing" not in options.model_fields_set:
        found["jam_spacing"] = round(demand.spacing, 2)
    return options.model_copy(update=found).slower_by(demand.extra_reaction if demand else 0)


def _read_saved(path: Path, options: ReadOptions, controllers: Controllers | None) -> Block:
    text = read_text(path, options.encoding)
    try:
        return from_json(text, controllers=controllers)
    except TropolisError as error:
        raise TropolisError(f"{path}: {error}") from None
