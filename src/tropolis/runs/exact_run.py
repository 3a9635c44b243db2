"""What `simulate` returns for a run in fractions, and the loop that records it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, final

import numpy as np

from tropolis.algebra.rational import Exacts, rounded
from tropolis.arrays import Ints
from tropolis.engine.exact import ExactState, ExactSystem, require_room_for_rows
from tropolis.measure.find_layout import layout_of
from tropolis.runs.exact_numbers import exact_parameters
from tropolis.runs.report import Report
from tropolis.runs.road_table import RoadTable
from tropolis.runs.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHUNK = 128  # ticks


@final
@dataclass(frozen=True, eq=False, repr=False)
class ExactRun(Run):
    """A `Run` whose record and marking are fractions. Its summaries and pictures are in floats."""

    @property
    def occupancy(self) -> Exacts:
        layout = layout_of(self.block)
        if not len(self.marking):
            return super().occupancy
        shares = [*exact_parameters(self.block), 1]  # share -1 stands for the whole
        vehicles = self.marking - self._signals(layout.left)
        for place, signal, share in layout.inflows.T:
            entered = self._signals(np.array([signal]))[:, 0]
            vehicles[:, place] += shares[share] * entered
        return vehicles

    def flow(self, warmup: int | None = None) -> float:
        return self._in_floats().flow(warmup)

    def report(self) -> Report:
        return self._in_floats().report()

    def by_road(
        self,
        begin: float | None = None,
        end: float | None = None,
        *,
        by: Literal["road", "street"] = "road",
    ) -> RoadTable:
        return self._in_floats().by_road(begin, end, by=by)

    def plot(self, **options: Any) -> "Axes":
        return self._in_floats().plot(**options)

    def _at_rows(self, rows: list[int] | slice) -> Run:
        chosen = replace(self, ticks=self.ticks[rows], values=self.values[rows])
        return chosen._in_floats()

    def _in_floats(self) -> Run:
        marking = rounded(self.marking)
        values = rounded(self.values)
        return Run(self.block, marking, self.ticks, values, self._recorded, self._plan, self._state)


class ExactRecorder:
    """As `Recorder`, in fractions. It runs on from `state`, which it leaves untouched."""

    def __init__(self, system: ExactSystem, state: ExactState) -> None:
        self._system = system
        self.state = state.copy()

    def present(self, signals: Ints) -> Exacts:
        return np.array(self.state.present, dtype=object)[signals]

    def run(
        self, signals: Ints, steps: int, every: int, inputs: Callable[[int, int], Exacts]
    ) -> Iterator[tuple[int, Exacts]]:
        """Yield, chunk by chunk, the ticks done and the rows for each `every`-th and the last."""
        for done in range(0, steps, _CHUNK):
            require_room_for_rows(
                [self.state.present[signal] for signal in signals],
                (steps - done) // every,
                'Record less with every=100, every="end" or record=[...].',
            )
            chunk = inputs(done, min(done + _CHUNK, steps))
            rows = []
            for step, values in enumerate(chunk, done + 1):
                self.state = self._system.step(self.state, values.tolist())
                if step % every == 0 or step == steps:
                    rows.append([self.state.present[signal] for signal in signals])
            yield len(chunk), np.array(rows, dtype=object).reshape(-1, len(signals))
