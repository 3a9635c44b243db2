"""A town with the ports that an agent needs: an input for each signal, and sensors before it."""

import itertools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.blocks.block import Block
from tropolis.blocks.parts import find_parts
from tropolis.errors import TropolisError, listing, names_in
from tropolis.library.turn_signal import TurnSignal
from tropolis.measure.geography import geography_of
from tropolis.signals.actuation_rows import ASKED, READY, SERVED
from tropolis.signals.control import External
from tropolis.signals.controlled import ControlledLeaf
from tropolis.signals.lights import GREEN
from tropolis.signals.row_names import waiting
from tropolis.towns.description import Junction
from tropolis.towns.road_ports import RoadPort
from tropolis.towns.town import Town
from tropolis.towns.within import only_town, with_towns

_LEAST, _YELLOW = 5, 3  # seconds
_MEASURES: tuple[Literal["vehicles", "queue"], ...] = ("vehicles", "queue")


class Agent(NamedTuple):
    """One signal. Its last six fields are positions in a reading of the plant."""

    name: str
    roads: list[str]
    capacity: Floats
    serves: Floats
    phase: int
    is_ready: int
    waiting: Ints
    vehicles: Ints
    queue: Ints
    left: Ints


class Plant:
    """A *reading* has the value of each output of `block`, and then of each of `counters`."""

    def __init__(
        self, block: Block, signals: str | Sequence[str] | None, control: External | None
    ) -> None:
        town = only_town(block) if isinstance(block, Block) else None
        if town is None:
            raise TropolisError(
                "An environment needs a Town, or a composition that holds just one."
            )
        names = _signal_names(town, signals)
        if not isinstance(control, External | None):
            raise TropolisError(f"control should be an External(...), not {control!r}.")
        opened = _opened(town, names, control, block.context.tick or 1)
        self.block = with_towns(block, lambda _: opened)

        phase_ports = [f"{name}/{ASKED}" for name in names]
        self.meters = [port for port in self.block.ports.inputs if port not in phase_ports]
        self.most_rates = np.array([self._most_rate(town, port) for port in self.meters])
        if not names and not self.meters:
            raise TropolisError(
                f"{block.label!r} has no signal and no meter to drive. Give it some, with "
                'control="fixed" or with_meter.'
            )
        driven = [*phase_ports, *self.meters]
        self.input_order = ints(map(driven.index, self.block.ports.inputs))
        """For each input of the block, its position among the phases and then the meters."""

        self._column = {port: n for n, port in enumerate(self.block.ports.outputs)}
        own = [port.name for port in town.road_ports if port.is_sensor]
        self.sensors = ints(self._column[name] for name in own if name in self._column)
        """The positions of the town's own."""
        self.counters: list[int] = []
        self.agents = [self._agent(opened, name) for name in names]

    def _most_rate(self, town: Town, port: str) -> float:
        """The rate at which a meter holds nobody back, in its own unit."""
        meters = [own for own in town.road_ports if (own.name, own.kind) == (port, "meter")]
        if not meters:
            raise TropolisError(
                f"The input {port!r} of {self.block.label!r} is neither a meter's nor one of the "
                "chosen signals'. Connect it first."
            )
        flow = max(road.most_flow for road in town.roads if road.name in meters[0].roads)
        tick = self.block.context.tick
        return flow * 3600 / tick if tick else flow

    def _agent(self, town: Town, name: str) -> Agent:
        roads = town.arms(name)[0]
        described = {road.name: road for road in town.roads}
        geography = geography_of(self.block)
        first = len(self._column) + len(self.counters)
        self.counters += geography.layout.road_outlet[geography.find_roads(roads)].tolist()
        vehicles, queue = (ints(self._column[_port(x, road)] for road in roads) for x in _MEASURES)
        serves = _served_parts(_signal_of(town, name))[:, : len(roads)]
        return Agent(
            name=name,
            roads=roads,
            capacity=np.array([described[x].sections * described[x].capacity for x in roads]),
            serves=serves,
            phase=self._column[f"{name}/{SERVED}"],
            is_ready=self._column[f"{name}/{READY}"],
            waiting=ints(self._column[f"{name}/{waiting[n]}"] for n in range(len(serves))),
            vehicles=vehicles,
            queue=queue,
            left=first + np.arange(len(roads)),
        )


def _signal_names(town: Town, chosen: str | Sequence[str] | None) -> list[str]:
    lit = [x.name for x in town.junctions if x.control and x.name not in town.replaced]
    if chosen is None:
        return lit
    names = [town.junction_named(name).name for name in names_in(chosen, "signals")]
    if unlit := [name for name in names if name not in lit]:
        raise TropolisError(f"The junctions ({listing(unlit)}) have no signal to drive.")
    return list(dict.fromkeys(names))


def _opened(town: Town, names: Sequence[str], given: External | None, tick: float) -> Town:
    junctions = []
    for item in town.junctions:
        if item.name in names:
            item = item.model_copy(update={"control": given or _usual_control(town, item, tick)})
        junctions.append(item)
    roads = [road for name in names for road in town.arms(name)[0]]
    sensors = []
    for road, measure in itertools.product(roads, _MEASURES):
        sensors.append(RoadPort(name=_port(measure, road), kind=measure, roads=(road,)))
    changes = {"junctions": junctions, "road_ports": [*town.road_ports, *sensors]}
    return town.model_copy(update=changes)


def _usual_control(town: Town, junction: Junction, tick: float) -> External:
    if isinstance(junction.control, External):
        return junction.control
    yellow = math.ceil(_YELLOW / tick)
    # `External` itself keeps to a file's program, which says more than its longest change does.
    has_program = any(program.shown for program in junction.programs)
    change = 0 if has_program else _signal_of(town, junction.name)._running.longest_change
    clearance = max(math.ceil(change) - yellow, 0)
    return External(least=math.ceil(_LEAST / tick), yellow=yellow, clearance=clearance)


def _signal_of(town: Town, junction: str) -> ControlledLeaf:
    ((signal, _),) = find_parts(town._bare_parts[junction], lambda x: isinstance(x, ControlledLeaf))
    assert isinstance(signal, ControlledLeaf)
    return signal


def _port(measure: str, road: str) -> str:
    return f"({measure} on {road})"


def _served_parts(signal: ControlledLeaf) -> Floats:
    """For each phase and approach, the part of its lanes' turns that have green."""
    letters = signal._running.letters
    if isinstance(signal, TurnSignal):
        lanes = [(int(turn.approach), len(turn.lanes)) for turn in signal.turns]
    else:
        lanes = [(approach, 1) for approach in range(len(letters))]
    approaches = 1 + max(lanes)[0]
    green = np.zeros((signal._running.phases, approaches))
    total = np.zeros(approaches)
    for own, (approach, count) in zip(letters, lanes, strict=True):
        # A turn without a light can always go.
        green[:, approach] += count * np.isin(list(own or "G"), list(GREEN))
        total[approach] += count
    return green / np.maximum(total, 1)
