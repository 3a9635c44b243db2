"""The assumptions that turn a street map into a town."""

import math
from typing import Any, Literal

from pydantic import Field, model_validator

from tropolis.blocks.frozen import Frozen, Name, NonNegative, Positive
from tropolis.library.control import Control
from tropolis.library.drivers import Drivers


class MapOptions(Frozen):
    """In metres, seconds and vehicles per hour. `read_town` describes each."""

    tick: Positive = 1.0
    jam_spacing: Positive = 7.5
    reaction_time: NonNegative = 1.4
    control: Literal["map", "priority", "fixed", "pressure"] | Control = "map"
    signals: Literal["map", "all"] = "map"
    green: Positive = 30.0
    clearance: NonNegative = 3.0
    turns: Literal["balanced", "equal"] = "balanced"
    shares: dict[Name, dict[Name, dict[Name, NonNegative]]] = Field(default_factory=dict)
    demand: NonNegative | None = None
    scale: NonNegative | None = None
    junctions: Literal["street", "paper"] = "street"
    drivers: Drivers = Drivers()
    driving_side: Literal["right", "left"] | None = None
    turn_on_red: bool = False
    junction_span: NonNegative = 25.0

    @model_validator(mode="before")
    @classmethod
    def _reaction_of_the_papers_junction(cls, fields: Any) -> Any:
        return {"reaction_time": 1.5, **fields} if fields.get("junctions") == "paper" else fields

    def ticks(self, seconds: float, least: int = 0) -> int:
        return max(least, round(seconds / self.tick))

    def lane_capacity(self, speed: float) -> float:
        """The vehicles that a lane passes in a tick, at a speed in m/s."""
        return self.tick / (self.reaction_time + self.jam_spacing / speed)

    def section(self, limit: float) -> tuple[float, int]:
        """The vehicles that one lane of a section holds, and the section's reaction in ticks."""
        holds = limit * self.tick / self.jam_spacing
        if self.junctions == "paper":
            return holds, self.ticks(self.reaction_time * holds, 1)
        # Rounded down, so that a road can carry its capacity; its junction keeps it to that.
        flow = self.lane_capacity(limit * self.drivers.speed_factor)
        reaction = max(1, math.floor(holds / flow - 1))
        return max(holds, (1 + reaction) * flow), reaction
