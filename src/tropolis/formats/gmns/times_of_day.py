"""When each timing plan runs. Times are in seconds from Monday at 0:00."""

import re
from collections.abc import Sequence
from typing import TypeAlias

from tropolis.errors import TropolisError
from tropolis.formats.gmns.folder import Folder, flags
from tropolis.formats.spreadsheet import CsvTable

DayPeriods: TypeAlias = list[tuple[float, float]]
"""The beginning and the end of each within one week."""

DAY = 86_400
WEEK = 7 * DAY
_NEVER = [(0.0, 0.0)]  # as a plan for holidays runs, unlike one that names no time
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = r"(\d{1,2}):?(\d\d)(?::\d\d)?"
# A digit for each day from Sunday on, one for holidays, and two times.
_TIME_DAY = re.compile(rf"([01]{{7}})[01]*_{_CLOCK}_{_CLOCK}")


def periods_of_plans(folder: Folder, plans: CsvTable) -> list[DayPeriods]:
    """For each row. A plan that names no time has none."""
    named = [plans.keys(column) for column in ("time_day", "timeday_id", "time_day_id")]
    sets = _time_sets(folder) if any(map(any, named[1:])) else {}
    found = []
    for row, texts in enumerate(zip(*named, strict=True)):
        text = next(filter(None, texts), "")
        match = _TIME_DAY.fullmatch(sets.get(text, text))
        if text and not match:
            raise TropolisError(
                f"{plans.where(row)}: {text!r} is neither a time such as 01111100_0600_0900, nor "
                "one of time_set_definitions."
            )
        found.append(_periods(*match.groups()) if match else [])
    return found


def _time_sets(folder: Folder) -> dict[str, str]:
    """By id, each as a `time_day` would say it."""
    if not (table := folder.table("time_set_definitions", "timeday_id")):
        return {}
    table.texts("holiday")  # no run has one
    days = zip(*(flags(table, day) for day in (_DAYS[-1], *_DAYS[:-1])), strict=True)
    rows = zip(*map(table.keys, ("timeday_id", "start_time", "end_time")), days, strict=True)
    found = {}
    for name, start, end, own in rows:
        digits = "".join("1" if is_due else "0" for is_due in own)
        found[name] = f"{digits}_{start}_{end}"
    return found


def _periods(days: str, *clock: str) -> DayPeriods:
    hour, minute, last_hour, last_minute = map(int, clock)
    begin = 3600 * hour + 60 * minute
    length = (3600 * last_hour + 60 * last_minute - begin) % DAY or DAY
    starts = [(day - 1) % 7 * DAY + begin for day, digit in enumerate(days) if digit == "1"]
    return [(start, start + length) for start in starts] or _NEVER


def timetable(plans: Sequence[DayPeriods], begin: float, end: float | None) -> dict[float, int]:
    """The position of the plan that runs from each time on, for a week unless there is an end.

    Outside all periods it is the first that names no time, or else the one that ran last.
    """
    usual = next((number for number, own in enumerate(plans) if not own), None)
    end = begin + WEEK if end is None else end
    weeks = range(int(begin // WEEK) - 1, int(end // WEEK) + 1)
    dated = [[(a + n * WEEK, b + n * WEEK) for n in weeks for a, b in own] for own in plans]
    found = {begin: usual or 0}
    for time in sorted({time for own in dated for period in own for time in period if time < end}):
        due = (n for n, own in enumerate(dated) if any(a <= time < b for a, b in own))
        if (number := next(due, usual)) not in (None, found[max(found)]):
            found[max(time, begin)] = number or 0
    return found
