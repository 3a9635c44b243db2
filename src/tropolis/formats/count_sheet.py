"""The user's own demand and turning counts, as a CSV file that a spreadsheet can fill in.

A row with no `to` is the demand of the road `from`. A row with one is a turning count.
"""

import itertools
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from tropolis.errors import TropolisError
from tropolis.formats.files import PathLike, write_text
from tropolis.formats.spreadsheet import PLAIN_ID, CsvTable, csv_text
from tropolis.library import editing
from tropolis.library.boundary import Source
from tropolis.library.town import Town

FORMAT_VERSION = 1
_AMOUNT = "vehicles_per_hour"
_CLOSED = " A closed map leaves out the roads that lead off it; a demand keeps them."
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


class _Row(NamedTuple):
    where: str
    origin: str
    target: str
    begin: float | None
    end: float | None
    amount: float


def write_template(town: Town, path: PathLike) -> None:
    """A blank row for each entry road, and for each turn of an approach that has a choice."""
    streets = {road.name: road.street for road in town.roads}
    pairs = [(road.name, "") for road in town.roads if isinstance(road.start, Source)]
    for road in town.roads:
        exits = editing.exits_of(town, road)
        pairs += [(road.name, exit_) for exit_ in exits if len(exits) > 1]
    header = ["from", "to", "begin", "end", _AMOUNT, "from_street", "to_street", "format_version"]
    rows = ([a, b, "", "", "", streets[a], streets.get(b, ""), FORMAT_VERSION] for a, b in pairs)
    write_text(path, csv_text(header, rows, PLAIN_ID))


class CountSheet:
    def __init__(self, path: Path, encoding: str | None, decimal: str | None) -> None:
        self._path, table = path, CsvTable(path, ("from", _AMOUNT), encoding, decimal)
        table.check_version(FORMAT_VERSION)
        # A spreadsheet may turn the road 12.0 into 12, but `_spelt` finds it again.
        names = ([text.removeprefix("'") for text in table.texts(key)] for key in ("from", "to"))
        times = (
            [_time(x, table.where(n), key) for n, x in enumerate(table.texts(key))]
            for key in ("begin", "end")
        )
        cells = zip(*names, *times, table.numbers(_AMOUNT), strict=True)
        self._rows = [
            _Row(table.where(n), origin, target, begin, end, amount)
            for n, (origin, target, begin, end, amount) in enumerate(cells)
            if amount is not None
        ]
        if not self._rows:
            raise TropolisError(f"{path} has no number in its column {_AMOUNT}. Fill some in.")
        for row in self._rows:
            if row.amount < 0:
                raise TropolisError(f"{row.where}: {_AMOUNT} is negative.")
            if row.end is not None and row.end <= (row.begin or 0):
                raise TropolisError(f"{row.where}: end must come after begin.")

    @property
    def has_demand(self) -> bool:
        return any(not row.target for row in self._rows)

    def applied(self, town: Town) -> Town:
        known = editing.roads_by_name(town)
        entering: dict[str, list[_Row]] = defaultdict(list)
        counts: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for row in self._rows:
            origin, target = (_spelt(name, town) for name in (row.origin, row.target))
            try:
                if not target:
                    entering[editing.entry_road(known, origin).name].append(row)
                    continue
                approach, exit_ = editing.turn_between(town, known, origin, target)
            except TropolisError as error:
                is_closed = all(isinstance(r.end, str) and not r.ending for r in town.roads)
                is_missing = not {origin, target} <= known.keys()
                hint = _CLOSED if is_closed and is_missing and town.dropped else ""
                raise TropolisError(f"{row.where}: {error}{hint}") from None
            # Counts for several periods add up, each for as long as it lasts.
            hours = 1 if row.end is None else (row.end - (row.begin or 0)) / 3600
            counts[approach.name][exit_.name] += row.amount * hours
        town = town.with_counts(counts) if counts else town
        town = _with_rows(town, entering) if entering else town
        note = (
            f"{self._path.name} gives the demand of {len(entering):,} roads "
            f"and the turning shares of {len(counts):,}"
        )
        return town.model_copy(update={"assumed": (*town.assumed, note)})


def _with_rows(town: Town, entering: dict[str, list[_Row]]) -> Town:
    """Tick 0 is a scenario's own beginning, or else the first time in the file."""
    rows = [row for own in entering.values() for row in own]
    is_scenario = town.begin or town.steps
    begin = (
        town.begin
        if is_scenario
        else min((r.begin for r in rows if r.begin is not None), default=0)
    )
    demand = {}
    for name, own in entering.items():
        own = sorted(own, key=lambda row: begin if row.begin is None else row.begin)
        starts = [begin if row.begin is None else row.begin for row in own]
        for (before, start), (row, onset) in itertools.pairwise(zip(own, starts, strict=True)):
            if onset == start or onset < (before.end or 0):
                raise TropolisError(
                    f"{row.where}: the demand for {name!r} overlaps an earlier row's."
                )
        steps = {}
        for row, start in zip(own, starts, strict=True):
            steps[max(start - begin, 0.0)] = row.amount
            steps |= {} if row.end is None else {max(row.end - begin, 0.0): 0.0}
        demand[name] = steps
    return town.with_demand(demand).model_copy(update={"begin": begin})


def _spelt(name: str, town: Town) -> str:
    """The road that a name such as 12, 12.1 or 12,1 stood for before a spreadsheet saved it."""
    if not re.fullmatch(r"-?\d+([.,]\d+)?", name):
        return name
    value = float(name.replace(",", "."))
    alike = [
        r.name
        for r in town.roads
        if re.fullmatch(r"-?\d+(\.\d+)?", r.name) and float(r.name) == value
    ]
    return alike[0] if len(alike) == 1 else name


def _time(text: str, where: str, column: str) -> float | None:
    """Seconds, or a time of day such as 7:30."""
    if not text:
        return None
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:3])
        hours = hours % 12 + 12 * (clock[4].lower() == "p") if clock[4] else hours
        return 3600.0 * hours + 60 * minutes + seconds
    if re.fullmatch(r"\d+([.,]0{1,2})?", text):
        return float(text.replace(",", "."))
    raise TropolisError(
        f"{where}: {column} is {text[:40]!r}. Write whole seconds, or a time such as 7:30."
    )
