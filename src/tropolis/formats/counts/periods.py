"""When each row of a count sheet begins and ends, on one clock that runs on past midnight."""

import datetime
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from tropolis.errors import TropolisError
from tropolis.formats.counts import clock_times
from tropolis.formats.counts.clock_times import DAY, HOUR, Time, half_of_day, time_of
from tropolis.formats.spreadsheet import CsvTable
from tropolis.units import clock_text

_RANGE = re.compile(r"\s*(?:[-–—]|\bto\b)\s*")
_NOON = 12 * HOUR


class Period(NamedTuple):
    """In seconds. None where the cell is empty."""

    begin: float | None
    end: float | None

    @property
    def hours(self) -> float | None:
        return None if self.end is None else (self.end - (self.begin or 0)) / HOUR


class Periods:
    """`counted` has the rows to read, each with the road or turn that it counts."""

    def __init__(self, table: CsvTable, counted: Mapping[int, Hashable]) -> None:
        self._table = table
        self._counted = counted
        self.notes: list[str] = []
        self.doubts: list[str] = []
        """Readings that may not be what was meant, each with its cure."""
        self._cells = _cells(table, counted)
        self._share_halves_of_day()
        self._digits_are_clock = clock_times.are_clock_digits(self._cells.values())
        times = {place: self._time(*place) for place in self._cells}
        self._note_bare_numbers()
        self.of_row = self._periods(times)
        is_clock = all(time.is_clock or not time.seconds for time in times.values())
        if is_clock and not any(time.date for time in times.values()):
            self._run_past_midnight()
            self._doubt_afternoons()

    def _share_halves_of_day(self) -> None:
        """4:00-5:00 PM begins in the afternoon too, but 11:30-12:30 PM does not."""
        for row in self._counted:
            begin = self._cells.get((row, "begin"), "")
            end = self._cells.get((row, "end"), "")
            if not begin or half_of_day(begin) or not half_of_day(end):
                continue
            completed = f"{begin} {half_of_day(end)}m"
            start = time_of(completed, digits_are_clock=False)
            stop = time_of(end, digits_are_clock=False)
            if start and stop and start.seconds < stop.seconds:
                self._cells[row, "begin"] = completed

    def _doubt_afternoons(self) -> None:
        """On a clock of 12 hours, a road's evening rows seem to come before its morning ones."""
        if any(map(half_of_day, self._cells.values())):
            return
        begins = {row: own.begin for row, own in self.of_row.items() if own.begin is not None}
        if not begins or max(begins.values()) >= _NOON + HOUR:
            return
        first_of_road: dict[Hashable, float] = {}
        for row, begin in begins.items():
            first = first_of_road.setdefault(self._counted[row], begin)
            end = self.of_row[row].end or begin
            if begin >= HOUR and end < first:
                self.doubts.append(
                    f"{self._cell(row, 'begin')}, which is read as the morning, before the rows "
                    f"above it. Write the afternoon as {clock_text(begin + _NOON)}, or with PM."
                )
                return

    def _cell(self, row: int, column: str) -> str:
        return f"{self._table.where(row)}: {column} is {self._cells[row, column][:40]!r}"

    def _time(self, row: int, column: str) -> Time:
        if time := time_of(self._cells[row, column], self._digits_are_clock):
            return time
        is_bare = clock_times.is_bare(self._cells[row, column])
        fault = ", which could be a decimal fraction" if is_bare else ""
        raise TropolisError(
            f"{self._cell(row, column)}{fault}. Write whole seconds, or a time such as 7:30."
        )

    def _note_bare_numbers(self) -> None:
        bare = {place: text for place, text in self._cells.items() if clock_times.is_bare(text)}
        values = {place: float(text.replace(",", ".")) for place, text in bare.items()}
        if not any(values.values()):
            return
        place = next(place for place, value in values.items() if value)
        text = bare[place]
        as_clock = clock_times.digits_as_clock(re.sub(r"[.,]0$", "", text))
        if self._digits_are_clock:
            self.notes.append(f"times such as {text} are times of day, and not seconds")
        elif _look_like_clock(bare.values(), set(values.values())):
            example = "7:30" if as_clock is None else clock_text(as_clock)
            doubt = (
                f"{self._cell(*place)}, which is read as seconds. "
                f"Write a time of day as {example}, and seconds as {values[place]:g} s."
            )
            # Whole minutes, such as 300 and 900, are how seconds usually come.
            if any(value % 60 for value in values.values()):
                self.doubts.append(doubt)
            else:
                self.notes.append(f"times such as {text} are seconds; write {example} for a clock")

    def _periods(self, times: Mapping[tuple[int, str], Time]) -> dict[int, Period]:
        first_date = min((time.date for time in times.values() if time.date), default=None)

        def seconds(time: Time, date: datetime.date | None) -> float:
            return time.seconds + (DAY * (date - first_date).days if date and first_date else 0)

        periods = {}
        for row in self._counted:
            begin_time = times.get((row, "begin"))
            end_time = times.get((row, "end"))
            # An end with no date is on the day of its row's beginning.
            day = begin_time.date if begin_time else None
            begin = seconds(begin_time, day) if begin_time else None
            end = seconds(end_time, end_time.date or day) if end_time else None
            if end_time and end is not None and end <= (begin or 0):
                if not _is_next_day(begin_time, end_time):
                    raise TropolisError(
                        f"{self._cell(row, 'end')}, but end must come after begin. Write the "
                        "afternoon as 13:00 or 1:00 PM, and the next day as 25:00."
                    )
                end += DAY
            periods[row] = Period(begin, end)
        return periods

    def _run_past_midnight(self) -> None:
        """Move the small hours to the next day, in a count that is listed from the evening on."""
        timed = {row: own.begin for row, own in self.of_row.items() if own.begin is not None}
        if not timed or max(timed.values()) >= DAY:
            return
        spans = sorted((begin, self.of_row[row].end or begin) for row, begin in timed.items())
        pause_at_midnight = DAY + spans[0][0] - max(end for _, end in spans)
        if pause_at_midnight > HOUR:
            return
        pause, resumed = _longest_pause(spans)
        first_of_sheet = next(iter(timed.values()))
        first_of_road = {self._counted[row]: timed[row] for row in reversed(timed)}
        if pause > max(pause_at_midnight, 0) and first_of_sheet >= resumed:
            self._start_day_at(resumed)
        elif spans[0][0] < first_of_sheet <= min(first_of_road.values()):
            self._start_day_at(first_of_sheet)
        elif pause > DAY / 2 and all(self.of_row[row].end for row in timed):
            earliest = min(timed, key=timed.__getitem__)
            self.doubts.append(
                f"{self._cell(earliest, 'begin')}, which is read as the morning before "
                f"{clock_text(resumed)}. If it is the next day, list the evening first."
            )

    def _start_day_at(self, start: float) -> None:
        for row, (begin, end) in self.of_row.items():
            if begin is not None and begin < start:
                self.of_row[row] = Period(begin + DAY, None if end is None else end + DAY)
        self.notes.append(f"times before {clock_text(start)} are on the next day")


def _cells(table: CsvTable, rows: Mapping[int, Hashable]) -> dict[tuple[int, str], str]:
    """The filled cells, by row and by `"begin"` or `"end"`."""
    texts = {column: table.values(column) for column in ("begin", "end")}
    if not table.spelling("begin") and _has_periods(table):
        for row, period in enumerate(table.values("period")):
            begin, *end = _RANGE.split(period)
            texts["begin"][row] = begin
            if end and end[0]:
                texts["end"][row] = end[0]
    cells = {}
    for row in rows:
        for column in texts:
            if texts[column][row]:
                cells[row, column] = texts[column][row]
    return cells


def _has_periods(table: CsvTable) -> bool:
    """Whether a column holds the likes of 7:00-7:15, and not labels such as "AM peak" or 1."""
    ranges = [_RANGE.split(text) for text in table.glance("period") if text]
    texts = [text for own in ranges for text in own]
    digits_are_clock = clock_times.are_clock_digits(texts)
    for own in ranges:
        times = [time_of(text, digits_are_clock) for text in own]
        if len(own) > 2 or not all(time and (time.is_clock or len(own) == 2) for time in times):
            return False
    return bool(ranges)


def _look_like_clock(texts: Iterable[str], values: set[float]) -> bool:
    """Whether numbers could be hours, or times such as 0715, even without the leading zero."""
    if any(map(clock_times.has_leading_zero, texts)):
        return True
    if 0 in values:
        return False
    are_hours = max(values) <= 24
    return are_hours or all(100 <= x <= 2400 and x % 100 in range(0, 60, 5) for x in values)


def _is_next_day(begin: Time | None, end: Time) -> bool:
    """Whether an early end is past midnight. From 12:45 to 1:00 it is more likely a slip."""
    if not begin or not begin.is_clock or begin.seconds >= DAY or end.date:
        return False
    is_overnight = begin.seconds >= _NOON + HOUR and end.seconds <= _NOON
    return end.seconds == 0 or (end.is_clock and is_overnight)


def _longest_pause(spans: list[tuple[float, float]]) -> tuple[float, float]:
    """The longest time that sorted spans leave uncovered, and when it ends."""
    longest = (0.0, spans[0][0])
    covered = spans[0][1]
    for begin, end in spans:
        if begin - covered > longest[0]:
            longest = (begin - covered, begin)
        covered = max(covered, end)
    return longest
