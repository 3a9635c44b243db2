"""The tags and relations that cannot change how cars move."""

import functools
import re

# A key is harmless if its first part is one of these, as in name:fi or source:maxspeed.
_SUBJECTS = {
    # Names and references
    *("name", "noname", "ref", "noref", "addr", "is_in", "postal_code", "place", "destination"),
    *("exit_to", "network", "operator", "owner", "ownership", "official_status", "image"),
    *("website", "url", "admin_level", "boundary", "description", "information", "guidepost"),
    # Sources, imports and editors' remarks
    *("source", "source_ref", "attribution", "created_by", "converted_by", "import", "survey"),
    *("note", "comment", "fixme", "checkme", "todo", "check_date", "start_date", "history"),
    *("mapillary", "tiger", "gnis", "ibge", "massgis", "yh", "ksj2", "nhs", "hfcs", "tmc"),
    # Surfaces and surroundings
    *("surface", "smoothness", "tracktype", "paved", "resurfaced", "sett", "cobblestone"),
    *("lit", "layer", "level", "ele", "tunnel", "covered", "cutting", "embankment", "placement"),
    *("snowplowing", "winter_service", "divider", "dual_carriageway", "shoulder", "verge"),
    *("tourism", "leisure", "sport", "historic", "hiking", "marker", "man_made", "noexit"),
    # Walkers and cyclists
    *("sidewalk", "footway", "cycleway", "kerb", "curb", "tactile_paving", "segregated"),
    *("crossing_ref", "button_operated", "supervised", "lcn", "rcn", "ncn"),
    # Limits that no car reaches
    *("maxweight", "maxweightrating", "maxaxleload", "maxlength", "maxheight"),
}
# Before a colon these tell what was, or may be. Alone they say that a street is out of use.
_OTHER_TIMES = re.compile("(was|proposed|planned|disused|abandoned|razed|removed|demolished):")
# A key is harmless if any part is one of these, as in oneway:bicycle or maxspeed:hgv.
_PARTS = {
    *("foot", "wheelchair", "bicycle", "horse", "ski", "mofa", "moped", "motorcycle"),
    *("hgv", "goods", "hazmat", "trailer", "agricultural", "emergency"),
    *("wikidata", "wikipedia", "wikimedia_commons", "source", "note", "name", "ref"),
    *("sound", "vibration", "minimap", "floor_vibration", "countdown", "markings", "island"),
}
_KEYS = {
    "bus",
    "psv",
    "taxi",
    "trolley_wire",
    "motorroad",
    "service",
    "area",
    "traffic_signals:arrow",
}
_NAME = re.compile(r"\w+_(name|ref)|name_\d+")
_RELATIONS = {
    *("route", "route_master", "superroute", "network", "circuit", "street", "associatedstreet"),
    *("multipolygon", "multilinestring", "boundary", "site", "building", "bridge", "tunnel"),
    *("public_transport", "destination_sign", "destinationsign", "waterway", "collection"),
    *("surveillance", "restriction:bus", "restriction:psv", "restriction:taxi"),
}


@functools.lru_cache(maxsize=4096)
def is_harmless_key(key: str) -> bool:
    parts = key.lower().split(":")
    if key in _KEYS or parts[0] in _SUBJECTS or _NAME.fullmatch(parts[0]):
        return True
    return bool(_OTHER_TIMES.match(key)) or not _PARTS.isdisjoint(parts)


def is_harmless_relation(kind: str) -> bool:
    """`kind` is the tag `type`."""
    return kind.lower() in _RELATIONS or is_harmless_key(kind)
