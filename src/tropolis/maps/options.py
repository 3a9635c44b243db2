"""The assumptions that turn a street map into a town."""

from typing import Literal

from pydantic import Field

from tropolis.blocks.frozen import Frozen, Name, NonNegative, Positive
from tropolis.library.control import Control


class MapOptions(Frozen):
    """In metres, seconds and vehicles per hour. `read_town` describes each."""

    tick: Positive = 1.0
    jam_spacing: Positive = 7.5
    reaction_time: NonNegative = 1.5
    control: Literal["map", "priority", "fixed", "pressure"] | Control = "map"
    signals: Literal["map", "all"] = "map"
    green: Positive = 30.0
    clearance: NonNegative = 3.0
    turns: Literal["balanced", "equal"] = "balanced"
    shares: dict[Name, dict[Name, dict[Name, NonNegative]]] = Field(default_factory=dict)
    demand: NonNegative | None = None

    def ticks(self, seconds: float, least: int = 0) -> int:
        return max(least, round(seconds / self.tick))
