"""Compose a town's roads and junctions, each of which declares its own footprint."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

from tropolis.blocks.block import Block
from tropolis.blocks.facts import Footprint
from tropolis.blocks.timetable import Timetable
from tropolis.compose.board import sides_of
from tropolis.compose.drive import drive
from tropolis.compose.parallel import parallel
from tropolis.compose.rename import wrapped
from tropolis.errors import TropolisError
from tropolis.library.boundary import Sink, Source
from tropolis.library.drivers import Drivers
from tropolis.library.junction import check_junction_load, junction
from tropolis.library.meter import Meter
from tropolis.library.road import as_road, road
from tropolis.library.road_sensors import Tally
from tropolis.library.street_junction import street_junction
from tropolis.signals.actuation_rows import ASKED, is_of_a_group, is_shown_to_outside
from tropolis.signals.control import External
from tropolis.towns.arms import Arms, box_options, check_arms, street_options
from tropolis.towns.description import Junction, Road
from tropolis.towns.road_ports import RoadPort

_Made = TypeVar("_Made")
ROAD_END = re.compile(r".+\.(start|end)\.[^.]+", re.DOTALL)
"""The ports at which roads and junctions meet."""


class TownBuilder:
    """Equal roads share one block, and so do equal junctions of the paper's kind.

    After an edit, it takes over all that has not changed from the `earlier` builder.
    """

    def __init__(
        self,
        drivers: Drivers,
        tick: float,
        detour: float | None,
        users_parts: Mapping[str, Block],
        ports: Sequence[RoadPort],
        earlier: "TownBuilder | None",
    ) -> None:
        self._drivers = drivers
        self._tick = tick
        self._detour = detour
        self._users_parts = users_parts
        self._sensors = [port.name for port in ports if port.is_sensor]
        self._ports_on: dict[str, list[RoadPort]] = defaultdict(list)
        for port in ports:
            for name in port.roads:
                self._ports_on[name].append(port)
        self._make_road = cache(road)
        self._make_box = cache(junction)
        self._driven: dict[tuple[Source | None, int, Sink | None], Block] = {}
        """Roads with their ends, by the id of a core that each keeps alive."""
        self._wanted: set[str] = set()
        """The inputs of the junctions."""
        self._timed: set[str] = set()
        """The roads whose whole queue their junction needs to know."""
        self.bare_parts = dict(users_parts)
        """Each road and junction, without what the town adds to it."""
        self._made: dict[Hashable, tuple[Any, Any]] = {}
        """What it has made, with what that is made from, by the identities of those."""
        self._common = drivers, tick, detour
        self._earlier = earlier._made if earlier and earlier._common == self._common else {}

    def build(self, roads: Sequence[Road], junctions: Sequence[tuple[Junction, Arms]]) -> Block:
        # A junction says what it needs to know of its approaches, so the junctions come first.
        bare = []
        for item, arms in junctions:
            sources = [item, self._users_parts.get(item.name), *arms.ins, None, *arms.outs]
            bare.append(self._once(sources, (), self._bare_junction, item, arms))
            self.bare_parts.setdefault(item.name, bare[-1])
            for i, approach in enumerate(arms.ins):
                if f"in{i}.moving" in bare[-1].ports.inputs:
                    self._timed.add(approach.name)
        # Trips that wait to start on a road may count in its queue, so they come second.
        placed = []
        for block, (item, arms) in zip(bare, junctions, strict=True):
            timed = tuple(own.name in self._timed for own in arms.starting)
            sources = [block, item, *arms.ins, None, *arms.outs]
            placed.append(self._once(sources, timed, self._placed_junction, block, item, arms))
            self._wanted.update(placed[-1].ports.inputs)
        whole_roads = []
        for road_ in roads:
            sources = [road_, self._users_parts.get(road_.name)]
            outputs = self._outputs_of(road_)
            options = *outputs.values(), *self._ports_on.get(road_.name, ())
            stretch, whole = self._once(sources, options, self._road, road_, outputs)
            self.bare_parts.setdefault(road_.name, stretch)
            whole_roads.append(whole)
        self._earlier = {}
        body = parallel(*whole_roads, *placed)
        if junctions:
            looped = (port for port in body.ports.outputs if port in body.ports.inputs)
            ends = [port for port in looped if ROAD_END.fullmatch(port) or is_of_a_group(port)]
            body = body.feedback(ends, close=True)
        if self._sensors:
            body = body.rename(outputs={_inner(name): name for name in self._sensors})
        if read_within := [name for name in self._sensors if name in body.ports.inputs]:
            body = body.feedback(read_within, close="inputs")
        return body

    def _once(
        self, sources: list[Any], options: Hashable, make: Callable[..., _Made], *arguments: Any
    ) -> _Made:
        """What `make` gives, unless the earlier builder made it from these very objects."""
        key = make.__name__, options, *map(id, sources)
        self._made[key] = found = self._earlier.get(key) or (make(*arguments), sources)
        made: _Made = found[0]
        return made

    def _road(self, item: Road, outputs: dict[str, bool]) -> tuple[Block, Block]:
        """Its stretch, and the whole road with its ports, its ends and its name."""
        source = item.start if isinstance(item.start, Source) else None
        sink = item.end if isinstance(item.end, Sink) else None
        # No junction keeps such a road to its flow.
        if source and sink and (limit := item.flow_limit(self._tick)) < math.inf:
            source = source.model_copy(update={"pace": min(limit, source.pace or math.inf)})
        sides = {"in": f"{item.name}.start", "out": f"{item.name}.end"}
        stretch = block = self._stretch(item, outputs)
        if item.flow_changes:
            block = _with_roadworks(block, {0: item.most_flow} | item.flow_changes)
        for port in self._ports_on.get(item.name, ()):
            if port.kind == "way in":
                source = None
                sides["in"] = port.name
            elif port.kind == "way out":
                sink = None
                sides["out"] = port.name
            else:
                block = port.attached(block, _inner(port.name) if port.is_sensor else port.name)
        if (key := (source, id(block.core), sink)) not in self._driven:
            self._driven[key] = drive(*filter(None, (source, block, sink)))
        if source:
            del sides["in"]
        if sink:
            del sides["out"]
        footprint = Footprint(
            length=item.section_length and item.section_length * item.sections,
            lanes=item.lanes,
            path=item.path,
            street=item.street,
            ids=item.ids,
        )
        return stretch, wrapped(self._driven[key], sides, name=item.name, footprint=footprint)

    def _outputs_of(self, item: Road) -> dict[str, bool]:
        """Those that its junctions need, as options of `road`."""
        is_timed = item.name in self._timed
        return {
            "measured": f"{item.name}.end.load" in self._wanted,
            "timed": is_timed,
            "by_lane": is_timed and item.by_lane and isinstance(item.start, Source),
            "visible": f"{item.name}.start.fill" in self._wanted,
        }

    def _stretch(self, item: Road, outputs: dict[str, bool]) -> Block:
        if item.name in self._users_parts:
            return parallel(as_road(self._users_part(item, 1, 1), **outputs))
        try:
            return self._make_road(
                item.sections,
                marking=item.marking,
                capacity=item.capacity,
                reaction=item.reaction,
                name="",
                **outputs,
            )
        except TropolisError as error:
            raise _blamed(item, error) from None

    def _users_part(self, item: Road | Junction, ways_in: int, ways_out: int) -> Block:
        """It keeps its own name as a step in the paths of its signals, unless that is the same."""
        block = self._users_parts[item.name]
        if (len(sides_of(block, "in")), len(sides_of(block, "out"))) != (ways_in, ways_out):
            fault = f"the block in its place needs {ways_in} ways in and {ways_out} ways out."
            raise _blamed(item, TropolisError(fault))
        return block.model_copy(update={"name": ""}) if block.name == item.name else block

    def _bare_junction(self, item: Junction, arms: Arms) -> Block:
        """It has no name as yet, since the trips that start or end there are to share that."""
        if not item.turns:
            check_junction_load(item.name, sum(item.marking.values()), item.capacity)
        if item.name in self._users_parts:
            ways_in = len(arms.ins) + len(arms.starting)
            return parallel(self._users_part(item, ways_in, len(arms.outs) + len(arms.ending)))
        try:
            check_arms(item, arms)
            if not item.turns:
                options = box_options(item, arms, self._tick)
                return (junction if options["share_changes"] else self._make_box)(
                    name="", **options
                )
            options = street_options(item, arms, self._tick)
            return street_junction(name="", detour=self._detour, drivers=self._drivers, **options)
        except TropolisError as error:
            raise _blamed(item, error) from None

    def _placed_junction(self, block: Block, item: Junction, arms: Arms) -> Block:
        if trips := list(self._trips(block, arms)):
            block = parallel(block, *trips)
            looped = [port for port in block.ports.outputs if port in block.ports.inputs]
            block = block.feedback([x for x in looped if not is_of_a_group(x)], close=True)
        sides = {f"in{i}": f"{own.name}.end" for i, own in enumerate(arms.ins)}
        sides |= {f"out{o}": f"{own.name}.start" for o, own in enumerate(arms.outs)}
        if isinstance(item.control, External) and ASKED in block.ports.inputs:
            own = [ASKED, *filter(is_shown_to_outside, block.ports.outputs)]
            sides |= {port: f"{item.name}/{port}" for port in own}
        footprint = Footprint(position=item.position, links=item.links, nodes=item.nodes)
        return wrapped(block, sides, name=item.name, footprint=footprint)

    def _trips(self, block: Block, arms: Arms) -> Iterator[Block]:
        """A source for each road on which trips start, and a sink for each on which they end."""
        for i, item in enumerate(arms.starting, len(arms.ins)):
            assert item.departures
            source: Block = item.departures
            if f"in{i}.load" in block.ports.inputs:  # the paper's signal watches all its approaches
                timed = f"in{i}.moving" in block.ports.inputs
                source >>= road(1, capacity=item.capacity, measured=True, timed=timed, name="")
                source = source.declare(length=item.section_length, lanes=item.lanes)
            yield source.rename({"out": f"in{i}"}, name=f"onto {item.name}")
            if item.by_lane and item.name in self._timed:
                waiting = Tally(ticks=1, with_waiting=True).rename({"in": f"in{i}"})
                outputs = {"load": f"{item.name}.end.load", "out.moving": None}
                yield waiting.rename(outputs=outputs, name=f"waiting for {item.name}")
        for o, item in enumerate(arms.ending, len(arms.outs)):
            yield Sink().rename({"in": f"out{o}"}, name=f"off {item.name}")


def _with_roadworks(stretch: Block, limits: dict[int, float]) -> Block:
    timetable = Timetable(changes=limits, output="rate", name="limit")  # type: ignore[arg-type]
    cap = parallel(Meter(), timetable).feedback(["rate"], close=True)
    return parallel(stretch, cap.rename(name="roadworks"))


def _blamed(item: Road | Junction, error: TropolisError) -> TropolisError:
    """A shared block has no name of its own, so its errors get that of the road or junction."""
    return TropolisError(f"{type(item).__name__} {item.name!r}: {error}")


def _inner(sensor: str) -> str:
    """The sum of a sensor's roads goes by its port, and must not take the name of a junction."""
    return f"sensor {sensor}"
