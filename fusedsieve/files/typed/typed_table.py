"""Tables whose cells already have types: arrays, Parquet and workbooks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ...base.lazy import pd
from ...base.memory import format_bytes
from ...base.types import Floats
from ...inputs.arrays import as_floats
from ..dialect import Dialect
from ..numbers import is_number, looks_numeric, read_cells, settled_decimal
from ..sources import require_size
from ..text.layout import SAMPLE_LINES
from ..text.text_table import stripped

UNSAVED = object()  # A formula whose value the workbook does not hold.


def is_typed_number(value: object) -> bool:
    """Tell whether a cell holds a number, as opposed to text that reads as one."""
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def cell_text(value: object) -> str:
    """Write a cell as a label."""
    if isinstance(value, datetime) and value == value and value.time() == time():
        value = value if value.tzinfo else value.date()
    return "" if value is None or value is UNSAVED or value != value else str(value)


class Stored(NamedTuple):
    """A column that is still in its file: how to read it, its bytes in memory, and its kind.

    The kind is "number", "text" (which may hold numbers), "index" or "other".
    """

    read: Callable[[], Any]
    size: float
    kind: str


class Stamps:
    """Dates or times, written as labels only where those are looked at."""

    def __init__(self, times: Any, daily: bool | None = None) -> None:
        self.times = times
        known = times.dropna()
        self._daily = bool((known == known.normalize()).all()) if daily is None else daily

    def __getitem__(self, rows: Any) -> Stamps:
        return Stamps(self.times[rows], self._daily)

    def __iter__(self) -> Iterator[str]:
        return iter(self.__array__())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        local = self.times.tz_localize(None)
        texts = np.where(local.isna(), "", np.asarray(local.astype(str), object))
        if self.times.tz is None or self._daily:
            return texts
        # pandas writes each stamp's zone by itself, which is slow, and there are few offsets.
        offsets = (local - self.times.tz_convert(None)).asi8
        _, firsts, kinds = np.unique(offsets, return_index=True, return_inverse=True)
        zones = [str(self.times[k]).removeprefix(str(local[k])) for k in firsts]
        return texts + np.array(zones, object)[kinds]


class TypedTable:
    """Typed columns, with the interface of `TextTable`. `lines` are a sheet's row numbers."""

    def __init__(
        self,
        columns: list[Any],
        names: list[str] | None,
        dialect: Dialect,
        lines: Sequence[int] = (),
    ) -> None:
        self._columns, self._dialect, self._lines = columns, dialect, lines
        self.names = names
        self.width = len(columns)
        self._size = 0.0
        self._kinds = {
            c: cells.kind for c, cells in enumerate(columns) if isinstance(cells, Stored)
        }
        if not (columns and columns[0].size):
            raise ValueError("found no numbers: the table is empty")

    def load(self, numeric: list[int], labels: list[int]) -> None:
        """Read the columns that are still in the file, if memory may hold them."""
        wanted = {c: self._columns[c] for c in {*numeric, *labels}}
        stored = {c: cells for c, cells in wanted.items() if isinstance(cells, Stored)}
        self._size += sum(cells.size for cells in stored.values())
        what = f"what is used of the table, at {format_bytes(self._size)} unpacked,"
        require_size(self._size, self._dialect.max_size, what)
        for column, cells in stored.items():
            self._columns[column] = cells.read()

    def where(self, row: int) -> str:
        """Name a row."""
        return f"line {self._lines[row] + 1}" if self._lines else f"row {row + 1}"

    def _require_saved(self, column: int) -> None:
        cells = self._columns[column] if self._columns[column].dtype == object else ()
        if rows := [row for row, value in enumerate(cells) if value is UNSAVED]:
            raise ValueError(
                f"{self.where(rows[0])}, column {column + 1} holds a formula with no stored value; "
                "open the workbook in a spreadsheet and save it, so that its formulas are computed"
            )

    def _is_numeric(self, column: int) -> bool:
        if self._kinds.get(column, "text") != "text":
            return self._kinds[column] == "number"
        self.load([], [column])
        self._require_saved(column)
        cells = self._columns[column]
        cells = cells[:SAMPLE_LINES] if column in self._kinds else cells
        if cells.dtype != object:
            return cells.dtype.kind in "biufc"
        return any(
            is_typed_number(v) or (isinstance(v, str) and looks_numeric(v.strip())) for v in cells
        )

    def candidates(self) -> list[int]:
        """List the columns that could be the signal."""
        return [column for column in range(self.width) if self._is_numeric(column)]

    def late_candidates(self) -> list[int]:
        """List nothing: every column's type is known from the start."""
        return []

    def labels(self, column: int) -> Any:
        """Return a column as text."""
        self._require_saved(column)
        cells = self._columns[column]
        if cells.dtype.kind == "M":
            return Stamps(pd.DatetimeIndex(cells))
        if not isinstance(cells, np.ndarray):  # One of pandas' own types.
            return np.where(cells.isna(), "", np.asarray(cells.astype(str), object))
        return np.array(
            list(map(cell_text, cells)) if cells.dtype == object else cells.astype(str), object
        )

    def moments(self, column: int) -> Any:
        """Return a column of dates, periods or durations as such; None if it holds none."""
        cells = self._columns[column]
        if hasattr(cells, "to_timestamp"):
            return pd.Index(cells.to_timestamp())
        return pd.Index(cells) if cells.dtype.kind in "Mm" else None

    def numbers(self, column: int, name: str) -> Floats:
        """Return a column as numbers. Only text is parsed, so --decimal cannot touch the rest."""
        cells = self._columns[column]
        if not isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            return np.asarray(cells.to_numpy(float, na_value=np.nan))
        if cells.dtype != object:
            return as_floats(cells, f"column {name}")
        typed = np.array(list(map(is_typed_number, cells)))
        texts = np.where(typed, "", stripped(self.labels(column))).tolist()
        mark = self._dialect.decimal or settled_decimal(texts)
        if mark is None and (commas := [text for text in texts if "," in text and is_number(text)]):
            raise ValueError(
                f"column {name}: the text {commas[0]!r} could have a decimal mark or a thousands "
                "mark; pass --decimal , or --decimal ."
            )
        values = read_cells(
            texts,
            mark or ".",
            self._dialect.missing,
            lambda row: f"{self.where(row)}, column {name}",
        )
        values[typed] = cells[typed].astype(float)
        return values
