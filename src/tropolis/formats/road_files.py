"""Tables of results as files."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from tropolis.blocks.facts import Context
from tropolis.errors import TropolisError
from tropolis.formats.files import PathLike, write_text
from tropolis.formats.geometry import in_degrees
from tropolis.formats.spreadsheet import PLAIN_ID, csv_text
from tropolis.measure.geography import geography_of
from tropolis.runs.result_table import ResultTable
from tropolis.runs.road_table import RoadTable

FORMAT_VERSION = 1
_DECIMALS = 4


def write_table_csv(table: ResultTable, path: PathLike) -> None:
    rows = ([*("" if x != x else x for x in row), FORMAT_VERSION] for row in _rows(table))
    write_text(path, csv_text([*table.columns, "format_version"], rows, PLAIN_ID))


def write_road_geojson(table: RoadTable, path: PathLike) -> None:
    geography = geography_of(table._block) if table._block else None
    context = geography.context if geography else Context()
    has_paths = geography is not None and all(len(path) > 1 for path in geography.paths)
    if not (geography and has_paths and context.crs and context.origin):
        raise TropolisError(
            "GeoJSON needs a town that knows where on Earth its roads are. Read it from a map "
            "with a coordinate system (--crs), or write a CSV file."
        )
    lines = in_degrees(geography.paths, context.crs, context.origin)

    def geometry(roads: Sequence[int]) -> dict[str, Any]:
        if "roads" in table.columns:  # a table by street
            return {"type": "MultiLineString", "coordinates": [lines[road] for road in roads]}
        return {"type": "LineString", "coordinates": lines[roads[0]]}

    features = [
        {
            "type": "Feature",
            "geometry": geometry(roads),
            "properties": dict(zip(table.columns, row, strict=True)),
        }
        for roads, row in zip(table._members, _rows(table), strict=True)
    ]
    document = {
        "type": "FeatureCollection",
        "name": geography.block.label,
        "attribution": context.credit or "",
        "format_version": FORMAT_VERSION,
        "features": features,
    }
    write_text(path, json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n")


def _rows(table: ResultTable) -> Iterator[tuple[Any, ...]]:
    columns = (
        x.round(_DECIMALS) + 0.0 if x.dtype.kind == "f" else x for x in table.columns.values()
    )
    return zip(*(column.tolist() for column in columns), strict=True)
