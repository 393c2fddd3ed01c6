"""From a file and the flags to the series to fit."""

from __future__ import annotations

import io
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import unknown
from ..base.lazy import pd
from ..base.tables import printable
from ..base.types import Bools, Floats, Ints, Params
from ..inputs.arrays import LARGEST, as_floats, is_vector
from .sources import as_lines, notify, read_bytes, workbook_as_csv
from .text_table import TextTable, stripped


@dataclass(frozen=True)
class Series:
    """One signal to fit: the whole file, or the `rows` of one `group`."""

    y: Floats
    name: str | None = None
    weights: Floats | None = None
    labels: Any = None
    label_name: str | None = None
    vectors: Params | None = None
    group: str | None = None
    rows: Ints | None = None


class ArrayTable:
    """A .npy file, with the interface of `TextTable`."""

    def __init__(self, array: Any) -> None:
        self.names = list(array.dtype.names) if array.dtype.names else None
        if array.ndim not in (1, 2):
            raise ValueError(f"the array has shape {array.shape}; expected a vector or a table")
        if self.names:
            self._columns = [array[name].ravel() for name in self.names]
        else:
            self._columns = [array.ravel()] if is_vector(array.shape) else list(array.T)
        self.width = len(self._columns)

    def load(self, numeric: list[int], labels: list[int]) -> None:
        """Do nothing: the array is in memory."""

    def where(self, row: int) -> str:
        """Name a row."""
        return f"row {row + 1}"

    def candidates(self) -> list[int]:
        """List the columns that could be the signal."""
        return [i for i, column in enumerate(self._columns) if column.dtype.kind in "biufc"]

    def late_candidates(self) -> list[int]:
        """List nothing: every column's type is known from the start."""
        return []

    def labels(self, column: int) -> Any:
        """Return a column as text."""
        return self._columns[column].astype(str).astype(object)

    def numbers(self, column: int, name: str) -> Floats:
        """Return a column as numbers."""
        return as_floats(self._columns[column], f"column {name}")


Table = TextTable | ArrayTable


def _title(table: Table, column: int) -> str:
    named = table.names and table.names[column]
    return repr(named) if named else str(column + 1)


def _find(table: Table, wanted: str, flag: str) -> int:
    """Find a column by its exact name, by its name without case and spaces, or by its number."""
    names = table.names or []
    loosely: list[Callable[[str], str]] = [str, lambda text: "".join(text.split()).casefold()]
    for normal in loosely:
        matches = [i for i, name in enumerate(names) if name and normal(name) == normal(wanted)]
        if len(matches) > 1:
            numbers = " and ".join(str(i + 1) for i in matches)
            raise ValueError(f"columns {numbers} are both called {wanted!r}; give {flag} a number")
        if matches:
            return matches[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= table.width:
        return int(wanted) - 1
    valid = [printable(name) for name in names if name] + [f"1 to {table.width}"]
    raise ValueError(unknown(flag, wanted, valid))


def _only_candidate(table: Table, candidates: list[int]) -> int:
    if len(candidates) > 1 and table.names and candidates[0] == 0 and not table.names[0]:
        candidates = candidates[1:]  # Row numbers, as pandas and R write them.
    if not candidates:
        raise ValueError("no column of numbers is left for the signal; name it with --column")
    if len(candidates) > 1:
        titles = ", ".join(_title(table, column) for column in candidates[:12])
        raise ValueError(f"several columns are numeric ({titles}); choose one with --column")
    return candidates[0]


def _refuse(table: Table, column: int, bad: Bools, values: Any, expected: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        found = "missing" if values[row] != values[row] or values[row] == "" else values[row]
        raise ValueError(
            f"{table.where(row)}, column {_title(table, column)}: the value is {found}; {expected}"
        )


def _open(args: Namespace, wanted: list[str], image: bool) -> Table | Floats:
    raw = read_bytes(args.file, args.max_size)
    if raw.startswith(b"\x93NUMPY"):
        try:
            array = np.load(io.BytesIO(raw), allow_pickle=False)
        except (ValueError, EOFError, MemoryError, SyntaxError) as error:
            reason = (
                "it holds Python objects, which are never unpickled"
                if "pickle" in str(error)
                else error
            )
            raise ValueError(f"cannot read the .npy file: {reason}") from None
        return as_floats(array, "the array") if image and not wanted else ArrayTable(array)
    if raw.startswith(b"PK\x03\x04"):
        return TextTable(
            workbook_as_csv(raw, args.sheet, args.max_size), ",", args.decimal, args.header, wanted
        )
    if args.sheet:
        raise ValueError("--sheet is for .xlsx workbooks, and this is not one")
    return TextTable(
        as_lines(raw, args.encoding), args.delimiter, args.decimal, args.header, wanted
    )


def _edge_prices(table: Table, column: int, values: Floats, rows: Ints) -> Floats:
    """Drop the first row, which has no step into it; or the last, if that is the empty one."""
    kept = rows[:-1] if np.isnan(values[rows[-1]]) and not np.isnan(values[rows[0]]) else rows[1:]
    if not (values[kept] >= 0).all():
        bad = np.isin(np.arange(values.size), kept) & ~(values >= 0)
        _refuse(table, column, bad, values, "expected a penalty of at least 0")
    return values[kept]


def read_series(args: Namespace, vector_columns: dict[str, str], image: bool) -> list[Series]:
    """Read the file. With `image`, a .npy array keeps its shape."""
    asked = {
        "--column": args.column,
        "--index": args.index,
        "--weights": args.weights,
        "--by": args.by,
    }
    asked = {flag: name for flag, name in asked.items() if name is not None}
    asked |= {f"--{name}-column": column for name, column in vector_columns.items()}
    table = _open(args, list(asked.values()), image)
    if isinstance(table, np.ndarray):
        return [Series(table)]
    at = {flag: _find(table, name, flag) for flag, name in asked.items()}
    free = [column for column in table.candidates() if column not in at.values()]
    signal = at["--column"] if "--column" in at else _only_candidate(table, free)
    textual = [column for flag, column in at.items() if flag in ("--index", "--by")]
    numeric = [signal, *(column for flag, column in at.items() if flag not in ("--index", "--by"))]
    table.load(numeric, textual)
    if "--column" not in at:
        _only_candidate(table, sorted({signal, *table.late_candidates()} - set(at.values())))
    numbers = {column: table.numbers(column, _title(table, column)) for column in set(numeric)}
    y, weights = numbers[signal], numbers[at["--weights"]] if "--weights" in at else None
    missing = np.isnan(y)
    if count := np.count_nonzero(missing):
        if args.nan_policy == "raise":
            advice = f"{count:,} of {y.size:,} are. Pass --nan-policy omit to fit the others"
            _refuse(table, signal, missing, y, advice)
        notify(f"{count:,} of {y.size:,} values are missing; each takes the fitted value before it")
    _refuse(
        table,
        signal,
        (y > LARGEST) | (y < -LARGEST),
        y,
        f"expected a finite number within ±{LARGEST:g}",
    )
    if weights is not None:
        bad = ~((weights > 0) & np.isfinite(weights) | missing)
        _refuse(table, at["--weights"], bad, weights, "expected a positive weight")
    labels = table.labels(at["--index"]) if "--index" in at else None

    def series(rows: Ints | None, group: str | None) -> Series:
        def part(values: Any) -> Any:
            return values if rows is None or values is None else values[rows]

        vectors = {}
        for name in vector_columns:
            column = at[f"--{name}-column"]
            vectors[name] = _edge_prices(table, column, numbers[column], part(np.arange(y.size)))
        names = table.names or [""] * table.width
        label_name = None if labels is None else names[at["--index"]] or "label"
        return Series(
            part(y),
            names[signal] or None,
            part(weights),
            part(labels),
            label_name,
            vectors,
            group,
            rows,
        )

    if "--by" not in at:
        return [series(None, None)]
    codes, written = pd.factorize(table.labels(at["--by"]))
    merged, groups = pd.factorize(stripped(written))
    codes = merged[codes]
    _refuse(table, at["--by"], (groups == "")[codes], groups[codes], "expected the name of a group")
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [series(rows, group) for rows, group in zip(members, groups, strict=True)]
