"""A folder of GMNS tables."""

import re
import warnings
from collections import defaultdict
from pathlib import Path

from tropolis.errors import TropolisError
from tropolis.formats.geometry import (
    METRES,
    METRES_PER_SECOND,
    Path2D,
    Plane,
    line_points,
    oriented,
    path_length,
    projection,
    settle_length_unit,
    unit_named,
)
from tropolis.formats.options import ReadOptions
from tropolis.formats.spreadsheet import CsvTable, Required
from tropolis.library.description import Point
from tropolis.maps.streets import Street, StreetMap, road_class

_CAR_USES = {"all", "auto", "car", "sov", "drive"}
_NOT_FOR_CARS = {
    "sidewalk",
    "crosswalk",
    "bikeway",
    "footway",
    "cycleway",
    "path",
    "pedestrian",
    "steps",
}
_MOST_LANES = 20
_TRUTH = {"": True, "1": True, "true": True, "yes": True, "t": True, "y": True}
_TRUTH |= {"0": False, "false": False, "no": False, "f": False, "n": False}


class _Folder:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self._files = {file.name.lower(): file for file in path.iterdir()}

    def table(self, name: str, *required: Required) -> CsvTable | None:
        file = self._files.get(f"{name}.csv")
        options = self.options
        return CsvTable(file, required, options.encoding, options.decimal) if file else None

    def needed(self, name: str, *required: str) -> CsvTable:
        if (table := self.table(name, *required)) is None:
            raise TropolisError(f"{self.path} is not a GMNS folder: it has no {name}.csv.")
        return table

    def config(self) -> dict[str, str]:
        """Every column of this table is optional, so any one of them marks its header."""
        columns = ("long_length", "speed", "crs", "dataset_name")
        table = self.table("config", columns)
        return {name: table.keys(name)[0] for name in columns} if table else {}

    def car_uses(self) -> set[str]:
        """The uses, and the groups of uses, that admit an ordinary car."""
        uses, table = set(_CAR_USES), self.table("use_group", "use_group", "uses")
        groups = (
            list(zip(table.texts("use_group"), table.texts("uses"), strict=True)) if table else []
        )
        for _ in groups:
            uses |= {name.lower() for name, members in groups if uses & _uses(members)}
        return uses


def read_gmns(path: Path, street_map: StreetMap, options: ReadOptions) -> None:
    folder = _Folder(path, options)
    links = folder.needed("link", "link_id", "from_node_id", "to_node_id")
    config, car_uses = folder.config(), folder.car_uses()
    points = _nodes(folder.needed("node", "node_id", "x_coord", "y_coord"), street_map)
    ids, starts, ends = (
        _unique_keys(links, "link_id"),
        links.keys("from_node_id"),
        links.keys("to_node_id"),
    )
    for row, pair in enumerate(zip(starts, ends, strict=True)):
        for node in (node for node in pair if node not in points):
            raise TropolisError(
                f"{links.where(row)}: node {node!r} is not in the table of nodes. Add it there."
            )
    paths, plane = _paths(folder, links, points, options.crs or config.get("crs"))
    plane.note_on(street_map)
    in_metres = bool(plane.crs)
    lengths, speeds, lanes = (_amounts(links, name) for name in ("length", "free_speed", "lanes"))
    length_unit = _length_unit(
        links, config, options, lengths, [path_length(p) * in_metres for p in paths], street_map
    )
    speed_unit = (
        _speed_unit(path, config, options, length_unit, street_map) if any(speeds) else "m/s"
    )

    kinds, names, uses = (links.texts(name) for name in ("facility_type", "name", "allowed_uses"))
    directions = defaultdict(list)
    for row, flag in enumerate(links.keys("directed")):
        if flag.lower() not in _TRUTH:
            raise TropolisError(
                f"{links.where(row)}: directed is {flag!r}. Write 1 or 0, true or false."
            )
        unlisted = lanes[row] != 0 and kinds[row].lower() not in _NOT_FOR_CARS
        if not (_uses(uses[row]) & car_uses if _uses(uses[row]) else unlisted):
            street_map.dropped["links closed to cars"] += 1
            continue
        if (length := lengths[row]) is None and not (in_metres and paths[row]):
            raise TropolisError(
                f"{links.where(row)}: the length is missing, and no coordinates in metres give it."
            )
        metres = path_length(paths[row]) if length is None else length * METRES[length_unit]
        for step, suffix in [(1, "")] if _TRUTH[flag.lower()] else [(1, ""), (-1, " reversed")]:
            speed = street_map.speed_or_default(
                (speeds[row] or 0) * METRES_PER_SECOND[speed_unit], kinds[row]
            )
            found = (
                metres,
                speed,
                street_map.lanes_or_default(lanes[row], kinds[row]),
                road_class(kinds[row]).rank,
            )
            start, end = (starts[row], ends[row])[::step]
            street_map.streets.append(
                Street(
                    ids[row] + suffix,
                    start,
                    end,
                    *found,
                    names[row],
                    paths[row][::step],
                    kinds[row],
                )
            )
            street_map.file_ids[ids[row] + suffix] = (ids[row],)
            directions[ids[row]].append(street_map.streets[-1])
    _movements(folder, directions, car_uses, street_map)


def _uses(text: str) -> set[str]:
    return set(re.findall(r"[\w+]+", text.lower())) - {"null", "nan"}


def _unique_keys(table: CsvTable, column: str) -> list[str]:
    keys, seen = table.keys(column), {""}
    for row, key in enumerate(keys):
        if key in seen:
            fault = f"{key!r} is used twice" if key else "is empty"
            raise TropolisError(f"{table.where(row)}: {column} {fault}. Give each row its own.")
        seen.add(key)
    return keys


def _amounts(table: CsvTable, column: str) -> list[float | None]:
    values = table.numbers(column)
    for row in (row for row, value in enumerate(values) if value and value < 0):
        raise TropolisError(
            f"{table.where(row)}: {column} is negative. Leave it empty if it is unknown."
        )
    return values


def _nodes(table: CsvTable, street_map: StreetMap) -> dict[str, Point | None]:
    ids, pairs = (
        _unique_keys(table, "node_id"),
        zip(table.numbers("x_coord"), table.numbers("y_coord"), strict=True),
    )
    controls = list(zip(ids, table.texts("ctrl_type"), strict=True))
    street_map.rules |= {node: "all-way stop" for node, control in controls if control == "4_stop"}
    street_map.signals |= {
        node for node, control in controls if control.lower().startswith("signal")
    }
    return {
        node: None if x is None or y is None else (x, y)
        for node, (x, y) in zip(ids, pairs, strict=True)
    }


def _paths(
    folder: _Folder, links: CsvTable, points: dict[str, Point | None], crs: str | int | None
) -> tuple[list[Path2D], Plane]:
    plane = projection(crs, [point for point in points.values() if point], str(folder.path))
    table = folder.table("geometry", "geometry_id", "geometry")
    shared = (
        dict(zip(table.keys("geometry_id"), table.texts("geometry"), strict=True)) if table else {}
    )
    columns = (
        links.keys(name) for name in ("geometry", "geometry_id", "from_node_id", "to_node_id")
    )
    return [
        plane.flatten(oriented(line_points(own or shared.get(key, "")), points[start], points[end]))
        for own, key, start, end in zip(*columns, strict=True)
    ], plane


def _length_unit(
    links: CsvTable,
    config: dict[str, str],
    options: ReadOptions,
    lengths: list[float | None],
    drawn: list[float],
    street_map: StreetMap,
) -> str:
    if options.length_unit:
        return options.length_unit
    text = config.get("long_length")
    declared = unit_named(text, METRES, f"long_length in {links.path.parent}") if text else None
    unit = settle_length_unit(str(links.path), declared, lengths, drawn)
    if not declared:
        street_map.notes.append(
            f"the unit of length is the {unit}, as the geometry shows (--length-unit)"
        )
    return unit


def _speed_unit(
    path: Path,
    config: dict[str, str],
    options: ReadOptions,
    length_unit: str,
    street_map: StreetMap,
) -> str:
    if text := options.speed_unit or config.get("speed"):
        return unit_named(text, METRES_PER_SECOND, f"speed in the config of {path}")
    unit = "mph" if length_unit in ("foot", "mile") else "km/h"
    street_map.notes.append(f"speeds are in {unit}, to match the lengths (--speed-unit)")
    warnings.warn(
        f"{path} names no unit of speed, so {unit} is assumed. Set it with --speed-unit.",
        stacklevel=2,
    )
    return unit


def _movements(
    folder: _Folder, directions: dict[str, list[Street]], car_uses: set[str], street_map: StreetMap
) -> None:
    table = folder.table("movement", "node_id", "ib_link_id", "ob_link_id")
    if table is None:
        return
    columns = (table.keys(name) for name in ("node_id", "ib_link_id", "ob_link_id", "allowed_uses"))
    numbers = (table.numbers(name) for name in ("start_ib_lane", "end_ib_lane"))
    lanes: dict[Street, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for node, inbound, outbound, uses, first, last in zip(*columns, *numbers, strict=True):
        exits = {street.id for street in directions[outbound] if street.start == node}
        if exits and (not _uses(uses) or _uses(uses) & car_uses):
            for street in (street for street in directions[inbound] if street.end == node):
                street_map.turns.setdefault(street.id, set()).update(exits)
                for exit_ in exits if first else ():
                    lanes[street][exit_] |= _lane_range(first or 0, last or first or 0)
    for street, by_exit in lanes.items():
        # GMNS counts from the middle of the road, with pockets beyond either end.
        from_kerb = sorted(set(range(1, street.lanes + 1)).union(*by_exit.values()), reverse=True)
        for exit_, own in by_exit.items():
            street_map.turn_lanes[street.id, exit_] = tuple(sorted(map(from_kerb.index, own)))


def _lane_range(first: float, last: float) -> set[int]:
    """There is no lane 0."""
    low, high = sorted(max(-_MOST_LANES, min(int(n), _MOST_LANES)) for n in (first, last))
    return set(range(low, high + 1)) - {0}
