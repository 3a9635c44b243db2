"""A block that reads a road's counters."""

from collections.abc import Mapping
from functools import cache
from typing import Literal, TypeAlias, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.facts import Context
from tropolis.blocks.frozen import Count, Positive
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.symbols import Parameter, Symbol, k, maximum, port

Measure: TypeAlias = Literal["vehicles", "density", "flow", "queue"]


@final
class Sensor(Leaf):
    """Its `reading` shows a road as it was a tick ago. `with_sensor` adds up those of some roads.

        vehicles    out.load(k)
        density     out.load(k) / size
        flow        out.count(k − 1) − out.count(k − 2)
        queue       in.count(k − 1 − sections) − out.count(k − 1), but at least 0

    So the queue is the vehicles that would have left by now in free flow. Those that were on the
    road at tick 0 become due evenly over its first `sections` ticks.

    Args:
        measure: One of those four.
        sections: For a queue, the ticks that the road takes in free flow.
        size: For a density, what the vehicles are divided by, such as the km of lane.
        tick: The seconds that a tick lasts. With it a flow is in vehicles an hour, and without it
            in vehicles a tick.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> watched = (tp.road(2, measured=True) + tp.Sensor()).feedback("out.load", close=True)
        >>> tp.simulate(tp.Source(demand=0.25) >> watched >> tp.Sink(), 4)["reading"].tolist()
        [0.0, 0.0, 0.25, 0.5, 0.5]
    """

    measure: Measure = "vehicles"
    sections: Count = 1
    size: Positive = 1.0
    tick: Positive | None = None

    @property
    def definition(self) -> Definition:
        return _definition(self.measure, self.sections if self.measure == "queue" else 1)

    @property
    def given_values(self) -> Mapping[str, float]:
        factors = {"density": 1 / self.size, "flow": 3600 / self.tick if self.tick else 1.0}
        return {"to_units": factors.get(self.measure, 1.0)}

    @property
    def contexts(self) -> tuple[Context, ...]:
        return (Context(made_for_tick=self.tick),) if self.tick else ()


@cache
def _definition(measure: Measure, sections: int) -> Definition:
    entered, left, load, reading = map(Symbol, ["in.count", "out.count", "out.load", "reading"])
    to_units = Parameter("to_units")
    rows = []
    if measure == "flow":
        inputs = [port(left, "minplus")]
        value = left(k - 1) - left(k - 2)
    elif measure == "queue":
        inputs = [port(entered, "minplus"), port(left, "minplus"), port(load, "standard")]
        marking, due, late, none, queue = map(Symbol, ["marking", "due", "late", "none", "queue"])
        rows = [
            marking.equals(load(k) - entered(k - 1) + left(k - 1)),
            # The marking is 0 before tick 1, so this grows only for so many ticks.
            due.equals(due(k - 1) + (marking(k - 1) - marking(k - 1 - sections)) / sections),
            late.equals(due(k) + entered(k - 1 - sections) - left(k - 1)),
            none.equals(0),
            queue.equals(maximum(late(k), none(k))),
        ]
        value = queue(k)
    else:
        inputs = [port(load, "standard")]
        value = load(k)
    return Definition(
        "sensor",
        rows=[*rows, reading.equals(to_units * value)],
        inputs=inputs,
        outputs=[port(reading, "standard")],
        parameters=[to_units.name],
    )
