"""A town described as a list of junctions and a list of roads."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, TypeAlias, TypeVar, final

from pydantic import Field, field_validator, model_validator

from tropolis.blocks.block import Assembly, Block, Wiring
from tropolis.blocks.definition import check_distinct
from tropolis.blocks.frozen import Count, Finite, Frozen, Name, NonNegative, Positive
from tropolis.compose.drive import drive
from tropolis.compose.parallel import parallel
from tropolis.errors import TropolisError, check_shares, listing, suggestion
from tropolis.flatten.netlist import require_room_for
from tropolis.library.boundary import Sink, Source
from tropolis.library.control import Control, FixedTime
from tropolis.library.parts import junction, road

Point: TypeAlias = tuple[Finite, Finite]
T = TypeVar("T")


@final
class Road(Frozen):
    """A one-way road from `start` to `end`, each a junction's name or the edge of the town."""

    start: Name | Source
    end: Name | Sink
    sections: Count
    name: Name = "road"
    """`"start-end"` unless given."""
    capacity: Positive = 1.0
    reaction: Count = 1
    marking: NonNegative | tuple[NonNegative, ...] = 0.0
    street: str = ""
    lanes: Count = 1
    """Only for results by the lane. What the road holds and carries follows from `capacity`."""
    section_length: Positive | None = None
    """In metres. With the town's `tick`, it gives results in physical units."""
    path: tuple[Point, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _default_name(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "name" not in fields:
            ends = (getattr(fields.get(end), "label", fields.get(end)) for end in ("start", "end"))
            return {**fields, "name": "-".join(map(str, ends))}
        return fields

    @property
    def label(self) -> str:
        return f"{self.street} ({self.name})" if self.street else self.name


@final
class Junction(Frozen):
    """Where roads meet. Roads are referred to by name."""

    name: Name
    capacity: Positive = 1.0
    priority: tuple[Name, ...] = ()
    """Approaches, highest first. Those left out follow in the order of the town's roads."""
    shares: dict[Name, dict[Name, NonNegative]] = Field(default_factory=dict)
    """From approach to exit to share. An approach left out splits equally."""
    marking: dict[Name, NonNegative] = Field(default_factory=dict)
    """The vehicles in the junction, by the exit they are bound for."""
    control: Control | None = None
    phases: tuple[tuple[Name, ...], ...] | None = None
    """The approaches that each phase of the signal serves; one each by default."""
    position: Point | None = None


@final
class Town(Assembly):
    """Roads and junctions side by side, with feedback from each one to its neighbours."""

    roads: tuple[Road, ...] = Field(min_length=1)
    junctions: tuple[Junction, ...] = ()
    """A plain name stands for a junction with the defaults."""
    tick: Positive | None = None
    """In seconds."""
    period: tuple[Positive, Positive] | None = None
    """The width and height of the torus on which the town is drawn, if it is."""
    credit: str = ""
    dropped: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()

    @field_validator("junctions", mode="before")
    @classmethod
    def _from_names(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        return [Junction(name=item) if isinstance(item, str) else item for item in given]

    @cached_property
    def wiring(self) -> Wiring:
        check_distinct(self.label, "roads", (item.name for item in self.roads))
        check_distinct(self.label, "junctions", (item.name for item in self.junctions))
        require_room_for(sum(3 * item.sections + 8 for item in self.roads), repr(self.label))
        # Equal roads and equal junctions share one block.
        make_road, make_junction = cache(_road_between), cache(junction)
        watching = {j.name for j in self.junctions if not isinstance(j.control, FixedTime | None)}
        blocks = [_named(r, _place_road, make_road, r.end in watching) for r in self.roads]
        blocks += [
            _named(j, _place_junction, make_junction, *self.arms(j.name)) for j in self.junctions
        ]
        body = parallel(*blocks)
        body = body.feedback(close=True) if self.junctions else body
        return Wiring.around(body, body.ports)

    def arms(self, junction: str) -> tuple[list[str], list[str]]:
        """A junction's approaches in priority order, and its exits."""
        if junction not in self._arms:
            hint = suggestion(junction, self._arms)
            raise TropolisError(f"{self.label!r} has no junction {junction!r}. {hint}")
        return self._arms[junction]

    @cached_property
    def _arms(self) -> dict[str, tuple[list[str], list[str]]]:
        arms: dict[str, tuple[list[str], list[str]]] = {j.name: ([], []) for j in self.junctions}
        for item in self.roads:
            for side, end in enumerate((item.end, item.start)):
                if isinstance(end, str):
                    if end not in arms:
                        raise TropolisError(
                            f"Road {item.name!r} meets {end!r}, which is not among the junctions. "
                            + suggestion(end, arms)
                        )
                    arms[end][side].append(item.name)
        for each in self.junctions:
            ranks = {name: rank for rank, name in enumerate(each.priority)}
            arms[each.name][0].sort(key=lambda name: ranks.get(name, len(ranks)))
        return arms

    def with_junction(self, name: str, **changes: Any) -> "Town":
        """A copy with one junction changed. New `shares` replace only their own approaches."""
        self.arms(name)
        (old,) = (item for item in self.junctions if item.name == name)
        new = old.model_copy(update=changes | {"shares": old.shares | changes.get("shares", {})})
        return self.model_copy(
            update={"junctions": [new if j is old else j for j in self.junctions]}
        )

    def summary(self) -> str:
        """The town's size, what was dropped from its map, and what was assumed."""
        sections = sum(item.sections for item in self.roads)
        counts = {
            "roads": len(self.roads),
            "junctions": len(self.junctions),
            "sections": sections,
            "counters": sections + len(self.roads),
            "signals": sum(item.control is not None for item in self.junctions),
            "sources": sum(isinstance(item.start, Source) for item in self.roads),
            "sinks": sum(isinstance(item.end, Sink) for item in self.roads),
        }
        lines = [
            f"{self.label}: "
            + ", ".join(f"{n:,} {what[:-1] if n == 1 else what}" for what, n in counts.items() if n)
        ]
        for title, notes in (("Dropped", self.dropped), ("Assumed", self.assumed)):
            lines += [f"{title}:", *(f"  {note}" for note in notes)] if notes else []
        return "\n".join([*lines, f"Data: {self.credit}"] if self.credit else lines)

    def plot(self, **options: Any) -> Any:
        """Draw the streets. See `tropolis.plot.town_map`."""
        from tropolis.plot import town_map

        return town_map(self, **options)

    def __repr__(self) -> str:
        return f"<Town {self.summary().splitlines()[0]}>"

    __str__ = __repr__


def _named(item: Road | Junction, place: Callable[..., T], *arguments: Any) -> T:
    try:
        return place(item, *arguments)
    except TropolisError as error:
        message = str(error).replace("Junction 'junction' ", "it ")
        raise TropolisError(f"{type(item).__name__} {item.name!r}: {message}") from None


def _road_between(source: Source | None, sink: Sink | None, **options: Any) -> Block:
    return drive(*(block for block in (source, road(name="", **options), sink) if block))


def _place_road(item: Road, make: Callable[..., Block], measured: bool) -> Block:
    source, sink = (None if isinstance(end, str) else end for end in (item.start, item.end))
    block = make(
        source,
        sink,
        sections=item.sections,
        marking=item.marking,
        capacity=item.capacity,
        reaction=item.reaction,
        measured=measured,
    )
    ends = (("in", "start", source), ("out", "end", sink))
    sides = {side: f"{item.name}.{end}" for side, end, edge in ends if edge is None}
    return block.rename(sides, name=item.name)


def _place_junction(
    item: Junction, make: Callable[..., Block], ins: list[str], outs: list[str]
) -> Block:
    if not ins or not outs:
        cure = "into it, perhaps from a Source" if outs else "out of it, perhaps to a Sink"
        raise TropolisError(f"traffic cannot pass through. Add a road {cure}.")
    phased = (name for phase in item.phases or () for name in phase)
    targets = (name for row in item.shares.values() for name in row)
    for what, names, known in (
        ("approaches", (*item.priority, *item.shares, *phased), ins),
        ("exits", (*item.marking, *targets), outs),
    ):
        for name in names:
            if name not in known:
                raise TropolisError(f"{name!r} is not one of its {what} ({listing(known)}).")
    for approach, row in item.shares.items():
        check_shares(f"the shares of {approach!r}", row.values())
    equal = dict.fromkeys(outs, 1 / len(outs))
    block = make(
        len(ins),
        shares=tuple(tuple(item.shares.get(i, equal).get(o, 0.0) for o in outs) for i in ins),
        capacity=item.capacity,
        marking=tuple(item.marking.get(name, 0.0) for name in outs),
        control=item.control,
        phases=item.phases and tuple(tuple(map(ins.index, phase)) for phase in item.phases),
    )
    sides = {f"in{i}": f"{name}.end" for i, name in enumerate(ins)}
    sides |= {f"out{o}": f"{name}.start" for o, name in enumerate(outs)}
    return block.rename(sides, name=item.name)
