"""E."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Self, TypeAlias, final

from pydantic import Field

from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Positive
from tropolis.blocks.rows import Port, minimum, parameter, standard
from tropolis.blocks.setting import Setting
from tropolis.blocks.traffic import Entrance, Traffic, Way

Arms: TypeAlias = Annotated[int, Field(ge=1, le=256)]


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

    approaches: Arms = 2
    capacity: Positive = 1.0

    @property
    def definition(self) -> Definition:
        return _definition(self.approaches)

    @property
    def values(self) -> Sequence[float]:
        return (self.capacity,)

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return {"junction_capacity": Setting(("junction_capacity",))}

    def varied(self, setting: str, value: float) -> Self:
        return self.model_copy(update={"capacity": value})


@cache
def _definition(approaches: int) -> Definition:
    each = range(approaches)
    counts = [minimum(f"e{i}", (f"in{i}.offer", 0, 0), (f"room{i}", 0, 0)) for i in each]
    rooms = [
        standard(
            f"room{i}",
            ("out.marking", -1, 0),
            ("out.left", 1, 0),
            *((f"e{j}", -1, 0 if j < i else 1) for j in each if j != i),
            constant=parameter("junction_capacity"),
        )
        for i in each
    ]
    names = tuple(row.name for row in counts)
    return Definition(
        "entry",
        rows=counts + rooms,
        inputs=[Port(name=name, kind="standard") for name in ("out.marking", "out.left")]
        + [Port(name=f"in{i}.offer", kind="minplus") for i in each],
        outputs=[Port(name=f"in{i}.count", kind="minplus", signal=f"e{i}") for i in each]
        + [Port(name=f"out.entered{i}", kind="minplus", signal=f"e{i}") for i in each],
        parameters=["junction_capacity"],
        counters=names,
        rising=names,
        traffic=Traffic(
            ways_in=tuple(Way(f"in{i}.offer", f"e{i}") for i in each),
            entrances=(Entrance("out.marking", names, names, "junction_capacity"),),
        ),
    )
