"""The places and arcs of a Petri net."""

from typing import Annotated, TypeAlias, final

from pydantic import AfterValidator, Field

from tropolis.blocks.frozen import Finite, Frozen, Lag, Name, NonNegative

# Whole delays stay integers, in files too.
Duration: TypeAlias = Annotated[
    Lag | Annotated[NonNegative, Field(lt=2**31 - 1)],
    AfterValidator(lambda ticks: int(ticks) if ticks == int(ticks) else ticks),
]


@final
class Place(Frozen):
    """A place of a `PetriNet`, which holds tokens until a transition takes them.

    A place that feeds several transitions needs either `shares` or a `priority`.

    Args:
        name: Its name, which no other place or transition may have.
        marking: The tokens that it holds at tick 0.
        delay: The ticks that a token must stay. It need not be whole.
        shares: The part of its tokens, the marking included, that each transition gets.
        priority: Its transitions, highest first. Each takes what those before it leave.

    Example:
        Two tokens that each take 6 ticks to come round allow a firing every 3 ticks.

        >>> belt = tp.Place(name="belt", marking=2, delay=6)
        >>> net = tp.PetriNet(places=[belt], transitions=["t"], arcs=[("t", "belt"), ("belt", "t")])
        >>> net.cycle_time().value
        3.0
    """

    name: Name
    marking: Finite = 0.0
    delay: Duration = 1
    shares: dict[Name, NonNegative] | None = None
    priority: tuple[Name, ...] | None = None


@final
class Arc(Frozen):
    """An arc of a `PetriNet`, from a transition to a place or from a place to a transition.

    Args:
        source: The name of the place or transition that it leaves.
        target: The name of the one that it reaches.
        weight: The tokens that a firing produces or consumes. Only production may be negative.
        delay: For an arc into a place, the ticks that replace the place's own delay.

    Example:
        >>> arcs = [tp.Arc(source="t", target="p", delay=4), tp.Arc(source="p", target="t")]
        >>> tp.PetriNet(places={"p": 1}, transitions=["t"], arcs=arcs).cycle_time().value
        4.0
    """

    source: Name
    target: Name
    weight: Finite = 1.0
    delay: Duration | None = None
