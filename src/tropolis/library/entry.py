"""The entry of the paper's junction, E."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Self, TypeAlias, final

from pydantic import Field

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Positive
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k, minimum, port, ports
from tropolis.blocks.traffic import Entrance, Traffic, Way
from tropolis.library.wires import in_count, in_offer

ArmCount: TypeAlias = Annotated[int, Field(ge=1, le=256)]


@final
class Entry(Leaf):
    """The paper's E: the way into a junction, whose space goes to the approaches by priority.

    An approach is a road into the junction, and `e_i` counts the vehicles from approach `i`. The
    `Exit` that follows supplies the junction's marking and the count that has `left` it.

        room_i(k) = capacity − out.marking + out.left(k) − Σ_{j<i} e_j(k) − Σ_{j>i} e_j(k − 1)
        e_i(k)    = min(in_i.offer(k), room_i(k))

    Args:
        approaches: The number of ways in. The first, `in0`, has the highest priority.
        capacity: The vehicles that the junction holds. At most half as many pass in a tick.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> list((tp.Entry(approaches=2) >> tp.Exit()).ports.outputs)
        ['in0.count', 'in1.count', 'out0.offer', 'out1.offer']
    """

    approaches: ArmCount = 2
    capacity: Positive = 1.0

    @property
    def definition(self) -> Definition:
        return _definition(self.approaches)

    @property
    def given_values(self) -> Mapping[str, float]:
        return {"junction_capacity": self.capacity}

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"junction_capacity": Setting(("junction_capacity",))}

    def varied(self, setting: str, value: float) -> Self:
        return self.model_copy(update={"capacity": value})


@cache
def _definition(count: int) -> Definition:
    e = Numbered(Symbol, "e{}")
    room = Numbered(Symbol, "room{}")
    marking, left = map(Symbol, ["out.marking", "out.left"])
    capacity = Parameter("junction_capacity")
    approaches = range(count)

    rows = [e[i].equals(minimum(in_offer[i](k), room[i](k))) for i in approaches]
    for i in approaches:
        # Those of higher priority have already moved in this tick, and the others not yet.
        higher = sum(e[j](k) for j in approaches[:i])
        lower = sum(e[j](k - 1) for j in approaches[i + 1 :])
        rows.append(room[i].equals(capacity - marking(k) + left(k) - higher - lower))

    counts = e.names(approaches)
    return Definition(
        "entry",
        rows=rows,
        inputs=[
            port(marking, "standard"),
            port(left, "standard"),
            *ports(in_offer, "minplus", approaches),
        ],
        outputs=[
            *ports(in_count, "minplus", approaches, e),
            *ports(Numbered(Symbol, "out.entered{}"), "minplus", approaches, e),
        ],
        parameters=[capacity.name],
        counters=counts,
        rising=counts,
        traffic=Traffic(
            ways_in=tuple(Way(in_offer[i], e[i]) for i in approaches),
            entrances=(Entrance(marking, counts, counts, capacity.name),),
        ),
    )
