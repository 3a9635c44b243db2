"""SUMO's element `WAUT`, which switches between programs by time of day."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from tropolis.formats.limits import MAX_DAYS
from tropolis.formats.sumo.values import seconds

MOST_SWITCHES = 2000


@dataclass
class Waut:
    attributes: Mapping[str, str]
    switches: list[tuple[float, str]] = field(default_factory=list)

    def _time(self, attributes: Mapping[str, str], key: str) -> float:
        return seconds(attributes.get(key, "0"), f"{key} of WAUT {self.attributes['id']!r}")

    def add(self, switch: Mapping[str, str]) -> None:
        time = self._time(self.attributes, "refTime") + self._time(switch, "time")
        self.switches.append((time, switch["to"]))

    def programs(self, begin: float, end: float | None) -> list[tuple[float, str]]:
        """Each that runs in a window, with the time from which it does, up to a limit."""
        end = begin + MAX_DAYS * 86_400 if end is None else end
        switches = self.switches
        if switches and (period := self._time(self.attributes, "period")) > 0:
            rounds = range(max(math.floor(begin / period) - 1, 0), math.ceil(end / period))
            rounds = rounds[: MOST_SWITCHES + 2]
            switches = [(x % period + n * period, to) for n in rounds for x, to in switches]
        found = {begin: self.attributes["startProg"]}
        present = found[begin]
        for time, label in sorted(switches, key=lambda switch: switch[0]):
            if time < end and label != present and len(found) <= MOST_SWITCHES:
                found[max(time, begin)] = present = label
        return list(found.items())
