"""What the reader knows in SUMO's files: what it uses, and what cannot change the result.

Whatever is missing here is named in the town's summary. So add a word only once it is obeyed, or
if no simulation depends on it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from tropolis.formats.unread import MOST_NAMES, named
from tropolis.formats.xml import Element


class Known(NamedTuple):
    attributes: frozenset[str] = frozenset()
    keys: frozenset[str] = frozenset()
    """Those of the `param` elements inside it."""
    is_harmless: bool = False
    """Whether nothing in it, or inside it, changes the traffic."""


Vocabulary: TypeAlias = Mapping[str, Known]


def _known(used: str, harmless: str = "", keys: str = "") -> Known:
    return Known(frozenset(f"id name color {used} {harmless}".split()), frozenset(keys.split()))


def _harmless(names: str) -> dict[str, Known]:
    return dict.fromkeys(names.split(), Known(is_harmless=True))


_SIGNALS = {
    "tlLogic": _known(
        "type programID offset",
        harmless="nodes pos",
        keys="""ring1 ring2 barrierPhases barrier2Phases coordinatePhases coordinate-mode
            total-cycle-length cycle-length controllerType minRecall maxRecall fixForceOff
            detector-length max-gap detector-gap coordinated cycleTime show-detectors file freq
            whetherOutputState ignore-errors""",
    ),
    "phase": _known("duration state next minDur maxDur yellow red vehext earliestEnd latestEnd"),
    "WAUT": _known("startProg refTime period"),
    "wautSwitch": _known("time to"),
    "wautJunction": _known("wautID junctionID"),
}

# Much of a network only records how netconvert came to its lanes, connections and right of way.
NETWORK: Vocabulary = {
    **_SIGNALS,
    **_harmless("metadata prohibition"),
    "net": _known(
        "lefthand",
        harmless="""version junctionCornerDetail junctionLinkDetail rectangularLaneCut walkingareas
            limitTurnSpeed checkLaneFoesAll checkLaneFoesRoundabout tlsIgnoreInternalJunctionJam
            spreadType avoidOverlap junctionHigherSpeed internalJunctionsVehicleWidth
            junctionsMinimalShape junctionsEndpointShape""",
    ),
    "location": _known("netOffset projParameter", harmless="convBoundary origBoundary"),
    "type": _known(
        "",
        harmless="""priority numLanes speed friction allow disallow discard oneway width maxWidth
            minWidth widthResolution sidewalkWidth bikeLaneWidth spreadType""",
    ),
    "laneType": _known("", harmless="index allow disallow speed width"),
    "edge": _known(
        "function from to priority type shape",
        harmless="length spreadType distance crossingEdges",
        keys="origId origFrom origTo ref",
    ),
    "lane": _known(
        "allow disallow speed length shape",
        harmless="index width customShape outlineShape type",
        keys="origId",
    ),
    "junction": _known(
        "x y type incLanes intLanes",
        harmless="z shape radius customShape rightOfWay fringe roundabout",
        keys="origId",
    ),
    "request": _known("index response foes", harmless="cont"),
    "connection": _known(
        "from to fromLane toLane via tl linkIndex linkIndex2 state allow disallow",
        harmless="dir speed length shape type uncontrolled",
        keys="origId",
    ),
    "roundabout": _known("edges", harmless="nodes"),
}

STOPPING_PLACES = {
    "busStop": "busStop",
    "trainStop": "busStop",
    "containerStop": "containerStop",
    "parkingArea": "parkingArea",
    "chargingStation": "chargingStation",
    "overheadWireSegment": "overheadWireSegment",
}
"""Each kind of place, with the kind whose ids it shares."""

_TRIP = """type route departLane departEdge arrivalEdge departPos arrivalPos from to via fromTaz
    toTaz fromJunction toJunction viaJunctions fromXY toXY viaXY fromLonLat toLonLat viaLonLat"""
_TRIP_RECORDS = "line personNumber containerNumber arrival routeLength"
_FLOW = "begin end number period vehsPerHour perHour probability"
_ALONG_A_LANE = "startPos endPos friendlyPos"

DEMAND: Vocabulary = {
    **_SIGNALS,
    **_harmless(
        """metadata location poly poi edgeData laneData timedEvent routeProbe vTypeProbe
        inductionLoop e1Detector instantInductionLoop laneAreaDetector e2Detector
        entryExitDetector e3Detector access space"""
    ),
    # The reader of trips counts these, in words of its own.
    **_harmless("person personFlow"),
    "vType": _known(
        "refId vClass length minGap tau maxSpeed desiredMaxSpeed scale probability",
        harmless="guiShape imgFile osgFile height emissionClass personCapacity containerCapacity",
        keys="has.emissions.device has.fcd.device has.tripinfo.device has.ssm.device",
    ),
    "carFollowing-Krauss": _known("tau"),
    "vTypeDistribution": _known("vTypes probabilities", harmless="deterministic"),
    "route": _known(
        "edges refId repeat probability",
        harmless="""cost savings exitTimes routeLength reason replacedOnEdge replacedOnIndex
            replacedAtTime""",
    ),
    "routeDistribution": _known("routes probabilities", harmless="last"),
    "vehicle": _known(f"depart {_TRIP}", harmless=_TRIP_RECORDS),
    "trip": _known(f"depart {_TRIP}", harmless=_TRIP_RECORDS),
    "flow": _known(f"{_FLOW} {_TRIP}", harmless=_TRIP_RECORDS),
    "interval": _known("begin end"),
    "stop": _known(
        f"edge lane x y lon lat {' '.join(STOPPING_PLACES)}",
        harmless="friendlyPos actType tripId line",
    ),
    **dict.fromkeys(STOPPING_PLACES, _known("lane", harmless=f"{_ALONG_A_LANE} lines angle")),
    "taz": _known("edges", harmless="shape center fill"),
    # A trip takes the quickest of a zone's edges. Their weights are for the trips of a matrix.
    "tazSource": _known("weight"),
    "tazSink": _known("weight"),
    "tazRelation": _known("from to count"),
    "rerouter": _known("edges off probability vTypes", harmless="pos"),
    "closingReroute": _known("allow disallow"),
    "closingLaneReroute": _known("allow disallow"),
}

TURNS: Vocabulary = {
    **_harmless("metadata"),
    "interval": _known("begin end"),
    "edgeRelation": _known("from to via count probability"),
    "fromEdge": _known(""),
    "toEdge": _known("count probability"),
    "sink": _known("edges"),
}


class Unused:
    """Whatever the files hold beyond the vocabulary."""

    def __init__(self) -> None:
        self.options: set[str] = set()
        self._elements: Counter[str] = Counter()
        self._attributes: dict[str, set[str]] = defaultdict(set)
        self._keys: dict[str, set[str]] = defaultdict(set)

    def watch(self, elements: Iterable[Element], vocabulary: Vocabulary) -> Iterator[Element]:
        """Pass every element on, and note what is unknown in it."""
        harmless_depth = 0
        for element in elements:
            yield element
            name, attributes, parent = element
            if harmless_depth:
                harmless_depth += -1 if attributes is None else 1
            elif attributes is None:
                continue
            elif known := vocabulary.get(name):
                if known.is_harmless:
                    harmless_depth = 1
                elif not known.attributes.issuperset(attributes):
                    self._attributes[name] |= attributes.keys() - known.attributes
            elif name == "param":
                key = attributes.get("key", "")
                if parent not in vocabulary or key not in vocabulary[parent].keys:
                    self._keys[parent].add(key)
            elif parent:  # the root may have any name
                self._elements[name] += 1

    def notes(self) -> dict[str, int]:
        """A line for each sort of thing, with its count, as in `StreetMap.dropped`."""
        attributes = {
            element: {name for name in names if not name.startswith(("xmlns", "xsi:"))}
            for element, names in self._attributes.items()
        }
        return {
            f"unused options ({named(sorted(self.options))})": len(self.options),
            f"unused elements ({named(sorted(self._elements))})": self._elements.total(),
            f"unused attributes ({_by_element(attributes)})": sum(map(len, attributes.values())),
            f"unused param keys ({_by_element(self._keys)})": sum(map(len, self._keys.values())),
        }


def _by_element(names: dict[str, set[str]]) -> str:
    lists = [f"{named([element])}: {named(sorted(own))}" for element, own in names.items() if own]
    return "; ".join(lists[:MOST_NAMES])
