"""Put sensors and meters on a *stretch*: any block with the one way `in` and the one way `out`."""

from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.parts import Part, with_operands
from tropolis.blocks.symbols import Symbol, k, port
from tropolis.blocks.system import System
from tropolis.compose.parallel import parallel
from tropolis.flatten.netlist import netlist_of
from tropolis.library.meter import Meter
from tropolis.library.sensor import Sensor
from tropolis.library.stock import Stocked

_LOAD = "load for a sensor"


def size_of(stretch: Block) -> tuple[int, float]:
    """The sections that it declares and the vehicles that they hold, or else 1 for each."""
    netlist = netlist_of(stretch)
    capacities = []
    for number in netlist.leaf.tolist():
        leaf = netlist.leaves[number]
        for section in leaf.definition.traffic.sections:
            capacities.append(leaf.values[leaf.definition.parameter_index[str(section.capacity)]])
    return len(capacities) or 1, sum(capacities) or 1.0


def with_load(stretch: Block, output: str) -> Block:
    """With a further output for the vehicles that it held a tick ago, declared or not."""
    entered, left = map(Symbol, ["in.count", "out.count"])
    stock = Symbol(f"stock{stretch.interface.size}")  # a gauge within it has a lower number
    stocked: dict[int, Block] = {}

    def with_stock(part: Part) -> Block:
        leaf = part.block
        if not isinstance(leaf, Leaf):
            return leaf
        traffic = leaf.definition.traffic
        if id(leaf) not in stocked and (traffic.stores or traffic.sources or traffic.sinks):
            stocked[id(leaf)] = Stocked(parts=(leaf,), output=stock, name=leaf.name)
        return stocked.get(id(leaf), leaf)

    body = with_operands(stretch, with_stock)
    inputs = [port(entered, "minplus"), port(left, "minplus")]
    load = entered(k - 1) - left(k - 1)
    if stocked:
        inputs.append(port(stock, "standard"))
        load += stock(k)
    row = Symbol("load").equals(load)
    outputs = (port(output, "standard", row.name),)
    gauge = System(name="gauge", rows=(row,), inputs=tuple(inputs), outputs=outputs, counters=())
    whole = parallel(body, gauge).feedback(entered, close="inputs")
    return whole.feedback(stock, close=True) if stocked else whole


def sensed(stretch: Block, sensor: Sensor, output: str) -> Block:
    """With the sensor's reading as a further output. A queue goes by the stretch's own sections."""
    if sensor.measure == "flow":
        return stretch + sensor.rename({"reading": output})
    if sensor.measure == "queue":
        sensor = sensor.model_copy(update={"sections": size_of(stretch)[0]})
    whole = with_load(stretch, _LOAD) + sensor.rename({"reading": output, "out.load": _LOAD})
    if sensor.measure == "queue":
        whole = whole.feedback("in.count", close="inputs")
    return whole.feedback(_LOAD, close=True)


def metered(stretch: Block, meter: Meter, input_: str) -> Block:
    """With a further input that caps what leaves it."""
    return stretch + meter.rename({"rate": input_})
