"""A cap, set from outside, on what leaves a road."""

from collections.abc import Mapping
from functools import cache
from typing import Any, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.facts import Context
from tropolis.blocks.frozen import Positive
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.symbols import Parameter, Symbol, follow, k, minimum, port
from tropolis.lazy import jnp

_WIDE_OPEN = 1e9  # in either unit; an infinity would spoil gradients


@final
class Meter(Leaf):
    """Caps what leaves a road at the input `rate`. `with_meter` puts one on each of some roads.

        out.offer(k) = out.count(k − 1) + rate(k)

    In `road + Meter()` this joins the road's own offer, and in min-plus algebra a sum is the
    minimum. A rate below 0 or NaN counts as 0, and the run then warns of it.

    Args:
        tick: The seconds that a tick lasts. With it the rate is in vehicles an hour, and without it
            in vehicles a tick.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> ramp = tp.Source(demand=0.5) >> (tp.road(1) + tp.Meter()) >> tp.Sink()
        >>> tp.simulate(ramp, 5, inputs={"rate": 0.25})["sink/q"].tolist()
        [0.0, 0.0, 0.25, 0.5, 0.75, 1.0]
    """

    tick: Positive | None = None

    @property
    def definition(self) -> Definition:
        return _definition()

    @property
    def given_values(self) -> Mapping[str, float]:
        return {"to_ticks": self.tick / 3600 if self.tick else 1.0}

    @property
    def contexts(self) -> tuple[Context, ...]:
        return (Context(made_for_tick=self.tick),) if self.tick else ()


def _usable(_: Any, rate: Any, to_ticks: Any, had_fault: Any) -> Any:
    """The vehicles that may leave in this tick, and whether any rate so far was of no use."""
    is_usable = rate >= 0
    usable = jnp.minimum(jnp.where(is_usable, rate, 0), _WIDE_OPEN)
    return usable * to_ticks, jnp.where(is_usable, had_fault, 1)


@cache
def _definition() -> Definition:
    rate, count = map(Symbol, ["rate", "out.count"])
    step, fault, allowed, limit = map(Symbol, ["step", "fault", "allowed", "limit"])
    to_ticks = Parameter("to_ticks")
    return Definition(
        "meter",
        rows=[
            *follow([step, fault], _usable, rate(k), to_ticks, fault(k - 1)),
            allowed.equals(count(k - 1) + step(k)),
            limit.equals(minimum(allowed(k))),
        ],
        inputs=[port(count, "minplus"), port(rate, "standard")],
        outputs=[port("out.offer", "minplus", limit)],
        parameters=[to_ticks.name],
        recorded=[rate],
        alarms={fault: "got a rate below 0 or NaN, which counted as 0. Limit what feeds a meter."},
    )
