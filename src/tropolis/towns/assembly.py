"""Compose a town's roads and junctions, each of which declares its own footprint."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from tropolis.blocks.block import Block
from tropolis.blocks.facts import Footprint
from tropolis.compose.drive import drive
from tropolis.compose.parallel import parallel
from tropolis.compose.rename import wrapped
from tropolis.errors import TropolisError
from tropolis.library.boundary import Sink, Source
from tropolis.library.drivers import Drivers
from tropolis.library.junction import check_junction_load, junction
from tropolis.library.road import road
from tropolis.library.road_sensors import Tally
from tropolis.library.street_junction import street_junction
from tropolis.towns.arms import Arms, box_options, check_arms, street_options
from tropolis.towns.description import Junction, Road


class TownBuilder:
    """Equal roads share one block, and so do equal junctions of the paper's kind."""

    def __init__(self, drivers: Drivers, tick: float, detour: float | None) -> None:
        self._drivers = drivers
        self._tick = tick
        self._detour = detour
        self._make_road = cache(_road_between)
        self._make_box = cache(junction)
        self._wanted: set[str] = set()
        """The inputs of the junctions."""
        self._timed: set[str] = set()
        """The roads whose whole queue their junction needs to know."""

    def build(self, roads: Sequence[Road], junctions: Sequence[tuple[Junction, Arms]]) -> Block:
        # A junction says what it needs to know of its approaches, so the junctions come first.
        bare = [self._bare_junction(item, arms) for item, arms in junctions]
        # Trips that wait to start on a road may count in its queue, so they come second.
        placed = []
        for block, (item, arms) in zip(bare, junctions, strict=True):
            placed.append(self._placed_junction(block, item, arms))
        body = parallel(*map(self._road, roads), *placed)
        return body.feedback(close=True) if junctions else body

    def _road(self, item: Road) -> Block:
        source = item.start if isinstance(item.start, Source) else None
        sink = item.end if isinstance(item.end, Sink) else None
        # No junction keeps such a road to its flow.
        if source and sink and (limit := item.flow_limit(self._tick)) < math.inf:
            source = source.model_copy(update={"pace": min(limit, source.pace or math.inf)})
        is_timed = item.name in self._timed
        try:
            block = self._make_road(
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
            )
        except TropolisError as error:
            raise _blamed(item, error) from None
        sides = {}
        if not source:
            sides["in"] = f"{item.name}.start"
        if not sink:
            sides["out"] = f"{item.name}.end"
        footprint = Footprint(
            length=item.section_length and item.section_length * item.sections,
            lanes=item.lanes,
            path=item.path,
            street=item.street,
            ids=item.ids,
        )
        return wrapped(block, sides, name=item.name, footprint=footprint)

    def _bare_junction(self, item: Junction, arms: Arms) -> Block:
        """It has no name as yet, since the trips that start or end there are to share that."""
        if not item.turns:
            check_junction_load(item.name, sum(item.marking.values()), item.capacity)
        try:
            check_arms(item, arms)
            if not item.turns:
                options = box_options(item, arms, self._tick)
                return self._make_box(name="", **options)
            options = street_options(item, arms, self._tick)
            block = street_junction(name="", detour=self._detour, drivers=self._drivers, **options)
        except TropolisError as error:
            raise _blamed(item, error) from None
        for i, approach in enumerate(arms.ins):
            if f"in{i}.moving" in block.ports.inputs:
                self._timed.add(approach.name)
        return block

    def _placed_junction(self, block: Block, item: Junction, arms: Arms) -> Block:
        if trips := list(self._trips(block, arms)):
            block = parallel(block, *trips).feedback(close=True)
        sides = {f"in{i}": f"{own.name}.end" for i, own in enumerate(arms.ins)}
        sides |= {f"out{o}": f"{own.name}.start" for o, own in enumerate(arms.outs)}
        footprint = Footprint(position=item.position, links=item.links, nodes=item.nodes)
        block = wrapped(block, sides, name=item.name, footprint=footprint)
        self._wanted.update(block.ports.inputs)
        return block

    def _trips(self, block: Block, arms: Arms) -> Iterator[Block]:
        """A source for each road on which trips start, and a sink for each on which they end."""
        for i, item in enumerate(arms.starting, len(arms.ins)):
            assert item.departures
            source: Block = item.departures
            if f"in{i}.load" in block.ports.inputs:  # the paper's signal watches all its approaches
                source = source >> road(1, capacity=item.capacity, measured=True, name="")
                source = source.declare(length=item.section_length, lanes=item.lanes)
            yield source.rename({"out": f"in{i}"}, name=f"onto {item.name}")
            if item.by_lane and item.name in self._timed:
                waiting = Tally(ticks=1, with_waiting=True).rename({"in": f"in{i}"})
                outputs = {"load": f"{item.name}.end.load", "out.moving": None}
                yield waiting.rename(outputs=outputs, name=f"waiting for {item.name}")
        for o, item in enumerate(arms.ending, len(arms.outs)):
            yield Sink().rename({"in": f"out{o}"}, name=f"off {item.name}")


def _blamed(item: Road | Junction, error: TropolisError) -> TropolisError:
    """A shared block has no name of its own, so its errors get that of the road or junction."""
    return TropolisError(f"{type(item).__name__} {item.name!r}: {error}")


def _road_between(source: Source | None, sink: Sink | None, **options: Any) -> Block:
    stages = (source, road(name="", **options), sink)
    return drive(*filter(None, stages))
