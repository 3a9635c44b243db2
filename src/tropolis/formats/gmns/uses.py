"""Whether a list of allowed uses admits an ordinary car."""

import functools
import re
from collections import defaultdict

from tropolis.formats.gmns.folder import Folder, word

_CARS = {
    *("all", "auto", "autos", "automobile", "car", "cars", "sov", "drive", "drive_alone"),
    *("all_vehicles", "motor_vehicle", "motor_vehicles", "motorcar", "passenger_car"),
}
_OTHERS = {
    *("walk", "pedestrian", "bike", "bicycle", "bus", "transit", "truck", "taxi", "tram", "rail"),
    *("train", "hov", "hov2", "hov3", "hov3+", "shoulder", "parking", "none"),
}


class Uses:
    def __init__(self, folder: Folder) -> None:
        self._cars = set(_CARS)
        self._known = _CARS | _OTHERS
        self.admit_cars = functools.cache(self._admit_cars)
        self.unknown: set[str] = set()
        """The names that nothing defines, in the lists that admitted no car."""
        if table := folder.table("use_group", "use_group", "uses"):
            self._add_groups(list(map(word, table.values("use_group"))), table.values("uses"))

    def _admit_cars(self, text: str) -> bool | None:
        """None if the list is empty, and so says nothing."""
        names = self._names(text)
        if names.isdisjoint(self._cars):
            self.unknown |= names - self._known
        return bool(names & self._cars) if names else None

    def _add_groups(self, groups: list[str], members: list[str]) -> None:
        """A group admits cars if any of its members does, which may be a group itself."""
        self._known.update(groups)
        holders = defaultdict(list)
        for group, text in zip(groups, members, strict=True):
            for name in self._names(text):
                holders[name].append(group)
        self._known.update(holders)
        pending = list(self._cars)
        while pending:
            found = holders.pop(pending.pop(), [])
            self._cars.update(found)
            pending += found

    def _names(self, text: str) -> set[str]:
        """A space is part of a name, unless it stands between names that are known."""
        names = set()
        for item in re.split(r"[,;|]", re.sub(r"""[\[\]{}"']""", "", text).rstrip(".")):
            parts = set(map(word, item.replace("/", " ").split()))
            is_list = word(item) not in self._known and parts <= self._known - {"all"}
            names |= parts if is_list else {word(item)}
        return names - {"", "null", "nan"}
