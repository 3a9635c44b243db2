"""CSV tables as people and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from tropolis.errors import TropolisError, listing, names_in
from tropolis.formats.files import read_text

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 20
_SHAPEFILE_WIDTH = 10
_BLANKS = {"", "null", "nan", "na", "n/a", "#n/a", "none", "-"}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
_LONGEST_CELL = 2**24
# Many of SUMO's ids begin with a minus. These forms cannot be formulas, so they need no guard.
PLAIN_ID = re.compile(r"-\d+(\.\d+|#[\w#. -]*)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


Required: TypeAlias = str | tuple[str, ...]
"""A column that a table must have, or several of which it must have one."""


def header_key(header: str) -> str:
    return re.sub(r"[\s-]+", "_", header.strip().lower())


class CsvTable:
    """Finds the delimiter and the header row from the columns that the table must have."""

    def __init__(
        self,
        path: Path,
        required: Collection[Required],
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self.path, self._decimal = path, decimal
        text = read_text(path, encoding).rstrip("\x1a")
        delimiter, header_line = self._find_header(text, required)
        self._rows: list[tuple[int, list[str]]] = []
        for line, cells in self._parse(text, delimiter):
            if line == header_line:
                self.header = cells
            elif line > header_line and any(cells):
                self._check_width(line, cells, is_cut=not text.endswith(("\n", "\r")))
                self._rows.append((line, cells))

    def __len__(self) -> int:
        return len(self._rows)

    def where(self, row: int) -> str:
        return f"{self.path}, line {self._rows[row][0]}"

    def texts(self, column: str) -> list[str]:
        """A column's cells, all empty if it is absent."""
        at = _position(self.header, column)
        return ["" if at is None or at >= len(cells) else cells[at] for _, cells in self._rows]

    def keys(self, column: str) -> list[str]:
        """Identifiers, which a spreadsheet may have turned from 12 into 12.0."""
        return [re.sub(r"^(-?\d+)[.,]0+$", r"\1", text) for text in self.texts(column)]

    def numbers(self, column: str) -> list[float | None]:
        texts = [_SPACES.sub("", text).replace("−", "-") for text in self.texts(column)]
        mark = self._decimal or _decimal_mark(texts)
        if mark is None:
            mark = self._settle_mark(column, texts)
        values = []
        for row, text in enumerate(texts):
            try:
                values.append(None if text.lower() in _BLANKS else _number(text, mark))
            except ValueError:
                raise TropolisError(
                    f"{self.where(row)}: {column} is {text[:40]!r}, not a number."
                ) from None
        return values

    def _settle_mark(self, column: str, texts: list[str]) -> str:
        """Take the mark from the rest of the table, if a column has only the likes of 1,234."""
        doubtful = next((row for row, text in enumerate(texts) if "," in text or "." in text), None)
        if doubtful is None:
            return "."
        cells = (
            cell for _, row in self._rows for cell in row if re.fullmatch(r"[-+]?[\d.,]+", cell)
        )
        elsewhere = _decimal_mark(list(cells))
        if elsewhere == "." or (elsewhere or ".") in texts[doubtful]:
            return elsewhere or "."
        raise TropolisError(
            f"{self.where(doubtful)}: {column} is {texts[doubtful]!r}, whose mark may set off "
            "decimals or thousands. Give the decimal mark (--decimal)."
        )

    def _find_header(self, text: str, required: Collection[Required]) -> tuple[str, int]:
        choices = [names_in(column, "required") for column in required]
        fewest = [" or ".join(names) for names in choices]
        lines = (
            (n, line)
            for n, line in enumerate(io.StringIO(text[: 2**20], newline=""), 1)
            if line.strip()
        )
        for _, (number, line) in zip(range(_TITLE_ROWS), lines, strict=False):
            for delimiter in _DELIMITERS:
                cells = [cell.strip().strip('"') for cell in line.split(delimiter)]
                missing = [
                    " or ".join(names)
                    for names in choices
                    if all(_position(cells, name) is None for name in names)
                ]
                if not missing and (len(cells) > 1 or not set(line) & set(_DELIMITERS)):
                    return delimiter, number
                fewest = min(fewest, missing or fewest, key=len)
        raise TropolisError(
            f"{self.path} lacks the columns ({listing(fewest)}). Add them to its header."
        )

    def _parse(self, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        stream = io.StringIO(text, newline="")
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        limit = csv.field_size_limit(_LONGEST_CELL)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise TropolisError(f"{self.path}, line {reader.line_num}: {error}.") from None
        finally:
            csv.field_size_limit(limit)
        return iter(rows)

    def _check_width(self, line: int, cells: list[str], is_cut: bool) -> None:
        if any(cells[len(self.header) :]):
            raise TropolisError(
                f"{self.path}, line {line} has {len(cells)} cells but the header has "
                f"{len(self.header)}. Put quotes around cells that hold the delimiter."
            )
        if (
            is_cut
            and len(cells) < len(self.header)
            and all(len(row) >= len(self.header) for _, row in self._rows)
        ):
            raise TropolisError(
                f"{self.path}, line {line} has only {len(cells)} of {len(self.header)} cells. "
                "The file seems to be cut short."
            )


def _position(header: list[str], column: str) -> int | None:
    """Headers match in any letter case, and when a shapefile has cut them to ten letters."""
    keys = [header_key(cell) for cell in header]
    return next(
        (keys.index(k) for k in (header_key(column), column[:_SHAPEFILE_WIDTH]) if k in keys), None
    )


def _decimal_mark(texts: list[str]) -> str | None:
    """The mark that some value proves to be the decimal one."""
    for text in texts:
        if "," in text and "." in text:
            return max(".,", key=text.rfind)
        for mark, other in (".,", ",."):
            if text.count(mark) > 1:
                return other
            if mark in text and not _GROUPED[mark].fullmatch(text):
                return mark
    return None


def _number(text: str, mark: str) -> float:
    whole, _, fraction = text.partition(mark)
    other = "," if mark == "." else "."
    if _GROUPED[other].fullmatch(whole):
        whole = whole.replace(other, "")
    if other in whole or "_" in text:
        raise ValueError
    value = float(f"{whole}.{fraction}" if mark in text else whole)
    if not math.isfinite(value):
        raise ValueError
    return value


def csv_text(
    header: Iterable[str], rows: Iterable[Iterable[Any]], harmless: re.Pattern[str] | None = None
) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return int(value) if isinstance(value, bool) else value
        is_safe = harmless and harmless.fullmatch(value)
        return (
            f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) and not is_safe else value
        )

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in (header, *rows))
    return text.getvalue()
