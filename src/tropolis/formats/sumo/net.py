"""The elements of a SUMO network, `.net.xml`, as they stand in the file."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

from tropolis.errors import TropolisError, suggestion
from tropolis.formats.sumo.logics import TlLogic
from tropolis.formats.sumo.switching import Waut
from tropolis.formats.sumo.values import allows
from tropolis.formats.xml import Element

Attributes: TypeAlias = Mapping[str, str]


_TRUE = ("true", "1", "yes", "on", "x", "t")


@dataclass
class Net:
    keeps_left: bool = False
    location: Attributes = field(default_factory=dict)
    edges: dict[str, Attributes] = field(default_factory=dict)
    """Inner edges too, such as the ways across junctions."""
    lanes: dict[str, list[Attributes]] = field(default_factory=lambda: defaultdict(list))
    """By edge."""
    junctions: dict[str, Attributes] = field(default_factory=dict)
    responses: dict[str, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    """By junction and link: a 1 for each link that has priority, with link 0 last."""
    foes: dict[str, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    """As `responses`, with a 1 for each link that conflicts."""
    connections: list[Attributes] = field(default_factory=list)
    circling: set[str] = field(default_factory=set)
    logics: dict[str, TlLogic] = field(default_factory=dict)
    """The last program of each signal, which runs unless a WAUT chooses another."""
    programs: dict[str, dict[str, TlLogic]] = field(default_factory=lambda: defaultdict(dict))
    """By signal and `programID`, every program, whether it runs or not."""
    wauts: dict[str, Waut] = field(default_factory=dict)
    waut_of: dict[str, Waut] = field(default_factory=dict)
    """By signal, what switches between its programs."""
    _logic: TlLogic | None = None

    def read(self, elements: Iterable[Element]) -> None:
        owner = ""
        for element in elements:
            name, attributes, _ = element
            if attributes is None:
                self.take_program(element)
            elif name == "net":
                self.keeps_left = attributes.get("lefthand", "").lower() in _TRUE
            elif name in ("edge", "junction"):
                owner = attributes["id"]
                (self.edges if name == "edge" else self.junctions)[owner] = attributes
            elif name == "location":
                self.location = attributes
            elif name == "lane":
                self.lanes[owner].append(attributes)
            elif name == "request":
                self.responses[owner][int(attributes["index"])] = attributes["response"]
                if "foes" in attributes:
                    self.foes[owner][int(attributes["index"])] = attributes["foes"]
            elif name == "connection":
                self.connections.append(attributes)
            elif name == "roundabout":
                self.circling.update(attributes["edges"].split())
            else:
                self.take_program(element)

    def take_program(self, element: Element) -> None:
        """A later program replaces an earlier one. Without phases it only changes an offset."""
        name, attributes, parent = element
        if attributes is not None and name in ("WAUT", "wautSwitch", "wautJunction"):
            self._take_switching(name, attributes)
        elif attributes is not None and name == "tlLogic":
            self._logic = TlLogic(dict(attributes))
        elif attributes is not None and parent == "tlLogic" and self._logic:
            if name == "phase":
                self._logic.phases.append(attributes)
            elif name == "param":
                self._logic.parameters[attributes["key"]] = attributes["value"]
        elif name == "tlLogic" and (logic := self._logic):
            signal = logic.attributes["id"]
            self._check_program(signal, logic)
            if logic.phases or logic.label == "off":
                self.logics[signal] = logic
                self.programs[signal][logic.label] = logic
            else:
                changed = self.programs[signal].get(logic.label, self.logics[signal])
                changed.attributes |= logic.attributes
                changed.parameters |= logic.parameters

    def _take_switching(self, name: str, attributes: Attributes) -> None:
        if name == "WAUT":
            self.wauts[attributes["id"]] = Waut(dict(attributes))
        elif name == "wautSwitch":
            list(self.wauts.values())[-1].add(attributes)
        else:
            for key, known in (("wautID", self.wauts), ("junctionID", self.logics)):
                if attributes[key] not in known:
                    raise TropolisError(
                        f"a wautJunction has the unknown {key} {attributes[key]!r}. "
                        f"{suggestion(attributes[key], known)}"
                    )
            self.waut_of[attributes["junctionID"]] = self.wauts[attributes["wautID"]]

    def plans(self, signal: str, begin: float, end: float | None) -> list[tuple[float, TlLogic]]:
        """The programs that a signal runs in a window, each with the time from which it does."""
        if signal not in self.waut_of:
            return [(begin, replace(self.logics[signal], begin=begin))]
        known = {"off": TlLogic({"id": signal, "programID": "off"})} | self.programs[signal]
        found = []
        for time, label in self.waut_of[signal].programs(begin, end):
            if label not in known:
                raise TropolisError(
                    f"a WAUT switches signal {signal!r} to the program {label!r}, which it lacks. "
                    f"{suggestion(label, known)}"
                )
            found.append((time, replace(known[label], begin=begin)))
        return found

    def _check_program(self, signal: str, logic: TlLogic) -> None:
        """A network lists its programs before its connections, and another file's come after."""
        if not self.connections:
            return
        links = [int(link["linkIndex"]) for link in self.connections if link.get("tl") == signal]
        if not links and signal not in self.logics:
            hint = suggestion(signal, self.logics)
            raise TropolisError(f"the network has no signal {signal!r}. {hint}".strip())
        for state in (phase["state"] for phase in logic.phases):
            if len(state) <= max(links, default=0):
                raise TropolisError(
                    f"signal {signal!r} has {max(links) + 1} links, but the state {state!r} has "
                    f"{len(state)} letters."
                )

    def is_street(self, edge: str) -> bool:
        return self.edges[edge].get("function", "normal") == "normal"

    @cached_property
    def links(self) -> dict[tuple[str, str], list[Attributes]]:
        """The connections from lane to lane between each two streets."""
        found = defaultdict(list)
        for link in self.connections:
            if self.is_street(link["from"]) and self.is_street(link["to"]):
                found[link["from"], link["to"]].append(link)
        return dict(found)

    def admits(self, link: Attributes, kind: str) -> bool:
        ends = (self.lanes[link[end]][int(link[f"{end}Lane"])] for end in ("from", "to"))
        return allows(link, kind) and all(is_open(lane, kind) for lane in ends)

    def way_across(self, link: Attributes) -> list[Attributes]:
        """The inner lanes that a connection follows."""
        lanes: list[Attributes] = []
        via = link.get("via")
        while via and len(lanes) < len(self._inner_links) + 1:
            edge, _, index = via.rpartition("_")
            lanes.append(self.lanes[edge][int(index)])
            via = self._inner_links.get((edge, index))
        return lanes

    @cached_property
    def _inner_links(self) -> dict[tuple[str, str], str]:
        inner = (link for link in self.connections if link["from"].startswith(":"))
        return {(link["from"], link["fromLane"]): link["via"] for link in inner if "via" in link}

    def numbered_links(self, junction: str) -> list[Attributes]:
        """A junction's connections in the order of its right-of-way table: lane by lane."""
        lanes = self.junctions.get(junction, {}).get("incLanes", "").split()
        return [link for lane in lanes for link in self._links_from.get(lane, ())]

    @cached_property
    def _links_from(self) -> dict[str, list[Attributes]]:
        found = defaultdict(list)
        for link in self.connections:
            if (link["from"], link["to"]) in self.links:
                found[f"{link['from']}_{link['fromLane']}"].append(link)
        return found


def is_open(lane: Attributes, kind: str) -> bool:
    return allows(lane, kind) and float(lane["speed"]) > 0
