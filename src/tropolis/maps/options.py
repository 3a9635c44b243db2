"""The assumptions that turn a street map into a town."""

from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from tropolis.blocks.facts import Share
from tropolis.blocks.frozen import Count, Frozen, Name, NonNegative, Positive
from tropolis.library.drivers import Drivers
from tropolis.signals.control import Control
from tropolis.towns.physical_units import JAM_SPACING, REACTION_TIME, lane_flow, section_for


class MapOptions(Frozen):
    """In metres, seconds and vehicles per hour. `read_town` describes each."""

    _known_as: ClassVar[str] = "The map"

    tick: Positive = 1.0
    jam_spacing: Positive = JAM_SPACING
    reaction_time: NonNegative = REACTION_TIME
    control: Literal["map", "priority", "fixed", "pressure"] | Control = "map"
    signals: Literal["map", "all"] = "map"
    green: Positive = 30.0
    clearance: NonNegative = 3.0
    turns: Literal["routes", "balanced", "equal"] = "balanced"
    detour: Share | None = None
    shares: dict[Name, dict[Name, dict[Name, NonNegative]]] = Field(default_factory=dict)
    demand: NonNegative | None = None
    scale: NonNegative | None = None
    junctions: Literal["street", "paper"] = "street"
    drivers: Drivers = Drivers()
    driving_side: Literal["right", "left"] = "right"
    turn_on_red: bool = False
    junction_span: NonNegative = 25.0
    road_classes: tuple[Name, ...] = ()
    speeds: dict[Name, Positive] = Field(default_factory=dict)
    lanes: dict[Name, Count] = Field(default_factory=dict)

    @field_validator("road_classes", mode="before")
    @classmethod
    def _between_commas(cls, given: Any) -> Any:
        if isinstance(given, str):
            return [name.strip() for name in given.split(",")]
        return given or ()

    def ticks(self, seconds: float, least: int = 0) -> int:
        return max(least, round(seconds / self.tick))

    def slower_by(self, seconds: float) -> "MapOptions":
        """The options for drivers who take so much longer to react."""
        if not seconds:
            return self
        return self.model_copy(update={"reaction_time": max(self.reaction_time + seconds, 0)})

    def lane_capacity(self, speed: float) -> float:
        """The vehicles that a lane passes in a tick, at a speed in m/s."""
        return lane_flow(speed, self.tick, self.jam_spacing, self.reaction_time)

    def section(self, limit: float) -> tuple[float, int]:
        """The vehicles that one lane of a section holds, and the section's reaction in ticks."""
        holds = limit * self.tick / self.jam_spacing
        if self.junctions == "paper":
            return holds, self.ticks(self.reaction_time * holds, 1)
        return section_for(holds, self.lane_capacity(limit * self.drivers.speed_factor))
