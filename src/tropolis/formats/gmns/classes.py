"""The class of each link, under the names and numbers that GMNS and osm2gmns give it."""

from typing import NamedTuple

from tropolis.errors import listing
from tropolis.formats.gmns.folder import Folder, word
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import ROAD_CLASSES, StreetMap

CONNECTORS = "zone connectors"
_COLUMNS = ("facility_type", "link_type_name", "link_type")
# The numbers of its minor classes are left out, as a number alone does not settle them.
_OSM2GMNS = {"1": "motorway", "2": "trunk", "3": "primary", "4": "secondary", "5": "tertiary"}
_OSM2GMNS |= {"6": "residential", "20": "connector", "30": "railway", "31": "aeroway"}
_NO_STREETS = {
    CONNECTORS: "connector centroid_connector zone_connector centroid",
    "rail, air and ferry links": "railway rail light_rail heavy_rail commuter_rail subway metro "
    "tram monorail funicular narrow_gauge aeroway runway taxiway ferry",
}
_WHAT = {name: what for what, names in _NO_STREETS.items() for name in names.split()}
_NOT_FOR_CARS = {
    *("sidewalk", "crosswalk", "bikeway", "footway", "cycleway", "path", "pedestrian", "steps"),
    *("bridleway", "busway", "platform", "shared_use_path"),
}


class LinkClass(NamedTuple):
    name: str
    no_street: str
    """What such links are, in the plural, if they are no streets whatever their uses."""
    is_for_cars: bool
    """For a link that lists no uses."""


def link_classes(folder: Folder, links: CsvTable, street_map: StreetMap) -> list[LinkClass]:
    rows = list(zip(*map(links.keys, (*_COLUMNS, "is_link")), strict=True))
    numbered = _own_numbers(folder)
    is_osm2gmns = bool(links.spelling("osm_way_id"))
    found = {}
    by_number = False
    unknown: set[str] = set()
    for row in set(rows):
        *cells, is_ramp = row
        names = [cell for cell in cells if cell and not cell.isdecimal()]
        number = cells[-1] or (cells[0] if is_osm2gmns else "")
        meaning = (numbered or _OSM2GMNS).get(number)
        # Beside a name, a number counts only where it is certain whose numbers they are.
        if meaning and (numbered or is_osm2gmns or not names):
            by_number |= not names and not numbered
            names.append(meaning)
        if not names:
            unknown.update(filter(None, cells))
        name = next(filter(None, (*names, *cells)), "")
        if is_ramp.lower() in ("1", "true") and name in ROAD_CLASSES:
            name += "_link"
        no_street = next((_WHAT[key] for key in map(word, names) if key in _WHAT), "")
        found[row] = LinkClass(name, no_street, word(name) not in _NOT_FOR_CARS)
    if by_number:
        street_map.notes.append("road classes given as numbers are those of osm2gmns")
    if unknown:
        street_map.notes.append(
            f"the numbered road classes ({listing(sorted(unknown))}) are minor streets"
        )
    return [found[row] for row in rows]


def _own_numbers(folder: Folder) -> dict[str, str]:
    """Some folders name their numbers in a table that is no part of GMNS."""
    table = folder.table("link_type", ("link_type", "link_type_id", "link_type_name", "name"))
    if not table:
        return {}
    pairs = zip(table.keys("link_type"), table.values("link_type_name"), strict=True)
    return {number: name for number, name in pairs if number and name}
