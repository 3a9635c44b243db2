"""Try a block between roads of its own, to see that it neither loses nor creates vehicles."""

import warnings
from typing import NoReturn

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.compose.board import sides_of
from tropolis.compose.drive import drive
from tropolis.errors import TropolisError
from tropolis.flatten.netlist import netlist_of
from tropolis.library.boundary import Sink, Source
from tropolis.library.meter import Meter
from tropolis.library.road import road
from tropolis.measure.find_layout import layout_of
from tropolis.runs.run import Run
from tropolis.runs.simulate import simulate

_DEMAND = {0: 0.1, 100: 4.0, 200: 0.0}  # light, then more than a road takes, then none
_SHUT = 150, 250  # the ticks in which the ways out are blocked
_TICKS = 1024
_MOST_ROUNDS = 64
_ROUNDING = 1e-6  # of all the vehicles
# For the block's own inputs, whose meaning is unknown: some of these should let traffic pass.
_TRIED = np.array([1000.0, 1, 0, 3])
_OUTFLOW = "outflow of the bench"


def check_conserves(block: Block, place: str) -> None:
    """Fill it, block it, and let it drain. What is no road or junction is not tried."""
    ways_in = sides_of(block, "in")
    ways_out = sides_of(block, "out")
    if not ways_in or not ways_out or f"{ways_out[0]}.entered0" in block.ports.outputs:
        return
    # Ways in that are busy at different times show what is lost or created on each.
    before = [
        Source(demand=1 / (1 + n), profile=tuple(_DEMAND.items()))
        >> road(1, capacity=4, timed=True)
        for n in range(len(ways_in))
    ]
    after = (road(1, capacity=4, visible=True) + Meter().rename({"rate": _OUTFLOW})) >> Sink()
    bench = drive(before, block, [after] * len(ways_out), name=place)
    layout = layout_of(bench)
    has_own_source = len(layout.arrived) > len(before)

    def refuse(fault: str) -> NoReturn:
        raise TropolisError(
            f"The block cannot take the place of {place!r}: on trial, {fault}. In the end, "
            "its out.offer must come to its in.count plus any declared marking. If it means to "
            "keep vehicles, give check=False."
        )

    run = None
    for _ in range(_MOST_ROUNDS):
        run = _go_on(bench, run)
        came = run.marking.sum() + run._signals(layout.admitted).sum(axis=1)
        held = came - run._signals(layout.delivered).sum(axis=1)
        slack = _ROUNDING * came[-1]
        if not np.isfinite(run.counters).all():
            refuse("its counts were not finite")
        if held.min() < -slack:
            refuse(f"it created vehicles: {came[-1]:.4g} came, and {came[-1] - held[-1]:.4g} left")
        if run.occupancy.min() < -slack or np.diff(run.counters, axis=0).min() < -slack:
            refuse("it created vehicles: it took more than was offered, or one of its counts fell")
        if held[-1] <= slack or has_own_source:
            return
        has_stopped = np.ptp(run.counters, axis=0).max() <= _ROUNDING * slack
        if has_stopped and run.ticks[-1] > max(x.horizon for x in netlist_of(block).leaves):
            break
    refuse(f"it lost vehicles: {came[-1]:.4g} came, but only {came[-1] - held[-1]:.4g} left")


def _go_on(bench: Block, run: Run | None) -> Run:
    def outflow(ticks: Ints) -> Floats:
        return np.where((_SHUT[0] < ticks) & (ticks <= _SHUT[1]), 0.0, np.inf)

    def tried(ticks: Ints) -> Floats:
        return _TRIED[ticks // 64 % len(_TRIED)]

    inputs = dict.fromkeys(bench.ports.inputs, tried) | {_OUTFLOW: outflow}
    with warnings.catch_warnings(action="ignore"):  # they would be about these inputs
        return simulate(bench, _TICKS, inputs=inputs, start=run, progress=False)
