"""CSV tables as people and spreadsheets save them."""

import csv
import functools
import io
import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from tropolis.errors import TropolisError, listing, names_in, warn
from tropolis.formats.files import read_text

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 20
_SHAPEFILE_WIDTH = 10
_BLANKS = {"", "null", "nan", "na", "n/a", "#n/a", "none", "-"}
_MISSING = {"NaN", "nan", "NAN", "NULL", "null", "NA", "N/A", "#N/A", "<NA>"}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
# A typeset minus, and the full-width point and comma of East Asian keyboards.
_PLAIN_SIGNS = str.maketrans("\u2212\uff0e\uff0c", "-.,")
_LONGEST_CELL = 2**24
# Many of SUMO's ids begin with a minus. These forms cannot be formulas, so they need no guard.
PLAIN_ID = re.compile(r"-\d+(\.\d+|#[\w#. -]*)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


Required: TypeAlias = str | tuple[str, ...]
"""A column that a table must have, or several of which it must have one."""


class LacksColumnsError(TropolisError):
    """No row of a table could be the header that was looked for."""


def _header_key(header: str) -> str:
    return re.sub(r"[\s-]+", "_", header.strip().lower())


def squashed(header: str) -> str:
    """Only the letters and digits, so that "Flow (veh/h)" is flowvehh."""
    return re.sub(r"[\W_]", "", header.lower())


class CsvTable:
    """Finds the delimiter and the header row from the columns that the table must have.

    A table of more than `most_rows` rows is refused before any of them is kept. `synonyms` has
    for some columns the patterns of other `squashed` headers, which are tried in turn. The table
    remembers the columns that were asked for, so that a reader can name the rest.
    """

    def __init__(
        self,
        path: Path,
        required: Collection[Required],
        encoding: str | None = None,
        decimal: str | None = None,
        most_rows: int | None = None,
        synonyms: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.path = path
        self._decimal = decimal
        self._synonyms = synonyms or {}
        self._asked_for: set[int] = set()
        text = read_text(path, encoding).rstrip("\x1a")
        delimiter, header_line = self._find_header(text, required)
        self.delimiter = delimiter
        self._rows: list[tuple[int, list[str]]] = []
        limit = csv.field_size_limit(_LONGEST_CELL)
        try:
            if most_rows and max(map(text.count, "\r\n")) > most_rows:
                self._check_length(self._records(text, delimiter, header_line), most_rows)
            records = self._records(text, delimiter, header_line)
            self.header = [cell.strip() for cell in next(records)[1]]
            is_cut = not text.endswith(("\n", "\r"))
            for line, padded in records:
                if any(cells := [cell.strip() for cell in padded]):
                    self._check_width(line, cells, is_cut)
                    self._rows.append((line, cells))
        finally:
            csv.field_size_limit(limit)

    def __len__(self) -> int:
        return len(self._rows)

    def line(self, row: int) -> int:
        return self._rows[row][0]

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.line(row)}"

    def spelling(self, column: str) -> str | None:
        """The header under which the table has a column, if it has it."""
        at = self._position(column)
        return None if at is None else self.header[at]

    def texts(self, column: str) -> list[str]:
        """A column's cells, all empty if it is absent."""
        return self.cells_at(self._position(column))

    def glance(self, column: str) -> list[str]:
        """As `texts`, but the column still counts as unread."""
        found = self._positions(self.header, column)
        return self.cells_at(found[0] if found else None)

    def unread_columns(self, harmless: re.Pattern[str]) -> list[str]:
        """The filled columns that nobody asked for, but for `harmless` ones by `squashed` name."""
        found = []
        for at, header in enumerate(self.header):
            if at in self._asked_for or harmless.fullmatch(squashed(header)):
                continue
            # Programs number their rows in a first column that has no header.
            is_index = at == 0 and not header
            if not is_index and any(cell.lower() not in _BLANKS for cell in self.cells_at(at)):
                found.append(header or f"column {at + 1}")
        return found

    def values(self, column: str) -> list[str]:
        """As `texts`, but empty where a program wrote its word for nothing, such as NaN."""
        return ["" if text in _MISSING else text for text in self.texts(column)]

    def keys(self, column: str) -> list[str]:
        """Codes, which a spreadsheet may have turned from 12 into 12.0. Ids need more care."""
        return [re.sub(r"^(-?\d+)[.,]0+$", r"\1", text) for text in self.values(column)]

    def numbers(self, column: str, decimal: str | None = None) -> list[float | None]:
        """`decimal` is the column's decimal mark, if the caller knows it."""
        return self.numbers_at(self._position(column), column, decimal)

    def numbers_at(self, at: int | None, column: str, decimal: str | None) -> list[float | None]:
        """`column` is what messages call it."""
        texts = [_SPACES.sub("", text).translate(_PLAIN_SIGNS) for text in self.cells_at(at)]
        mark = decimal or self._decimal or decimal_mark(texts) or self._settle_mark(column, texts)
        values = []
        for row, text in enumerate(texts):
            try:
                values.append(None if text.lower() in _BLANKS else _number(text, mark))
            except ValueError:
                raise TropolisError(
                    f"{self.where(row)}: {column} is {text[:40]!r}, not a number."
                ) from None
        return values

    def check_version(self, newest: int) -> None:
        """Refuse a table whose column `format_version` shows that a later release wrote it."""
        if (version := max(filter(None, self.numbers("format_version")), default=0)) > newest:
            raise TropolisError(
                f"{self.path} has format version {version:g}, newer than {newest}. "
                "Upgrade Tropolis to read it."
            )

    def cells_at(self, at: int | None) -> list[str]:
        return ["" if at is None or at >= len(cells) else cells[at] for _, cells in self._rows]

    def _position(self, column: str) -> int | None:
        found = self._positions(self.header, column)
        self._asked_for.update(found)
        if any(self.cells_at(other) != self.cells_at(found[0]) for other in found[1:]):
            names = listing(self.header[at] for at in found)
            raise TropolisError(
                f"{self.path} has several columns that could be {column} ({names}). "
                "Rename all but one."
            )
        return found[0] if found else None

    def _positions(self, header: list[str], column: str) -> list[int]:
        """The headers spelt just so, else in any case, as a shapefile cuts them, or by synonym."""
        keys = [_header_key(cell) for cell in header]
        attempts = (header, column), (keys, _header_key(column)), (keys, column[:_SHAPEFILE_WIDTH])
        for names, wanted in attempts:
            if wanted in names:
                return [at for at, name in enumerate(names) if name == wanted]
        for pattern in self._synonyms.get(column, ()):
            for at, name in enumerate(header):
                if re.fullmatch(pattern, squashed(name)):
                    return [at]
        return []

    def _settle_mark(self, column: str, texts: list[str]) -> str:
        """Take the mark from the rest of the table, if a column has only the likes of 1,234."""
        doubtful = next((row for row, text in enumerate(texts) if "," in text or "." in text), None)
        if doubtful is None:
            return "."
        cells = (cell for _, row in self._rows for cell in row)
        elsewhere = decimal_mark([cell for cell in cells if re.fullmatch(r"[-+]?[\d.,]+", cell)])
        doubt = (
            f"{self.where(doubtful)}: {column} is {texts[doubtful]!r}, whose mark may set off "
            "decimals or thousands. Give the decimal mark (--decimal)."
        )
        if elsewhere != "." and (elsewhere or ".") not in texts[doubtful]:
            raise TropolisError(doubt)
        # Spreadsheets use semicolons where the decimal mark is a comma.
        if elsewhere is None and self.delimiter == ";":
            warn(f"{doubt} It was read as a decimal point.")
        return elsewhere or "."

    def _find_header(self, text: str, required: Collection[Required]) -> tuple[str, int]:
        choices = [names_in(column, "required") for column in required]
        fewest = choices
        lines = enumerate(io.StringIO(text[: 2**20], newline=""), 1)
        filled = ((number, line) for number, line in lines if line.strip())
        for number, line in itertools.islice(filled, _TITLE_ROWS):
            for delimiter in _DELIMITERS:
                cells = [cell.strip().strip('"') for cell in line.split(delimiter)]
                is_there = functools.partial(self._positions, cells)
                missing = [names for names in choices if not any(map(is_there, names))]
                is_header = len(cells) > 1 or not set(line) & set(_DELIMITERS)
                if not choices:  # then only its width tells a header from a title
                    is_header = any(cells[1:]) and not line.startswith("sep=")
                if is_header and not missing:
                    return delimiter, number
                fewest = min(fewest, missing or fewest, key=len)
        if not choices:
            raise TropolisError(f"{self.path} holds no table. Give it a header and some rows.")
        lacking = listing(map(" or ".join, fewest))
        raise LacksColumnsError(
            f"{self.path} lacks the columns ({lacking}). Add them to its header."
        )

    def _records(self, text: str, delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
        """The line on which each row begins, and its cells, from the line `first` on."""
        lines: list[str] = []

        def source() -> Iterator[str]:
            for line in itertools.islice(io.StringIO(text, newline=""), first - 1, None):
                lines.append(line)
                yield line
            # Only a row whose quote is still open asks for a line after the last.
            lines.append("")

        number = first
        width = 0
        try:
            for cells in csv.reader(source(), delimiter=delimiter, skipinitialspace=True):
                width = width or len(cells)
                if len(lines) > 1 and _swallows_rows(lines, delimiter, width):
                    raise TropolisError(
                        f"{self.path}, line {number} opens a quote that its cell does not close. "
                        "Close it, or see whether the file is cut short."
                    )
                yield number, cells
                number += len(lines)
                lines.clear()
        except csv.Error as error:
            raise TropolisError(
                f"{self.path}, line {number}: {error}. Look for a quote that is not closed."
            ) from None

    def _check_length(self, records: Iterable[tuple[int, list[str]]], most: int) -> None:
        filled = (cells for _, cells in records if any(cells))
        if next(itertools.islice(filled, most + 1, None), None):
            raise TropolisError(
                f"{self.path} has more than the limit of {most:,} rows. Cut out a smaller area."
            )

    def _check_width(self, line: int, cells: list[str], is_cut: bool) -> None:
        if any(cells[len(self.header) :]):
            raise TropolisError(
                f"{self.path}, line {line} has {len(cells)} cells but the header has "
                f"{len(self.header)}. Put quotes around cells that hold the delimiter."
            )
        is_short = len(cells) < len(self.header)
        if is_cut and is_short and all(len(row) >= len(self.header) for _, row in self._rows):
            raise TropolisError(
                f"{self.path}, line {line} has only {len(cells)} of {len(self.header)} cells. "
                "The file seems to be cut short."
            )


def _swallows_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether a row of several lines comes from a stray quote, not from a line break in a cell.

    Its quote then never closes, or closes inside a cell, or its lines are whole rows themselves.
    """
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    return sum(line.count(delimiter) >= width - 1 for line in lines) > 1


def decimal_mark(texts: list[str]) -> str | None:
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
        if harmless and harmless.fullmatch(value):
            return value
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in (header, *rows))
    return text.getvalue()
