"""The units of a folder's lengths and speeds."""

import warnings

from tropolis.formats.geometry import METRES, METRES_PER_SECOND, settle_length_unit, unit_named
from tropolis.formats.gmns.folder import Folder
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import StreetMap


def length_unit(
    folder: Folder,
    links: CsvTable,
    lengths: list[float | None],
    drawn: list[float],
    street_map: StreetMap,
) -> str:
    """`drawn` has the metres of each link's geometry, or 0 where they are unknown."""
    if folder.options.length_unit:
        return folder.options.length_unit
    text = folder.config().get("long_length")
    declared = unit_named(text, METRES, f"long_length in {folder.path}") if text else None
    unit = settle_length_unit(str(links.path), declared, lengths, drawn)
    if not declared:
        street_map.notes.append(
            f"the unit of length is the {unit}, as the geometry shows (--length-unit)"
        )
    return unit


def speed_unit(folder: Folder, of_length: str, street_map: StreetMap) -> str:
    if text := folder.options.speed_unit or folder.config().get("speed"):
        return unit_named(text, METRES_PER_SECOND, f"speed in the config of {folder.path}")
    unit = "mph" if of_length in ("foot", "mile") else "km/h"
    street_map.notes.append(f"speeds are in {unit}, to match the lengths (--speed-unit)")
    warnings.warn(
        f"{folder.path} names no unit of speed, so {unit} is assumed. Set it with --speed-unit.",
        stacklevel=2,
    )
    return unit
