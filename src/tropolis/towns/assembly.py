"""Make the block for each road and each junction of a town."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from tropolis.blocks.block import Block
from tropolis.compose.drive import drive
from tropolis.compose.parallel import parallel
from tropolis.errors import TropolisError, check_shares, listing
from tropolis.library.boundary import Sink, Source
from tropolis.library.drivers import Drivers
from tropolis.library.junction import junction
from tropolis.library.lanes import ENDLESS_LANE
from tropolis.library.road import road
from tropolis.library.street_junction import street_junction
from tropolis.library.tally import Tally
from tropolis.library.turn import Turn, without_lights
from tropolis.towns.description import Junction, Road
from tropolis.towns.narrow_junctions import warn_of_narrow_box, warn_of_unused_lanes
from tropolis.towns.turn_tables import completed_turns, turning_shares


class _Arms(NamedTuple):
    """A junction's roads. Trips that start or end on them are further arms, after the others."""

    ins: list[Road]
    outs: list[Road]
    starting: list[Road]
    ending: list[Road]


class Yard:
    """Equal roads share one block, and so do equal junctions of the paper's kind."""

    def __init__(
        self, roads: Sequence[Road], drivers: Drivers, tick: float, detour: float | None
    ) -> None:
        self._roads = {item.name: item for item in roads}
        self._drivers, self._tick, self._detour = drivers, tick, detour
        self._make_road, self._make_box = cache(_road_between), cache(junction)
        self._wanted: set[str] = set()
        """The inputs of the junctions."""
        self._timed: set[str] = set()
        """The roads whose whole queue their junction needs to know."""

    def road(self, item: Road) -> Block:
        source, sink = (None if isinstance(end, str) else end for end in (item.start, item.end))
        limit = item.flow_limit(self._tick) if sink else math.inf
        if isinstance(source, Source) and limit < math.inf:
            # No junction keeps this road to its flow.
            source = source.model_copy(update={"pace": min(limit, source.pace or math.inf)})
        is_timed = item.name in self._timed
        block = _named(
            item,
            lambda: self._make_road(
                source,
                sink,
                sections=item.sections,
                marking=item.marking,
                capacity=item.capacity,
                reaction=item.reaction,
                measured=f"{item.name}.end.load" in self._wanted,
                timed=is_timed,
                by_lane=is_timed and item.by_lane and source is not None,
                visible=f"{item.name}.start.fill" in self._wanted,
            ),
        )
        ends = (("in", "start", source), ("out", "end", sink))
        sides = {side: f"{item.name}.{end}" for side, end, edge in ends if edge is None}
        return block.rename(sides, name=item.name)

    def junctions(self, items: Sequence[tuple[Junction, list[str], list[str]]]) -> list[Block]:
        """Each item is a junction with the names of its approaches and of its exits."""
        made = []
        for item, approaches, exits in items:
            ins = [self._roads[name] for name in approaches]
            outs = [self._roads[name] for name in exits]
            arms = _Arms(ins, outs, [r for r in outs if r.departures], [r for r in ins if r.ending])
            block = _named(item, partial(self._junction, item, arms))
            for i, name in enumerate(approaches):
                if f"in{i}.moving" in block.ports.inputs:
                    self._timed.add(name)
            made.append((item.name, arms, block))

        # Trips that wait to start on a road may count in its queue, so they come second.
        blocks = []
        for name, arms, block in made:
            sides = {f"in{i}": f"{r.name}.end" for i, r in enumerate(arms.ins)}
            sides |= {f"out{o}": f"{r.name}.start" for o, r in enumerate(arms.outs)}
            blocks.append(_with_trips(block, arms, self._timed).rename(sides, name=name))
            self._wanted.update(blocks[-1].ports.inputs)
        return blocks

    def _junction(self, item: Junction, arms: _Arms) -> Block:
        ins, outs = ([r.name for r in roads] for roads in arms[:2])
        _check(item, ins, outs)
        turns = completed_turns(item, ins) if item.turns else []
        if item.control is None:
            turns = without_lights(turns)
        options: dict[str, Any] = {
            "shares": _share_table(turning_shares(item, turns, ins, outs), arms),
            "capacity": item.capacity,
            "marking": (*(item.marking.get(name, 0.0) for name in outs), *[0.0] * len(arms.ending)),
            "control": item.control,
            # Trips that start or end here are blocks beside it, under the same name.
            "name": "",
        }
        if not turns:
            warn_of_narrow_box(item, arms.ins, arms.outs, self._tick)
            options["phases"] = _box_phases(item, arms)
            options["trips"] = (len(arms.starting), len(arms.ending))
            return self._make_box(len(options["shares"]), **options)
        warn_of_unused_lanes(item, arms.ins)
        numbered = []
        for turn in turns:
            approach = ins.index(str(turn.approach))
            changes = {"approach": approach, "exit": outs.index(str(turn.exit))}
            capacity = min(turn.capacity, self._lane_limit(arms.ins[approach]))
            numbered.append(turn.model_copy(update={**changes, "capacity": capacity}))
        numbered += _trip_turns(numbered, arms)
        # Turns that merge can fill the exit's lanes, but no faster than the fastest of them could.
        fastest = [0.0] * (len(arms.outs) + len(arms.ending))
        for turn in numbered:
            fastest[int(turn.exit)] = max(fastest[int(turn.exit)], turn.capacity)
        outflow = []
        for exit_, capacity in zip((*arms.outs, *arms.ending), fastest, strict=True):
            per_lane = min(capacity, self._lane_limit(exit_))
            outflow.append(min(exit_.most_flow, exit_.lanes * per_lane))
        return street_junction(
            numbered,
            storage=[*map(_lane_storage, arms.ins), *map(_lane_storage, arms.starting)],
            outflow=outflow,
            detour=self._detour,
            roads=len(arms.outs),
            drivers=self._drivers,
            tick=self._tick,
            **options,
        )

    def _lane_limit(self, item: Road) -> float:
        """A map's turns follow their roads. Turns that were written by hand are as they say."""
        if item.ids or item.lane_capacity:
            return item.flow_limit(self._tick) / item.lanes
        return math.inf


def _lane_storage(item: Road) -> float:
    """Where vehicles wait by lane, each lane's queue goes on beyond the start of the road."""
    return ENDLESS_LANE if item.by_lane else item.sections * item.capacity / item.lanes


def _trip_turns(turns: list[Turn], arms: _Arms) -> list[Turn]:
    """A trip starts as the last turn into its road, and ends as one more turn out of it."""

    def turn(approach: int, exit_: int, item: Road, lanes: Iterable[int]) -> Turn:
        capacity = item.most_flow / item.lanes
        return Turn(approach=approach, exit=exit_, lanes=tuple(lanes), capacity=capacity)

    found = [
        turn(i, arms.outs.index(item), item, range(item.lanes))
        for i, item in enumerate(arms.starting, len(arms.ins))
    ]
    for o, item in enumerate(arms.ending, len(arms.outs)):
        i = arms.ins.index(item)
        lanes = {lane for other in turns if other.approach == i for lane in other.lanes}
        found.append(turn(i, o, item, sorted(lanes)))
    return found


def _named(item: Road | Junction, make: Callable[[], Block]) -> Block:
    try:
        return make()
    except TropolisError as error:
        message = str(error).replace("Junction '' ", "it ")
        if isinstance(item, Junction) and item.turns and "green times" in message:
            message += ' With junctions="paper", a map joins phases that serve the same roads.'
        raise TropolisError(f"{type(item).__name__} {item.name!r}: {message}") from None


def _road_between(source: Source | None, sink: Sink | None, **options: Any) -> Block:
    return drive(*(block for block in (source, road(name="", **options), sink) if block))


def _check(item: Junction, ins: list[str], outs: list[str]) -> None:
    if not ins or not outs:
        cure = "into it, perhaps from a Source" if outs else "out of it, perhaps to a Sink"
        raise TropolisError(f"traffic cannot pass through. Add a road {cure}.")
    phased = (name for phase in item.phases or () for name in phase)
    targets = (name for row in item.shares.values() for name in row)
    starts, ends = ([turn.approach for turn in item.turns], [turn.exit for turn in item.turns])
    for what, names, known in (
        ("approaches", (*item.priority, *item.shares, *phased, *starts), ins),
        ("exits", (*item.marking, *targets, *ends), outs),
    ):
        for name in names:
            if name not in known:
                raise TropolisError(f"{name!r} is not one of its {what} ({listing(known)}).")
    for name in (*ins, *outs) if item.turns else ():
        if (name in ins and name not in starts) or (name in outs and name not in ends):
            raise TropolisError(f"no turn joins the road {name!r} to it. Add one.")
    for approach, row in item.shares.items():
        check_shares(f"the shares of {approach!r}", row.values())


def _share_table(shares: list[list[float]], arms: _Arms) -> tuple[tuple[float, ...], ...]:
    """The shares among the roads, with the rows and columns of trips that start or end."""
    rows = [
        (
            *((1 - item.ending) * share for share in row),
            *(item.ending * (r is item) for r in arms.ending),
        )
        for item, row in zip(arms.ins, shares, strict=True)
    ]
    ends = [0.0] * len(arms.ending)
    return (*rows, *((*(float(r is item) for r in arms.outs), *ends) for item in arms.starting))


def _box_phases(item: Junction, arms: _Arms) -> tuple[tuple[int, ...], ...] | None:
    """No light faces a trip that starts here."""
    if item.control is None:
        return None
    ins = [r.name for r in arms.ins]
    starting = range(len(ins), len(ins) + len(arms.starting))
    phases = [(name,) for name in ins] if item.phases is None else item.phases
    return tuple((*map(ins.index, phase), *starting) for phase in phases)


def _with_trips(block: Block, arms: _Arms, timed: Collection[str]) -> Block:
    """Join a source for each road on which trips start, and a sink for each on which they end."""
    edges = []
    for i, item in enumerate(arms.starting, len(arms.ins)):
        assert item.departures
        source: Block = item.departures
        if f"in{i}.load" in block.ports.inputs:  # the paper's signal watches all its approaches
            source = source >> road(1, capacity=item.capacity, measured=True, name="")
        edges.append(source.rename({"out": f"in{i}"}, name=f"onto {item.name}"))
        if item.by_lane and item.name in timed:
            outputs = {"load": f"{item.name}.end.load", "out.moving": None}
            waiting = Tally(ticks=1, with_waiting=True).rename({"in": f"in{i}"})
            edges.append(waiting.rename(outputs=outputs, name=f"waiting for {item.name}"))
    for o, item in enumerate(arms.ending, len(arms.outs)):
        edges.append(Sink().rename({"in": f"out{o}"}, name=f"off {item.name}"))
    return parallel(block, *edges).feedback(close=True) if edges else block
