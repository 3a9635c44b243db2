"""A turn, and what the blocks of a street junction have in common."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Annotated, Literal, TypeAlias, final

from pydantic import Field

from tropolis.blocks.block import Leaf
from tropolis.blocks.frozen import Count, Frozen, Lag, Name, Positive
from tropolis.blocks.rows import Port, port
from tropolis.errors import TropolisError
from tropolis.library.drivers import Drivers

Sign: TypeAlias = Literal["none", "give way", "stop", "all-way stop", "zipper", "roundabout"]
Lane: TypeAlias = Annotated[int, Field(ge=0, lt=64)]

GREEN = "Gg"
MOVING = "Ggs"


@final
class Turn(Frozen):
    """One way through a street junction. In a `Town` its ends are names, and otherwise numbers."""

    approach: Lag | Name
    exit: Lag | Name
    lanes: tuple[Lane, ...] = Field(default=(0,), min_length=1)
    """The lanes of the approach that it may use, counted from the kerb."""
    capacity: Positive = 0.5
    """The vehicles that each of those lanes passes in a tick of green."""
    ticks: Count = 1
    """The time from the stop line to the exit, with what is lost by slowing down."""
    gives_way_to: dict[Lag, Annotated[float, Field(gt=0, le=1)]] = Field(default_factory=dict)
    """From the position of another turn to the part of its traffic that is in the way."""
    sign: Sign = "none"
    """What holds where the turn has no light. Drivers take turns at an all-way stop or zipper."""
    lights: Annotated[str, Field(pattern="^[Ggsyr]*$")] = ""
    """A letter for each phase of the signal: `G` green, `g` green but giving way, `s` stop and
    then go, `y` yellow and `r` red. Empty if no light faces the turn."""
    via: tuple[Name, ...] = ()
    """The inner links of the map's intersection that it follows."""


class TurnBlock(Leaf):
    """A part of a street junction. The parts meet at ports named `turn0.…`, `turn1.…` and so on."""

    turns: tuple[Turn, ...] = Field(min_length=1)
    """Turns that lead to one exit take its space in this order."""
    drivers: Drivers = Drivers()
    tick: Positive = 1.0
    """In seconds, for the times of `drivers`."""

    def _check(self) -> None:
        where = f"{type(self).__name__} {self.label!r}"
        for number, turn in enumerate(self.turns):
            if isinstance(turn.approach, str) or isinstance(turn.exit, str):
                raise TropolisError(f"{where}: outside a Town, a turn's ends go by number.")
            for other in turn.gives_way_to:
                if other == number or other >= len(self.turns):
                    raise TropolisError(
                        f"{where}: turn {number} gives way to turn {other}, which is not one of "
                        f"the other {len(self.turns) - 1} turns."
                    )
        if fault := _fault_in(self.ends):
            raise TropolisError(where + fault)

    @cached_property
    def ends(self) -> tuple[tuple[int, int], ...]:
        """Each turn's approach and exit."""
        return tuple([(int(turn.approach), int(turn.exit)) for turn in self.turns])

    @property
    def approaches(self) -> int:
        return 1 + max(self.ends)[0]

    @property
    def exits(self) -> int:
        return 1 + max(exit_ for _, exit_ in self.ends)


@lru_cache(maxsize=4096)
def _fault_in(ends: tuple[tuple[int, int], ...]) -> str:
    if len(set(ends)) < len(ends):
        return " has two turns with the same ends. Keep one."
    for what, used in zip(("approach", "exit"), zip(*ends, strict=True), strict=True):
        if missing := set(range(len(set(used)))) - set(used):
            return f": {what} {min(missing)} has no turn. Give it one."
    return ""


def turn_inputs(
    signal: str, kind: Literal["standard", "minplus"], turns: Iterable[int]
) -> list[Port]:
    return [port(f"turn{m}.{signal}", kind) for m in turns]


def turn_outputs(
    signal: str, kind: Literal["standard", "minplus"], turns: Iterable[int]
) -> list[Port]:
    """Ports that show the rows `signal0`, `signal1` and so on."""
    return [port(f"turn{m}.{signal}", kind, f"{signal}{m}") for m in turns]
