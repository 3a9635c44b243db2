"""Tell the tags that cannot change how cars move, and name the others that are not read."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterable

from tropolis.formats.osm.access import ACCESS_KEYS, CAR_MODES, CLOSED, Tags, is_one_way, values
from tropolis.formats.osm.lanes import is_count
from tropolis.formats.osm.speeds import IMPLYING_KEYS, speed_of
from tropolis.formats.osm.tags import SIGNAL_KINDS
from tropolis.formats.unread import note_unread
from tropolis.maps.streets import StreetMap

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

_CARS = "|".join(CAR_MODES)
_RESERVING = "bus|psv|taxi|hov"
_WAY = "(:forward|:backward)?"
_ACCESS = re.compile(f"({_CARS}|access){_WAY}")
_SPEED = re.compile(f"maxspeed(:({_CARS}|lanes))?{_WAY}|speed_kph")
_LANE_COUNT = re.compile(f"lanes(:({_RESERVING}))?(:forward|:backward|:both_ways)?")
_BY_LANE = re.compile(f"(turn|access|{_CARS}|{_RESERVING}):lanes{_WAY}")
_OTHER_KEYS = re.compile(
    f"highway|junction|oneway(:({_CARS}|bus|psv))?|busway(:both|:left|:right)?"
)

_OPEN = {"yes", "designated", "permissive", "official", "public"}
_SIGNS = {"stop", "give_way", "mini_roundabout"}
_PLAIN_NODES = {"turning_circle", "turning_loop", "motorway_junction", "milestone", "street_lamp"}
# The value of these keys says what a thing is, so it is named with them.
_KINDS = {"highway", "railway", "barrier", "crossing", "amenity", "traffic_signals"}
_ABSENT_IF_NO = {*_KINDS, "traffic_calming", "toll", "ford", "narrow", "embedded_rails", "locked"}
# These come first in a summary, and are never cut down to their first part.
_WEIGHTY = {*_KINDS, *ACCESS_KEYS, "maxspeed", "oneway", "lanes", "turn", "traffic_calming"}
_LONGEST_FAMILY = 3


@functools.lru_cache(maxsize=4096)
def is_harmless_key(key: str) -> bool:
    parts = key.lower().split(":")
    if key in _KEYS or parts[0] in _SUBJECTS or _NAME.fullmatch(parts[0]):
        return True
    return bool(_OTHER_TIMES.match(key)) or not _PARTS.isdisjoint(parts)


def is_harmless_relation(kind: str) -> bool:
    """`kind` is the tag `type`."""
    return kind.lower() in _RELATIONS or is_harmless_key(kind)


class UnreadTags:
    def __init__(self) -> None:
        # Tags repeat, so each different one is judged once, at the end.
        self._of_streets: Counter[tuple[str, str]] = Counter()
        self._of_nodes: Counter[tuple[str, str]] = Counter()
        self._lane_lists: Counter[str] = Counter()

    def add_street(self, tags: Tags) -> None:
        self._of_streets.update(tags.items())
        for key in filter(_needs_one_way, tags):
            if not is_one_way(tags):
                self._lane_lists[f"{key} both ways"] += 1

    def add_mixed_list(self, key: str) -> None:
        """A list by lane of which a merged edge has several."""
        self._lane_lists[f"{key} of merged edges"] += 1

    def add_node(self, tags: Tags, *, is_barrier: bool = False, is_sign: bool = False) -> None:
        """`is_barrier` and `is_sign` tell whether the town has the node as one."""
        for key, text in tags.items():
            if is_barrier and key in (*ACCESS_KEYS, "barrier", "locked"):
                continue
            if not (is_sign and key == "highway" and text in _SIGNS):
                self._of_nodes[key, text] += 1

    def note_on(self, street_map: StreetMap, of_streets: str, of_nodes: str) -> None:
        """The last two are the words for their tags, such as "tags of streets"."""
        streets = _counted(self._of_streets, _unread_on_street) + self._lane_lists
        note_unread(street_map, of_streets, _in_brief(streets))
        note_unread(street_map, of_nodes, _in_brief(_counted(self._of_nodes, _unread_on_node)))


@functools.lru_cache(maxsize=4096)
def _needs_one_way(key: str) -> bool:
    return key.endswith(":lanes") and bool(_BY_LANE.fullmatch(key))


def _counted(
    tags: Counter[tuple[str, str]], judge: Callable[[str, str], list[str]]
) -> Counter[str]:
    names: Counter[str] = Counter()
    for (key, text), count in tags.items():
        if not is_harmless_key(key):
            for name in judge(key, text):
                names[name] += count
    return names


def _unread_on_street(key: str, text: str) -> list[str]:
    """The tag's key, or its values that mean nothing to the reader, or nothing."""
    given = values({key: text}, key)
    if _ACCESS.fullmatch(key):
        return _with_key(key, (value for value in given if value not in _OPEN | CLOSED))
    if _SPEED.fullmatch(key):
        return _with_key(key, (value for value in given if not speed_of(value)))
    if _LANE_COUNT.fullmatch(key):
        return _with_key(key, (value for value in given if not is_count(value)))
    if (key, text) in (("oneway", "alternating"), ("bridge", "movable")):
        return [f"{key}={text}"]
    if key in IMPLYING_KEYS or _BY_LANE.fullmatch(key) or _OTHER_KEYS.fullmatch(key):
        return []
    is_shape = key == "type" and text in ("multipolygon", "boundary", "route")
    return [] if key == "bridge" or is_shape else _unknown(key, given)


def _unread_on_node(key: str, text: str) -> list[str]:
    given = values({key: text}, key)
    known = {
        "highway": {"traffic_signals", *_PLAIN_NODES},
        "traffic_signals": SIGNAL_KINDS,
        "barrier": {"no", "kerb", "entrance"},
        **dict.fromkeys(ACCESS_KEYS, _OPEN),
    }
    if key in known:
        return _with_key(key, (value for value in given if value not in known[key]))
    return [] if key in ("direction", "traffic_signals:direction", "stop") else _unknown(key, given)


def _unknown(key: str, given: list[str]) -> list[str]:
    if key in _ABSENT_IF_NO and given == ["no"]:
        return []
    return _with_key(key, given) if key in _KINDS else [key]


def _with_key(key: str, texts: Iterable[str]) -> list[str]:
    return [f"{key}={text}" for text in texts]


def _in_brief(names: Counter[str]) -> list[str]:
    """The weighty and the common first. A large family, such as parking:*, is one name."""
    sizes = Counter(map(_family, names))
    brief: Counter[str] = Counter()
    for name, count in names.items():
        family = _family(name)
        is_cut = sizes[family] > _LONGEST_FAMILY and family not in _WEIGHTY
        brief[f"{family}:*" if is_cut else name] += count
    return sorted(brief, key=lambda name: (_family(name) not in _WEIGHTY, -brief[name], name))


def _family(name: str) -> str:
    return re.split("[:=]", name)[0]
