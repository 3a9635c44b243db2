"""The user's own demand and turning counts, as a CSV file that a spreadsheet can fill in.

A row with no `to` is the demand of the road `from`. A row with one is a turning count.
"""

import contextlib
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from tropolis.errors import TropolisError, listing, warn
from tropolis.formats.counts.columns import LABELS, RATE, Amounts, open_sheet
from tropolis.formats.counts.periods import Period, Periods
from tropolis.formats.files import PathLike, write_text
from tropolis.formats.spreadsheet import PLAIN_ID, csv_text
from tropolis.formats.unread import named
from tropolis.library.boundary import Source
from tropolis.towns import edits
from tropolis.towns.description import Road
from tropolis.towns.town import Town
from tropolis.towns.trips.counted import Counted, place_of, places_named
from tropolis.units import clock_text

FORMAT_VERSION = 1
_CLOSED = " A closed map leaves out the roads that lead off it; a demand keeps them."


class _Row(NamedTuple):
    line: int
    origin: str
    target: str
    period: Period
    rate: float


def write_template(town: Town, path: PathLike) -> None:
    """A blank row for each entry road, and for each turn of an approach that has a choice."""
    streets = {road.name: road.street for road in town.roads}
    pairs = [(road.name, "") for road in town.roads if isinstance(road.start, Source)]
    for road in town.roads:
        exits = edits.exits_of(town, road)
        pairs += [(road.name, exit_) for exit_ in exits if len(exits) > 1]
    header = ["from", "to", "begin", "end", RATE, "from_street", "to_street", "format_version"]
    rows = ([a, b, "", "", "", streets[a], streets.get(b, ""), FORMAT_VERSION] for a, b in pairs)
    write_text(path, csv_text(header, rows, PLAIN_ID))


class CountSheet:
    def __init__(
        self, path: Path, encoding: str | None, decimal: str | None, *, are_flows: bool = False
    ) -> None:
        """With `are_flows`, a turn's number is a flow too, and not only a proportion."""
        self._path = path
        table = open_sheet(path, encoding, decimal)
        table.check_version(FORMAT_VERSION)
        origins = table.texts("from")
        targets = table.texts("to")
        amounts = Amounts(table, decimal)
        counted = {}
        for row, amount in enumerate(amounts.values):
            if amount is not None:
                counted[row] = origins[row], targets[row]
        if not counted:
            raise TropolisError(
                f"{path} has no number in its column {amounts.header}. Fill some in."
            )
        periods = Periods(table, counted)
        rates = amounts.hourly(periods.of_row, [are_flows or not target for target in targets])
        self._rows = [
            _Row(table.line(row), origin, target, periods.of_row[row], rates[row])
            for row, (origin, target) in counted.items()
        ]
        self.has_demand = any(not row.target for row in self._rows)
        begins = (row.period.begin for row in self._rows if are_flows or not row.target)
        self.begin = min((time for time in begins if time is not None), default=None)
        """The first time at which it has a demand, if it names any."""
        self._notes = [*amounts.notes, *periods.notes]
        self._doubts = [*amounts.doubts, *periods.doubts]

        # A row that is left as the template wrote it says nothing.
        self._dropped = []
        filled = zip(amounts.texts, *map(table.glance, ("begin", "end", "period")), strict=True)
        begun = [row for row, cells in enumerate(filled) if any(cells)]
        if lines := [table.line(row) for row in begun if row not in counted]:
            self._dropped.append(self._left_out(lines, "have no number"))
        self._unread = table.unread_columns(LABELS)
        if self._unread:
            what = f"columns of {path.name} that are not read ({named(self._unread)})"
            self._dropped.append(f"{what}: {len(self._unread):,}")

    def applied(self, town: Town) -> Town:
        entering, turning = self._by_road(town)
        dropped = []
        notes = []
        doubts = []
        if turning:
            counts = {approach: _summed(own) for approach, own in turning.items()}
            town = town.with_counts(counts)
            idle = [name for name, own in counts.items() if not any(own.values())]
            if lines := sorted(row.line for name in idle for row in turning[name]):
                dropped.append(self._left_out(lines, "count no vehicle on their whole approach"))
            if any(len({row.period for row in own}) > 1 for own in turning.values()):
                notes.append("the turning counts of all periods make one set of shares")
        if entering:
            rows = [row for own in entering.values() for row in own]
            if not town.tick:
                doubts.append(
                    f"{self._path}: the town has no tick, so its rates count by the tick."
                )
            begin = tick_zero(town, self.begin)
            demand = {name: self._steps(name, own, begin) for name, own in entering.items()}
            town = town.with_demand(demand).model_copy(update={"begin": begin})
            if outside := sorted(row.line for row in rows if _lies_outside(row.period, town)):
                dropped.append(self._left_out(outside, f"lie outside the time {window_of(town)}"))
            if len(outside) == len(rows):
                doubts.append(
                    f"{self._path}, line {outside[0]}: no demand lies in the town's own time, "
                    f"{window_of(town)}. Write the times on that clock, "
                    "or give a scenario another --begin and --end."
                )

        gives = f"the demand of {len(entering):,} roads and the turning shares of {len(turning):,}"
        return self._noted(town, gives, dropped, notes, doubts)

    def counted(self, town: Town) -> tuple[Town, list[Counted]]:
        """Read each row as a flow on any road or turn. The town gains its clock and notes."""
        known = edits.roads_by_name(town)
        names = [road.name for road in town.roads]
        zero = tick_zero(town, self.begin)
        counts = []
        for row in self._rows:
            with self._naming(row, town, known, names) as (origin, target):
                places = places_named(town, known, origin, target)
            begin = 0.0 if row.period.begin is None else row.period.begin - zero
            end = None if row.period.end is None else row.period.end - zero
            place = place_of(origin, target)
            counts += [Counted(place, road, to, begin, end, row.rate) for road, to in places]
        town = town.model_copy(update={"begin": zero})
        return self._noted(town, f"{len(self._rows):,} counts", [], [], []), counts

    def _noted(
        self, town: Town, gives: str, dropped: list[str], notes: list[str], doubts: list[str]
    ) -> Town:
        doubts = [*self._doubts, *doubts]
        dropped = [*self._dropped, *dropped]
        for doubt in doubts:
            warn(doubt)
        name = self._path.name
        assumed = [
            f"{name} gives {gives}",
            *(f"in {name}, {note}" for note in (*self._notes, *notes)),
            *(doubt.replace(str(self._path), name, 1) for doubt in doubts),
        ]
        return town.model_copy(
            update={"dropped": (*town.dropped, *dropped), "assumed": (*town.assumed, *assumed)}
        )

    def _by_road(self, town: Town) -> tuple[dict[str, list[_Row]], dict[str, list[_Row]]]:
        """The demands by their road, and the turns by their approach, each with its exit's name."""
        known = edits.roads_by_name(town)
        names = [road.name for road in town.roads]
        entering = defaultdict(list)
        turning = defaultdict(list)
        for row in self._rows:
            with self._naming(row, town, known, names) as (origin, target):
                if target:
                    approach, exit_ = edits.turn_between(town, known, origin, target)
                    turning[approach.name].append(row._replace(target=exit_.name))
                else:
                    entering[edits.entry_road(known, origin).name].append(row)
        return entering, turning

    @contextlib.contextmanager
    def _naming(
        self, row: _Row, town: Town, known: dict[str, list[Road]], names: list[str]
    ) -> Iterator[tuple[str, str]]:
        """Give the row's two names, and add its line to an error about them."""
        origin = spelt(row.origin, known, names)
        target = spelt(row.target, known, names)
        try:
            if not origin:
                raise TropolisError("from is empty. Name the road in every row.")
            yield origin, target
        except TropolisError as error:
            is_closed = all(isinstance(r.end, str) and not r.ending for r in town.roads)
            is_missing = origin and not {origin, target or origin} <= known.keys()
            hint = _CLOSED if is_closed and is_missing and town.from_map else ""
            raise TropolisError(f"{self._path}, line {row.line}: {error}{hint}") from None

    def _steps(self, road: str, rows: list[_Row], begin: float) -> dict[float, float]:
        """A road's rate from each second after `begin` on."""

        def start(row: _Row) -> float:
            return begin if row.period.begin is None else row.period.begin

        rows = sorted(rows, key=start)
        for before, row in itertools.pairwise(rows):
            if start(row) == start(before) or start(row) < (before.period.end or 0):
                unread = named(self._unread)
                hint = f" The columns ({unread}) are not read." if unread else ""
                raise TropolisError(
                    f"{self._path}, line {row.line}: the demand for {road!r} overlaps that of "
                    f"line {before.line}. Give each its own begin and end.{hint}"
                )
        steps = {}
        for row in rows:
            steps[max(start(row) - begin, 0.0)] = row.rate
            if row.period.end is not None:
                steps[max(row.period.end - begin, 0.0)] = 0.0
        return steps

    def _left_out(self, lines: list[int], why: str) -> str:
        return f"rows of {self._path.name} that {why} (line {listing(lines)}): {len(lines):,}"


def _summed(rows: list[_Row]) -> dict[str, float]:
    """Counts for several periods add up, each for as long as it lasts."""
    counts: dict[str, float] = defaultdict(float)
    for row in rows:
        counts[row.target] += row.rate * (row.period.hours or 1)
    return counts


def tick_zero(town: Town, first_in_file: float | None) -> float:
    """A scenario's own beginning, even if that is 0, or else the first time in the file."""
    if town.begin or town.steps or town.has_trips:
        return town.begin
    return first_in_file or 0


def _end_of(town: Town) -> float:
    return town.begin + town.steps * (town.tick or 1) if town.steps else math.inf


def _lies_outside(period: Period, town: Town) -> bool:
    is_early = period.end is not None and period.end <= town.begin
    return is_early or (period.begin or 0) >= _end_of(town)


def window_of(town: Town) -> str:
    until = f"to {clock_text(_end_of(town))}" if town.steps else "on"
    return f"from {clock_text(town.begin)} {until}"


def spelt(name: str, known: Mapping[str, list[Road]], names: Iterable[str]) -> str:
    """Which of `names` one such as '-7, 12 or 12,1 stood for before a spreadsheet saved it."""
    if name.startswith("'"):
        # The apostrophe guards against formulas, unless it is part of a name such as 't Zand.
        with contextlib.suppress(TropolisError):
            edits.find(known, name)
            return name
        name = name[1:]
    if not re.fullmatch(r"-?\d+([.,]\d+)?", name):
        return name
    value = float(name.replace(",", "."))
    numbered = [other for other in names if re.fullmatch(r"-?\d+(\.\d+)?", other)]
    alike = [other for other in numbered if float(other) == value]
    return alike[0] if len(alike) == 1 else name
