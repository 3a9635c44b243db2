"""The ids of one table, and how other tables refer to them after a spreadsheet has saved them.

A reference means the id that is spelt just so. Failing that it means the one id that is the same
number, as 7 is for 007 and 7.0. One that could mean two ids, or has lost digits, is refused.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from tropolis.errors import TropolisError, listing
from tropolis.formats.spreadsheet import CsvTable

_WHOLE = re.compile(r"(-?\d+)[.,]0+")
_DECIMAL = re.compile(r"(-?)0*(\d+)(?:[.,](\d*?)0*)?")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,\s'’])\d{3}(\1\d{3})*")
_ROUNDED = re.compile(r"-?\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_POWER_OF_TEN = re.compile(r"(\d)e\+(\d\d)")  # as R writes 100000, which loses nothing
_CURE = "Format the ids as text, and save the tables again from their source."


class Ids:
    """`names` has the name of each row: its id, without the `.0` that a program may have added."""

    def __init__(self, table: CsvTable, column: str) -> None:
        texts = table.values(column)
        self._path = table.path
        self._rows: dict[str, int] = {}
        self._by_number: dict[str, list[int]] = defaultdict(list)
        has_decimals = _has_three_decimals(texts)
        for row, text in enumerate(texts):
            if not text or self._rows.setdefault(text, row) != row:
                fault = f"{text!r} is used twice" if text else "is empty"
                cure = _CURE if _ROUNDED.fullmatch(text) else "Give each row its own."
                raise TropolisError(f"{table.where(row)}: {column} {fault}. {cure}")
            for number in _numbers(text, has_decimals):
                self._by_number[number].append(row)
        self._texts = texts
        self.names = [self._name(text, has_decimals) for text in texts]

    def named_in(self, table: CsvTable, column: str) -> list[str | None]:
        """The name that each cell refers to: empty for an empty cell, None for an unknown id."""
        texts = table.values(column)
        has_decimals = _has_three_decimals(texts)
        found: list[str | None] = []
        for row, text in enumerate(texts):
            if text in self._rows or not text:
                found.append(text and self.names[self._rows[text]])
                continue
            numbers = _numbers(text, has_decimals)
            rows = sorted({n for number in numbers for n in self._by_number.get(number, ())})
            if len(rows) > 1 or (not rows and _ROUNDED.fullmatch(text)):
                choices = listing(self._texts[n] for n in rows)
                fault = f"could be any of ({choices})" if rows else "has lost digits"
                raise TropolisError(f"{table.where(row)}: {column} {text!r} {fault}. {_CURE}")
            found.append(self.names[rows[0]] if rows else None)
        return found

    def check_kept_apart(self, table: CsvTable, *columns: str) -> None:
        """Refuse a table in which 1.10 may have become 1.1, or 07 become 7, where both are ids."""
        twins = [rows for rows in self._by_number.values() if len(rows) > 1]
        used = {text for column in columns for text in table.values(column)} if twins else set()
        for rows in twins:
            shortest, *others = sorted((self._texts[row] for row in rows), key=len)
            if shortest in used and used.isdisjoint(others):
                raise TropolisError(
                    f"{self._path} has the ids {shortest!r} and {others[0]!r}, but {table.path} "
                    f"has only the first, so a spreadsheet may have made them one. {_CURE} "
                    "If the second is not in use, remove it."
                )

    def _name(self, text: str, has_decimals: bool) -> str:
        whole = _WHOLE.fullmatch(text)
        if not whole or (_GROUPED.fullmatch(text) and not (has_decimals and "." in text)):
            return text
        is_alone = all(len(self._by_number[n]) == 1 for n in _numbers(text, has_decimals))
        return whole[1] if is_alone else text


def _has_three_decimals(texts: Sequence[str]) -> bool:
    """Only in a column where every cell ends so can 1.000 be one, and not a thousand."""
    return all(text.endswith((".000", ",000")) for text in texts if text)


def _numbers(text: str, has_decimals: bool) -> list[str]:
    """The numbers that a text may stand for, each in its shortest spelling."""
    if text.isdecimal():
        return [text.lstrip("0") or "0"]
    if power := _POWER_OF_TEN.fullmatch(text):
        return [power[1] + "0" * int(power[2])]
    found = []
    if grouped := _GROUPED.fullmatch(text):
        found.append(text.replace(grouped[1], ""))
    if (has_decimals or not grouped) and len(text) < 64 and (parts := _DECIMAL.fullmatch(text)):
        found.append(parts[1] + parts[2] + (f".{parts[3]}" if parts[3] else ""))
    return found
