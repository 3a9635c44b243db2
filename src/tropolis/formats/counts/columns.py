"""The columns of a count sheet: what people call them, and how they write the vehicles."""

import re
from collections.abc import Mapping
from pathlib import Path

from tropolis.errors import TropolisError
from tropolis.formats.counts.periods import Period
from tropolis.formats.spreadsheet import CsvTable, decimal_mark, squashed

RATE = "vehicles_per_hour"
COUNT = "count"
_VOLUME = "volume"  # some mean a rate by it, and some a count
AMOUNTS = (RATE, COUNT, _VOLUME)

_ROAD = "(road|edge|link)(id|name)?"
_STREET = "street(name)?"
_UNIT = "(s|sec|seconds|hhmm|hhmmss)?"
_VEHICLES = "(v|veh|vehs|vehicles?|cars)"
_HOURLY = f"{_VEHICLES}(p|per|an)?(h|hr|hour)"
SYNONYMS = {
    "from": (f"from{_ROAD}", f"(origin|approach|entry)({_ROAD})?", _ROAD, f"(from)?{_STREET}"),
    "to": (f"to{_ROAD}", f"(destination|exit)({_ROAD})?", f"to{_STREET}"),
    "begin": (f"(time|period|interval)?(begin|start)(s|time|at)?{_UNIT}", "fromtime|timefrom"),
    "end": (f"(time|period|interval)?(end|stop|finish)(s|time|at)?{_UNIT}", "totime|timeto|until"),
    "period": ("(time)?(period|interval)", f"time(ofday|stamp)?{_UNIT}"),
    RATE: (
        f"(flow|flowrate|rate|volume|demand|count)?{_HOURLY}",
        "hourly(flow|rate|volume|demand|count)|(flow|volume|count)perhour",
        "flow|flowrate|rate",
    ),
    COUNT: (f"{_VEHICLES}?counts?", "(numberof)?(vehicles|cars)"),
    _VOLUME: ("(traffic)?volume", "demand"),
}
LABELS = re.compile(
    r"(street|road)?name|(from|to)?street(name)?|(note|comment|remark)s?|description|source"
    r"|observer|countedby|weather|site|location|junction|intersection|id|row|unnamed\d+"
)
_THOUSANDS = re.compile(r"\+?([1-9]\d{0,2})([.,])\d{3}")


def open_sheet(path: Path, encoding: str | None, decimal: str | None) -> CsvTable:
    return CsvTable(path, ("from", AMOUNTS), encoding, decimal, synonyms=SYNONYMS)


class Amounts:
    """The vehicles of each row, which is None where its cell has no number."""

    def __init__(self, table: CsvTable, decimal: str | None) -> None:
        self._table = table
        self._column = next(filter(table.spelling, AMOUNTS))
        self.is_count = self._column == COUNT
        self.header = str(table.spelling(self._column))
        self.texts = table.texts(self._column)
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.values = table.numbers(self._column, decimal or self._decimal_mark())
        self._doubt_split_cells()

    def hourly(self, periods: Mapping[int, Period], is_demand: list[bool]) -> dict[int, float]:
        """The rate of each of these rows. A turn needs no period, as only proportions matter."""
        rates = {}
        for row, period in periods.items():
            amount = self.values[row] or 0.0
            if amount < 0:
                raise TropolisError(f"{self._table.where(row)}: {self.header} is negative.")
            if self.is_count and period.hours:
                amount /= period.hours
            elif self.is_count and is_demand[row]:
                raise TropolisError(
                    f"{self._cell(row)}, but the row does not say in what time. "
                    f"Give its begin and end, or call the column {RATE}."
                )
            elif self._column == _VOLUME and period.hours not in (None, 1):
                raise TropolisError(
                    f"{self._cell(row)}, which may be vehicles an hour or in the row's period. "
                    f"Call the column {RATE} or {COUNT}."
                )
            rates[row] = amount
        if self.is_count:
            self.notes.append(f"{self.header} is the vehicles in each row's period")
        elif self._column == _VOLUME:
            self.notes.append(f"{self.header} is in vehicles an hour")
        return rates

    def _cell(self, row: int) -> str:
        return f"{self._table.where(row)}: {self.header} is {self.texts[row][:40]!r}"

    def _decimal_mark(self) -> str:
        """Only this column tells, since the dots in times and in ids prove nothing."""
        if proven := decimal_mark(self.texts):
            return proven
        matches = {row: _THOUSANDS.fullmatch(text) for row, text in enumerate(self.texts)}
        doubtful = {row: found for row, found in matches.items() if found}
        if not doubtful:
            return "."
        row = next(iter(doubtful))
        mark = doubtful[row][2]
        if any(found[2] != mark for found in doubtful.values()):
            raise TropolisError(
                f"{self._cell(row)}, and other rows have the other mark. "
                "Leave out the marks for thousands, or give the decimal mark (--decimal)."
            )
        # A road may carry 1,200 vehicles an hour, hardly 12,500, and never 400,000.
        digits = max(len(found[1]) for found in doubtful.values())
        if digits == 3:
            return mark
        # A program writes 1.125 between commas, but no zeros after its last digit.
        has_zeros = any(found[0].endswith("0") for found in doubtful.values())
        is_from_program = self._table.delimiter == "," and mark == "." and not has_zeros
        if digits == 1 and not is_from_program:
            self.notes.append(f"the mark in {self.texts[row]} sets off thousands (--decimal)")
            return "," if mark == "." else "."
        if mark == ",":
            raise TropolisError(
                f"{self._cell(row)}, whose mark may set off decimals or thousands. "
                "Give the decimal mark (--decimal)."
            )
        self.doubts.append(
            f"{self._cell(row)}, whose dot is read as a decimal point. "
            "If it sets off thousands, give the comma as the decimal mark (--decimal)."
        )
        return "."

    def _doubt_split_cells(self) -> None:
        """Without quotes, 1,200 is two cells, which goes unseen if a column for notes follows."""
        after = self._table.header.index(self.header) + 1
        if self._table.delimiter != "," or after == len(self._table.header):
            return
        for row, rest in enumerate(self._table.cells_at(after)):
            is_split = re.fullmatch(r"[1-9],\d{3}", f"{self.texts[row]},{rest}")
            if is_split and LABELS.fullmatch(squashed(self._table.header[after])):
                self.doubts.append(
                    f"{self._cell(row)} and the next cell is {rest!r}. "
                    f"If they are one number, write {self.texts[row]}{rest}."
                )
                return
