"""A matrix of trips as a CSV file.

A *long* sheet has a row for each pair of places. A *square* one has a row for each origin, and a
column for each destination.
"""

import functools
import math
import re
from pathlib import Path
from typing import NamedTuple

from tropolis.errors import TropolisError, listing, warn
from tropolis.formats.counts import columns
from tropolis.formats.counts.periods import Period, Periods
from tropolis.formats.counts.sheet import tick_zero, window_of
from tropolis.formats.limits import MAX_DAYS, MAX_VEHICLES
from tropolis.formats.matrices.places import AXES, SheetPlaces
from tropolis.formats.spreadsheet import CsvTable, LacksColumnsError, decimal_mark
from tropolis.formats.unread import named
from tropolis.towns.town import Town
from tropolis.towns.trips.keeping import usual_steps
from tropolis.towns.trips.matrix import with_cells
from tropolis.towns.trips.spreading import Cell

_MOST_ROWS = 2_000_000
_ENDS = {
    "from": "from|origin|orig|o|source|start|pickup",
    "to": "to|destination|dest|d|end|dropoff",
}
_PLACE = "(zone|taz|road|edge|link|street|junction|node)"
_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?|all)|Σ", re.IGNORECASE)
_ALWAYS = Period(None, None)


def _synonyms() -> dict[str, tuple[str, ...]]:
    found = dict(columns.SYNONYMS)
    found[columns.COUNT] = ("(numberof|n|total)?trips?(count)?", *found[columns.COUNT])
    found[columns.RATE] = ("trips(p|per|an)?(h|hr|hour)", *found[columns.RATE])
    for end, words in _ENDS.items():
        alone = "|".join(words.split("|")[:4])
        found[end] = (f"({words}){_PLACE}(id|name|no)?", f"({alone})(id|name)?")
        for axis, pattern in AXES.items():
            found[f"{end}_{axis}"] = (f"({words})({pattern})", f"({pattern})({words})")
    return found


class _Entry(NamedTuple):
    row: int
    origin: str
    destination: str
    period: Period
    amount: float
    is_hourly: bool


class MatrixSheet:
    def __init__(self, path: Path, encoding: str | None, decimal: str | None) -> None:
        self._path = path
        self._decimal = decimal
        self._notes: list[str] = []
        self._doubts: list[str] = []
        self._dropped: list[str] = []
        self._periods: dict[int, Period] = {}
        self._lacking = ""
        """Why it is not long, if it is to be square."""
        required = [(end, f"{end}_lon", f"{end}_x") for end in _ENDS]
        try:
            table = CsvTable(path, required, encoding, decimal, _MOST_ROWS, _synonyms())
        except LacksColumnsError:
            self._lacking = "columns named origin and destination"
            table = CsvTable(path, (), encoding, decimal, _MOST_ROWS)
        self._table = table
        if not self._lacking:
            self._read_amounts()
        begins = (own.begin for own in self._periods.values() if own.begin is not None)
        self.begin = min(begins, default=None)
        """The first time that it names, if any."""

    def _read_amounts(self) -> None:
        table = self._table
        if not any(map(table.spelling, columns.AMOUNTS)):
            raise TropolisError(
                f"{self._path} has no column for the vehicles. Call it trips or {columns.RATE}."
            )
        amounts = columns.Amounts(table, self._decimal)
        filled = [row for row, value in enumerate(amounts.values) if value is not None]
        periods = Periods(table, dict.fromkeys(filled))
        self._periods = periods.of_row
        self._amounts = amounts.hourly(periods.of_row, [False] * len(table))
        self._is_count = amounts.is_count
        self._notes += [*amounts.notes, *periods.notes]
        self._doubts += [*amounts.doubts, *periods.doubts]
        if empty := [row for row, value in enumerate(amounts.values) if value is None]:
            self._leave_out(empty, "have no number")

    def applied(self, town: Town, places: SheetPlaces) -> Town:
        """The town with these trips in the place of its traffic."""
        entries = self._square(places) if self._lacking else self._long(places)
        begin = tick_zero(town, self.begin)
        cells = self._cells(entries, town, begin)
        for doubt in self._doubts:
            warn(doubt)
        try:
            town = with_cells(town, cells, places.index, is_added=False)
        except TropolisError as error:
            raise TropolisError(f"{self._path}: {error}") from None
        name = self._path.name
        assumed = [
            f"{name} gives {sum(cell.vehicles for cell in cells):,.0f} trips",
            *(f"in {name}, {note}" for note in self._notes),
            *(doubt.replace(str(self._path), name, 1) for doubt in self._doubts),
        ]
        notes = {"assumed": (*town.assumed, *assumed), "dropped": (*town.dropped, *self._dropped)}
        return town.model_copy(update={"begin": begin, **notes})

    def _long(self, places: SheetPlaces) -> list[_Entry]:
        table = self._table
        ends = [table.texts(end) for end in _ENDS]
        rows = []
        for row, amount in self._amounts.items():
            if amount and not any(_is_total(names[row], places) for names in ends):
                rows.append(row)
        if not rows:
            raise TropolisError(f"{self._path} has no trips. Give some a number above 0.")
        origins, destinations = (places.in_column(table, end, f"{end}_", rows) for end in _ENDS)
        if unread := table.unread_columns(columns.LABELS):
            what = f"columns of {self._path.name} that are not read ({named(unread)})"
            self._dropped.append(f"{what}: {len(unread):,}")
        entries = []
        for row, origin, destination in zip(rows, origins, destinations, strict=True):
            period = self._periods[row]
            is_hourly = not self._is_count or period.hours is not None
            entries.append(_Entry(row, origin, destination, period, self._amounts[row], is_hourly))
        if repeated := len(entries) - len({entry[1:4] for entry in entries}):
            self._notes.append(f"rows with the same places and period add up: {repeated:,}")
            if unread:
                self._doubts.append(
                    f"{self._path}: rows that may differ only in ({named(unread)}) are added up. "
                    "Keep the rows that you mean, or give each its begin and end."
                )
        return entries

    def _square(self, places: SheetPlaces) -> list[_Entry]:
        table = self._table
        is_total = functools.partial(_is_total, places=places)
        headers = {at: name for at, name in enumerate(table.header) if at and not is_total(name)}
        headers = {at: name for at, name in headers.items() if name or any(table.cells_at(at))}
        rows = {row: name for row, name in enumerate(table.cells_at(0)) if not is_total(name)}
        as_square = f"{self._path} has no {self._lacking}, so its header must name destinations"
        destinations = {at: places.named(name, as_square) for at, name in headers.items()}
        origins = {row: places.named(name, table.where(row)) for row, name in rows.items()}
        for what, names in (("columns", destinations.values()), ("rows", origins.values())):
            if twice := [name for name in set(names) if list(names).count(name) > 1]:
                raise TropolisError(f"{self._path} has two {what} for {min(twice)!r}. Keep one.")
        mark = self._decimal or decimal_mark([x for at in headers for x in table.cells_at(at)])
        entries = []
        for at, destination in destinations.items():
            amounts = table.numbers_at(at, f"the cell under {headers[at]!r}", mark)
            for row, origin in origins.items():
                if (amount := amounts[row] or 0) < 0:
                    raise TropolisError(f"{table.where(row)}: trips are negative.")
                entries.append(_Entry(row, origin, destination, _ALWAYS, amount, False))
        self._notes.append("each row is an origin, and each cell the trips of the whole run")
        return entries

    def _cells(self, entries: list[_Entry], town: Town, zero: float) -> list[Cell]:
        tick = town.tick or 1
        run_ends = zero + usual_steps(town) * tick
        latest = run_ends if town.steps else math.inf
        cells = []
        outside = []
        missed = 0.0
        for row, origin, destination, period, amount, is_hourly in entries:
            start = zero if period.begin is None else period.begin
            stop = (
                max(run_ends, start + 3600 * (not town.steps)) if period.end is None else period.end
            )
            if min(stop, latest) - zero > MAX_DAYS * 86_400:
                raise TropolisError(
                    f"{self._table.where(row)} ends past the limit of {MAX_DAYS} days. Shorten it."
                )
            first = round((max(start, zero) - zero) / tick)
            last = round((min(stop, latest) - zero) / tick)
            if last <= first:
                outside.append(row)
            each_second = amount / (3600 if is_hourly else stop - start)
            missed += each_second * (stop - start - max(min(stop, latest) - max(start, zero), 0))
            if last <= first:
                continue
            cells.append(
                Cell(origin, destination, first, last, each_second * (last - first) * tick)
            )
        if outside and not cells:
            raise TropolisError(
                f"{self._path}: no trip departs in the town's own time, {window_of(town)}. "
                "Write the times on that clock, or give another --begin and --end."
            )
        if outside:
            self._leave_out(outside, f"lie outside the time {window_of(town)}")
        if missed >= 0.5:
            self._doubts.append(
                f"{self._path}: {missed:,.0f} trips depart outside the time {window_of(town)}, "
                "and do not run."
            )
        if sum(cell.vehicles for cell in cells) > MAX_VEHICLES:
            raise TropolisError(f"{self._path} has more than the limit of {MAX_VEHICLES:,} trips.")
        return cells

    def _leave_out(self, rows: list[int], why: str) -> None:
        lines = listing(map(self._table.line, rows))
        self._dropped.append(f"rows of {self._path.name} that {why} (line {lines}): {len(rows):,}")


def _is_total(name: str, places: SheetPlaces) -> bool:
    return bool(_TOTAL.fullmatch(name)) and name not in places.index


def with_zones(town: Town, places: SheetPlaces, path: Path, *spelling: str | None) -> Town:
    table, zones = places.read_zones(path, *spelling)
    dropped = town.dropped
    if unread := table.unread_columns(columns.LABELS):
        dropped += (f"columns of {path.name} that are not read ({named(unread)}): {len(unread):,}",)
    return town.model_copy(update={"zones": town.zones | zones, "dropped": dropped})
