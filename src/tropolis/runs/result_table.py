"""What all tables of results can do."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tropolis.errors import TropolisError, import_extra, suggestion
from tropolis.tables import aligned

SHOWN = 10


@dataclass(frozen=True, eq=False)
class ResultTable:
    """Columns of one length. `table["name"]` is one of them."""

    columns: Mapping[str, NDArray[Any]]

    @staticmethod
    def of_rows(names: Sequence[str], rows: Iterable[Iterable[Any]]) -> "ResultTable":
        columns = list(zip(*rows, strict=True)) or [()] * len(names)
        arrays = (
            np.array(own, object if own and isinstance(own[0], str) else None) for own in columns
        )
        return ResultTable(dict(zip(names, arrays, strict=True)))

    def take(self, rows: NDArray[Any]) -> Self:
        """Pick some rows.

        Args:
            rows: Their positions, or for each row whether to keep it.
        """
        return replace(self, columns={name: own[rows] for name, own in self.columns.items()})

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            raise TropolisError(
                f"The table has no column {column!r}. {suggestion(column, self.columns)}"
            )
        return self.columns[column]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def to_pandas(self) -> Any:
        """The table as a DataFrame. This needs the `tables` extra."""
        return import_extra("pandas", "tables", "to_pandas").DataFrame(dict(self.columns))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table as a CSV file.

        Args:
            path: The file to write.
        """
        from tropolis.formats.road_files import write_table_csv

        write_table_csv(self, path)

    def _summary_rows(self) -> list[tuple[str, ...]]:
        """A header, and the first rows as text."""
        shown = zip(*(column[:SHOWN].tolist() for column in self.columns.values()), strict=True)
        return [tuple(self.columns), *(tuple(map(as_text, row)) for row in shown)]

    def __repr__(self) -> str:
        more = f"\nand {len(self) - SHOWN:,} more" if len(self) > SHOWN else ""
        return aligned(self._summary_rows()) + more


def as_text(value: Any, digits: int = 1) -> str:
    if not isinstance(value, float):
        return str(value)
    return "–" if value != value else f"{round(value, digits) + 0.0:,.{digits}f}"
