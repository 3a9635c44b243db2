"""The ports that a town opens on its roads: sensors, meters, and ways in and out."""

from collections.abc import Sequence
from typing import Literal, final

from pydantic import Field

from tropolis.blocks.block import Block
from tropolis.blocks.frozen import Frozen, Name, Positive
from tropolis.library.meter import Meter
from tropolis.library.sensor import Measure, Sensor
from tropolis.library.stretch import metered, sensed
from tropolis.towns.description import Road


@final
class RoadPort(Frozen):
    """What `with_sensor`, `with_meter` or `with_links` has asked for on some roads.

    Attributes:
        name: The name of the port. For a way in or out it is that of a side, which takes the place
            of the road's `Source` or `Sink`.
        kind: A sensor's measure, or else what the port is.
        roads: The names of the roads.
        tick: The seconds that a tick lasts, where the town itself does not say.
        size: What a density is taken over, where that is not just the size of these roads.
    """

    name: Name
    kind: Measure | Literal["meter", "way in", "way out"]
    roads: tuple[Name, ...] = Field(min_length=1)
    tick: Positive | None = None
    size: Positive | None = None

    @property
    def is_sensor(self) -> bool:
        return self.kind not in ("meter", "way in", "way out")

    def attached(self, stretch: Block, port: str) -> Block:
        """A road, or a piece of one, with the sensor or meter on it under this name."""
        if self.kind == "meter":
            return metered(stretch, Meter(name=self.name, tick=self.tick), port)
        sensor = Sensor(name=self.name, measure=self.kind, size=self.size or 1, tick=self.tick)  # type: ignore[arg-type]
        return sensed(stretch, sensor, port)

    def in_units_of(self, roads: Sequence[Road], tick: float | None) -> "RoadPort":
        """With the tick and the size that it has among a town's roads."""
        own = [road for road in roads if road.name in self.roads]
        size = sum(road.sections * road.capacity for road in own)
        if tick and all(road.section_length for road in roads):
            size = sum(x.sections * (x.section_length or 0) * x.lanes for x in own) / 1000
        return self.model_copy(update={"tick": tick or self.tick, "size": self.size or size})
