"""Tables whose cells already have types: arrays, Parquet and workbooks."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from datetime import datetime, time
from decimal import Decimal
from typing import Any

import numpy as np

from ..base.memory import format_bytes
from ..base.tables import printable
from ..base.types import Floats
from ..inputs.arrays import as_floats, is_vector
from .dialect import Dialect
from .numbers import is_number, looks_numeric, read_cells, settled_decimal
from .sources import notify, require_size
from .text_table import stripped

UNSAVED = object()  # A formula whose value the workbook does not hold.


def is_typed_number(value: object) -> bool:
    """Tell whether a cell holds a number, as opposed to text that reads as one."""
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def cell_text(value: object) -> str:
    """Write a cell as a label."""
    if isinstance(value, datetime) and value == value and value.time() == time():
        value = value.date()
    return "" if value is None or value is UNSAVED or value != value else str(value)


class TypedTable:
    """Columns in memory, with the interface of `TextTable`. `lines` are a sheet's row numbers."""

    def __init__(
        self,
        columns: list[Any],
        names: list[str] | None,
        dialect: Dialect,
        lines: Sequence[int] = (),
    ) -> None:
        self._columns, self._dialect, self._lines = columns, dialect, lines
        self.names, self.width = names, len(columns)
        if not (columns and len(columns[0])):
            raise ValueError("found no numbers: the table is empty")

    def load(self, numeric: list[int], labels: list[int]) -> None:
        """Do nothing: the table is in memory."""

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
        self._require_saved(column)
        cells = self._columns[column]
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
        return np.array(
            list(map(cell_text, cells)) if cells.dtype == object else cells.astype(str), object
        )

    def numbers(self, column: int, name: str) -> Floats:
        """Return a column as numbers. Only text is parsed, so --decimal cannot touch the rest."""
        cells = self._columns[column]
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


def read_npy(raw: bytes) -> Any:
    """Return the array in a .npy file."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's, about a damaged header.
            return np.load(io.BytesIO(raw), allow_pickle=False)
    except Exception as error:  # NumPy evaluates the header, so damage can raise anything.
        pickled = "pickle" in str(error)
        reason = "it holds Python objects, which are never unpickled" if pickled else error
        raise ValueError(f"cannot read the .npy file: {reason}") from None


def array_table(array: Any, dialect: Dialect) -> TypedTable:
    """Return a vector, a matrix or an array of records as a table."""
    if array.ndim not in (1, 2):
        raise ValueError(f"the array has shape {array.shape}; expected a vector or a table")
    if names := list(array.dtype.names or ()):
        return TypedTable([array[name].ravel() for name in names], names, dialect)
    return TypedTable([array.ravel()] if is_vector(array.shape) else list(array.T), None, dialect)


def npz_table(arrays: dict[str, Any], dialect: Dialect) -> TypedTable:
    """Return as columns the vectors that are as long as the one asked for, or else the longest."""
    vectors = {name: a.ravel() for name, a in arrays.items() if a.ndim and is_vector(a.shape)}
    asked = [vectors[name].size for name in dialect.columns if name in vectors]
    length = asked[0] if asked else max((a.size for a in vectors.values()), default=0)
    kept = {name: a for name, a in vectors.items() if a.size == length}
    if others := ", ".join(repr(name) for name in arrays if name not in kept):
        if not asked and any(arrays[name].size > 1 for name in arrays if name not in kept):
            names = printable(", ".join(arrays))
            raise ValueError(f"the arrays ({names}) differ in shape; choose one with --sheet")
        notify(f"left out {others}, of another shape (--sheet picks an array)")
    return TypedTable(list(kept.values()), list(kept), dialect)


def parquet_table(raw: bytes, limit: float, dialect: Dialect) -> TypedTable:
    """Read a Parquet file."""
    try:
        from pyarrow import ArrowException, BufferReader, parquet
    except ImportError:
        raise ValueError(
            "reading Parquet needs pyarrow, which comes with the extra [parquet]"
        ) from None
    try:
        file = parquet.ParquetFile(BufferReader(raw))
        facts = file.metadata
        stored = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        size = max(stored, 8 * facts.num_rows * facts.num_columns)
        require_size(size, limit, f"the table, at {format_bytes(size)} unpacked,")
        table = file.read()
        columns = [column.to_pandas() for column in table.columns]
    except (ArrowException, OSError, OverflowError) as error:
        raise ValueError(f"the Parquet file is damaged: {error}") from None
    names = [name * (not name.startswith("__index_level_")) for name in table.column_names]
    plain = [c.to_numpy() if c.dtype.kind in "biuf" else c.to_numpy(object) for c in columns]
    order = sorted(
        range(len(names)), key=lambda c: bool(names[c])
    )  # Row numbers first, as in a CSV.
    return TypedTable([plain[c] for c in order], [names[c] for c in order], dialect)
