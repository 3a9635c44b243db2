"""Try a block between roads of its own, to see that it neither loses nor creates vehicles."""

import warnings
from typing import Any

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.parts import Part, with_operands
from tropolis.compose.board import sides_of
from tropolis.compose.drive import drive
from tropolis.errors import TropolisError, listing, warn
from tropolis.flatten.netlist import netlist_of
from tropolis.library.boundary import Sink, Source
from tropolis.library.meter import Meter
from tropolis.library.road import road
from tropolis.measure.find_layout import layout_of
from tropolis.measure.sources import demand_factors
from tropolis.runs.simulate import simulate

_DEMAND = {0: 0.1, 100: 4.0, 200: 0.0}  # light, then more than a road takes, then none
_SHUT = 150, 250  # the ticks in which the ways out are blocked
_TICKS = 1024
_MOST_ROUNDS = 64
_ROUNDING = 1e-6  # of all the vehicles
_INPUTS = (1, 0, 1000)  # what the block's own inputs mean is unknown, so any of these may do
_OUTFLOW = "outflow of the bench"


def check_conserves(block: Block, place: str) -> None:
    """Fill it, block it, and let it drain. What is no road or junction is not tried."""
    ways_in = sides_of(block, "in")
    ways_out = sides_of(block, "out")
    if not ways_in or not ways_out or f"{ways_out[0]}.entered0" in block.ports.outputs:
        return
    # Ways in that carry different amounts show what is lost on one and created on another.
    before = []
    for number in range(len(ways_in)):
        source = Source(demand=1 / (1 + number), profile=tuple(_DEMAND.items()))
        before.append(source >> road(1, capacity=4, timed=True))
    after = (road(1, capacity=4, visible=True) + Meter().rename({"rate": _OUTFLOW})) >> Sink()
    bench = drive(
        before, with_operands(block, _without_demand), [after] * len(ways_out), name=place
    )

    inputs = [port for port in bench.ports.inputs if port != _OUTFLOW]
    faults = []
    for value in _INPUTS if inputs else _INPUTS[:1]:
        if not (fault := _fault_in(bench, dict.fromkeys(inputs, value))):
            return
        faults.append(fault)
    tried = (
        f" with its inputs ({listing(inputs)}) at 1, and no better at 0 or 1000" if inputs else ""
    )
    raise TropolisError(
        f"The block cannot take the place of {place!r}: on trial{tried}, {faults[0]}. In the end, "
        "its out.offer must come to its in.count plus any declared marking. If it keeps vehicles "
        "on purpose, or needs other inputs, give check=False."
    )


def _without_demand(part: Part) -> Block:
    """A block that keeps sending vehicles of its own would never drain."""
    leaf = part.block
    if isinstance(leaf, Leaf) and leaf.definition.traffic.sources:
        for name in demand_factors(leaf):
            return leaf.varied(name, 0)
    return leaf


def _fault_in(bench: Block, inputs: dict[str, Any]) -> str | None:
    def outflow(ticks: Ints) -> Floats:
        return np.where((_SHUT[0] < ticks) & (ticks <= _SHUT[1]), 0.0, np.inf)

    layout = layout_of(bench)
    horizon = max(leaf.horizon for leaf in netlist_of(bench).leaves)
    run = None
    for _ in range(_MOST_ROUNDS):
        with warnings.catch_warnings(action="ignore"):  # they would be about these inputs
            run = simulate(
                bench, _TICKS, inputs=inputs | {_OUTFLOW: outflow}, start=run, progress=False
            )
        came = run.marking.sum() + run._signals(layout.admitted).sum(axis=1)
        left = run._signals(layout.delivered).sum(axis=1)
        slack = _ROUNDING * abs(came[-1])
        if not np.isfinite(run.counters).all():
            return "its counts were not finite"
        if run.occupancy.min() < -slack or np.diff(run.counters, axis=0).min() < -slack:
            return "it created vehicles: it passed on more than it had, or one of its counts fell"
        if np.any(left > came + slack):
            return f"it created vehicles: {came[-1]:.4g} came, and {left[-1]:.4g} left"
        if left[-1] >= came[-1] - slack:
            return None
        if np.ptp(run.counters, axis=0).max() <= _ROUNDING * slack and run.ticks[-1] > horizon:
            return f"it lost vehicles: {came[-1]:.4g} came, but only {left[-1]:.4g} left"
    warn(
        f"The block for {bench.name!r} had not drained after {_MOST_ROUNDS * _TICKS:,} ticks on "
        "trial, so it may lose vehicles. Give check=False to spare the trial."
    )
    return None
