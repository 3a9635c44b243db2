"""What a road tells its junctions: how many vehicles are still on their way, and how full it is."""

from collections.abc import Mapping
from functools import cache
from typing import Any, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Count, Positive, added
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Parameter, Symbol, k, port


@final
class Tally(Leaf):
    """Counts the vehicles that entered a road too recently to have reached its end.

    `road(..., timed=True)` adds one, so that a street junction can tell how many are queueing.

        out.moving(k) = in.count(k − 1) − in.count(k − ticks)

    Args:
        ticks: The ticks that the road takes in free flow.
        with_waiting: Whether vehicles count from when they are offered to the road, not from when
            they get in. It then adds those that wait to the road's `load`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> tp.Tally(ticks=5).matrices().lags[5].D
        MixedMatrix([[-1.]], kinds=('standard',))
    """

    ticks: Count
    with_waiting: bool = added(False)

    @property
    def definition(self) -> Definition:
        return _tally(self.ticks, self.with_waiting)


@final
class Fill(Leaf):
    """Shows the junction before a road how full that road is, from 0 to 1, for a `Detour`.

    `road(..., visible=True)` adds one.

        in.fill(k) = out.load(k) / (sections·capacity)

    Args:
        sections: The number of the road's sections.
        capacity: The vehicles that each of them holds.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> tp.Fill(sections=4, capacity=2).matrices().lags[0].D
        MixedMatrix([[0.125]], kinds=('standard',))
    """

    sections: Count
    capacity: Positive = 1.0

    @property
    def definition(self) -> Definition:
        return _fill()

    @property
    def given_values(self) -> Mapping[str, float]:
        return {"capacity": self.capacity}

    def derived_values(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        return {"per_vehicle": 1 / (self.sections * given["capacity"])}

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"capacity": Setting(("capacity",))}


@cache
def _tally(ticks: int, with_waiting: bool) -> Definition:
    count, offer, moving, waiting = map(Symbol, ["in.count", "in.offer", "moving", "waiting"])
    started = offer if with_waiting else count
    rows = [moving.equals(started(k - 1) - started(k - ticks))]
    inputs = [port(count, "minplus")]
    outputs = [port("out.moving", "standard", moving)]
    if with_waiting:
        rows.append(waiting.equals(offer(k - 1) - count(k - 1)))
        inputs.append(port(offer, "minplus"))
        outputs.append(port("load", "standard", waiting))
    return Definition("tally", rows=rows, inputs=inputs, outputs=outputs)


@cache
def _fill() -> Definition:
    fill, load = map(Symbol, ["fill", "out.load"])
    return Definition(
        "fill",
        rows=[fill.equals(Parameter("per_vehicle") * load(k))],
        inputs=[port(load, "standard")],
        outputs=[port("in.fill", "standard", fill)],
        parameters=["capacity", "per_vehicle"],
    )
