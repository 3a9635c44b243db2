"""A turn, and what the blocks of a street junction have in common."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Annotated, ClassVar, Literal, TypeAlias, final

from pydantic import Field

from tropolis.blocks.facts import Context
from tropolis.blocks.frozen import Count, Frozen, Lag, Name, Positive, added
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.refusals import Cures
from tropolis.errors import TropolisError
from tropolis.library.drivers import Drivers
from tropolis.library.shares import Ends
from tropolis.signals.lights import GREEN

Sign: TypeAlias = Literal["none", "give way", "stop", "all-way stop", "zipper", "roundabout"]
Lane: TypeAlias = Annotated[int, Field(ge=0, lt=64)]
_Letters: TypeAlias = Annotated[str, Field(pattern="^[Ggsyr]*$")]


@final
class Turn(Frozen):
    """One way through a street junction, from a road into it to a road out of it.

    Args:
        approach: The road that it comes from: a name in a `Town`, and otherwise a number from 0.
        exit: The road that it leads to, in the same way.
        lanes: The lanes of the approach that it may use, counted from 0 at the kerb.
        capacity: The vehicles that each of those lanes passes in a tick of green.
        ticks: The ticks from the stop line to the exit, with what is lost by slowing down.
        gives_way_to: From the position of another turn in the junction's list to the part of its
            traffic that is in the way.
        sign: What holds where the turn has no light: `"none"`, `"give way"`, `"stop"`,
            `"roundabout"`, or `"all-way stop"` and `"zipper"`, at which drivers take turns.
        lights: A letter for each phase of the traffic light: `G` green, `g` green but giving way,
            `s` stop and then go, `y` yellow and `r` red. It is empty if no light faces the turn.
        via: The inner links of the map's intersection that it follows.
        other_lights: Further sequences of such letters, which a control runs if it names one as
            its `sequence`. They hold the phases of a file's rings, and those of its later plans.

    Example:
        >>> major = tp.Turn(approach=0, exit=0)
        >>> minor = tp.Turn(approach=1, exit=0, sign="give way", gives_way_to={0: 1})
        >>> sorted(tp.street_junction([major, minor]).ports.inputs)
        ['in0.offer', 'in1.load', 'in1.moving', 'in1.offer', 'out0.count']
    """

    approach: Lag | Name
    exit: Lag | Name
    lanes: tuple[Lane, ...] = Field(default=(0,), min_length=1)
    capacity: Positive = 0.5
    ticks: Count = 1
    gives_way_to: dict[Lag, Annotated[float, Field(gt=0, le=1)]] = Field(default_factory=dict)
    sign: Sign = "none"
    lights: _Letters = ""
    via: tuple[Name, ...] = ()
    other_lights: tuple[_Letters, ...] = added(())

    _cures: ClassVar[Cures] = {
        "lanes": "List the lanes that the turn may use, as in [0, 1].",
        "gives_way_to": "Give the other turns by position, as in {2: 1.0} for all of turn 2.",
        "lights": "Give one of the letters G, g, s, y and r for each phase.",
    }


def with_lights(turns: Sequence[Turn], lights: Sequence[str]) -> list[Turn]:
    """The turns with just these."""
    found = []
    for turn, letters in zip(turns, lights, strict=True):
        is_same = turn.lights == letters and not turn.other_lights
        changes = {"lights": letters, "other_lights": ()}
        found.append(turn if is_same else turn.model_copy(update=changes))
    return found


def without_lights(turns: Sequence[Turn]) -> list[Turn]:
    return with_lights(turns, [""] * len(turns))


def served_approaches(turns: Sequence[Turn], lights: Sequence[str]) -> list[list[int | str]]:
    """For each phase, the approaches that have as many lanes' turns green in it as they ever do."""
    phases = range(max(map(len, lights)))
    green_lanes: dict[int | str, Counter[int]] = defaultdict(Counter)
    for turn, letters in zip(turns, lights, strict=True):
        for phase in phases:
            if not letters or letters[phase] in GREEN:
                green_lanes[turn.approach][phase] += len(turn.lanes)
    served: list[list[int | str]] = [[] for _ in phases]
    for approach, by_phase in green_lanes.items():
        most = max(by_phase.values())
        for phase in phases:
            if by_phase[phase] == most:
                served[phase].append(approach)
    return served


class TurnBlock(Leaf):
    """A part of a street junction. The parts meet at ports named `turn0.…`, `turn1.…` and so on.

    Each part describes these fields among its own.
    """

    turns: tuple[Turn, ...] = Field(min_length=1)
    drivers: Drivers = Drivers()
    tick: Positive = 1.0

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

    @property
    def contexts(self) -> tuple[Context, ...]:
        # The default also stands for no tick at all, as in a town that has none.
        return () if self.tick == 1 else (Context(made_for_tick=self.tick),)

    @cached_property
    def ends(self) -> Ends:
        """Each turn's approach and exit."""
        return tuple([(int(turn.approach), int(turn.exit)) for turn in self.turns])

    @cached_property
    def approaches(self) -> int:
        """The number of roads into the junction."""
        return 1 + max(approach for approach, _ in self.ends)

    @cached_property
    def exits(self) -> int:
        """The number of roads out of the junction."""
        return 1 + max(exit_ for _, exit_ in self.ends)

    def _choices_among(self, roads: int | None) -> tuple[int, ...]:
        """The positions of the turns to the first `roads` exits, from approaches with several."""
        turns = [m for m, (_, o) in enumerate(self.ends) if o < (roads or self.exits)]
        starts = [self.ends[m][0] for m in turns]
        return tuple(m for m in turns if starts.count(self.ends[m][0]) > 1)


@lru_cache(maxsize=4096)
def _fault_in(ends: Ends) -> str | None:
    if len(set(ends)) < len(ends):
        return " has two turns with the same ends. Keep one."
    for what, used in (("approach", {i for i, _ in ends}), ("exit", {o for _, o in ends})):
        if missing := set(range(len(used))) - used:
            return f": {what} {min(missing)} has no turn. Give it one."
    return None
