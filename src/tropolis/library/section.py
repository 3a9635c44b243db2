"""The section: a stretch of road that takes one tick to cross, the paper's T."""

from collections.abc import Mapping
from functools import cache
from typing import ClassVar, final

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Count, NonNegative, Positive
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.refusals import Cures
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Parameter, Symbol, k, minimum, port
from tropolis.blocks.traffic import Traffic, Way
from tropolis.errors import TropolisError


@final
class Section(Leaf):
    """The paper's T: a stretch of road that takes one tick, the model's step of time, to cross.

    `q` counts the vehicles that have entered it. They enter as they are offered from upstream,
    as far as there is space.

        q(k)         = min(in.offer(k), capacity − marking + out.count(k − reaction))
        out.offer(k) = marking + q(k − 1)
        in.count(k)  = q(k)

    Args:
        marking: The vehicles in it at tick 0. They are a fluid, so it need not be whole.
        capacity: The most vehicles that it holds.
        reaction: The ticks until a freed place is seen upstream.
        measured: Whether it also outputs its `load`, the vehicles that it held a tick ago.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        The weight on the count from downstream is the free space.

        >>> found = tp.Section(marking=0.5, capacity=2).matrices()
        >>> found.inputs, found.B.values[0].tolist()
        (('out.count', 'in.offer'), [1.5, inf])
    """

    marking: NonNegative = 0.0
    capacity: Positive = 1.0
    reaction: Count = 1
    measured: bool = False

    _cures: ClassVar[Cures] = {
        "length": "A section takes one tick to cross. "
        "Chain them with road(n), or give a Town a Road(length=...).",
    }

    def _check(self) -> None:
        if self.marking > self.capacity:
            raise TropolisError(
                f"Section {self.label!r} holds {self.marking:g} vehicles but has capacity "
                f"{self.capacity:g}. Lower the marking or raise the capacity."
            )

    @property
    def definition(self) -> Definition:
        return _definition(self.reaction, self.measured)

    @property
    def given_values(self) -> Mapping[str, float]:
        return {"marking": self.marking, "capacity": self.capacity}

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"capacity": Setting(("capacity",))}


@cache
def _definition(reaction: int, measured: bool) -> Definition:
    in_offer, out_count, q, offer, load = map(
        Symbol, ["in.offer", "out.count", "q", "offer", "load"]
    )
    marking, capacity = map(Parameter, ["marking", "capacity"])
    rows = [
        q.equals(minimum(in_offer(k), capacity - marking + out_count(k - reaction))),
        offer.equals(minimum(marking + q(k - 1))),
    ]
    outputs = [port("in.count", "minplus", q), port("out.offer", "minplus", offer)]
    if measured:
        rows.append(load.equals(marking + q(k - 1) - out_count(k - 1)))
        outputs.append(port(load, "standard"))
    return Definition(
        "section",
        rows=rows,
        inputs=[port(out_count, "minplus"), port(in_offer, "minplus")],
        outputs=outputs,
        parameters=["marking", "capacity"],
        counters=[q],
        traffic=Traffic.section(
            Way(in_offer, q), Way(offer, out_count), marking="marking", capacity="capacity"
        ),
    )
