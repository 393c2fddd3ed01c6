"""The columns of a text table, read by pandas and checked for what it would let pass."""

from __future__ import annotations

import io
import re
import warnings
from typing import Any

import numpy as np

from ...base.lazy import pd
from ...base.threads import in_threads
from ...base.types import Floats
from ..dialect import Dialect
from ..numbers import MISSING, is_number, read_cells, settled_decimal
from .body import Body, offset_of_line
from .delimiters import SPACE, Row, is_comment
from .layout import ID, SAMPLE_LINES, detect_layout


def stripped(labels: Any) -> Any:
    """Return labels without the blanks around them."""
    return np.array([label.strip() for label in labels], object)


def _opening_lines(text: bytes) -> list[str]:
    """Return enough lines to hold a fair sample, however long the comments or the first gap."""
    count = SAMPLE_LINES
    while True:
        end = offset_of_line(text, count)
        lines = text[:end].decode().split("\n")
        rows = (line for line in lines if ID.match(line) or not is_comment(line))
        useful = sum(line.strip() not in MISSING for line in rows)
        if end == len(text) or useful >= SAMPLE_LINES // 4:
            return lines
        count *= 4


class TextTable:
    """A delimited file. `load` reads it; `numbers` and `labels` then return columns."""

    def __init__(self, text: bytes, dialect: Dialect) -> None:
        self.layout = detect_layout(_opening_lines(text), dialect)
        self._missing = dialect.missing
        self.width = self.layout.width
        self.names = self.layout.names
        self._decimal = dialect.decimal
        self._body = Body(text, self.layout)

    def where(self, row: int) -> str:
        """Name a row by its line."""
        line = self._body.rows[row].line if b'"' in self._body else row  # A cell may span lines.
        return f"line {self._body.line_in_file(line)}"

    def _check_widths(self, rows: list[Row], numeric: list[int], place: Any) -> None:
        """Refuse a row whose cells may have shifted."""
        for line, cells in rows:
            too_long = any(cells[self.width :])
            # A short row is safe if it lacks only labels, or lacks the numbers that we read.
            lacks = any(
                self.layout.is_numeric(c) or self.layout.delimiter == SPACE
                for c in range(len(cells), self.width)
            )
            if too_long or (lacks and any(c < len(cells) and cells[c] for c in numeric)):
                raise ValueError(
                    f"line {place(line)} has {len(cells)} cells where others have {self.width}; "
                    "correct it, or set --delimiter"
                )

    def _read(self, as_text: list[int], decimal: str, ragged: bool) -> dict[int, pd.Series]:
        """Read the parts side by side. With `ragged`, surplus cells are known to be empty."""
        # Unwanted columns are cut to one byte, unconverted: `usecols` would let long rows pass.
        unwanted = dict.fromkeys(set(range(self.width)) - set(self._kept), "S1")
        options = {
            "sep": r"\s+" if self.layout.delimiter == SPACE else self.layout.delimiter,
            "header": None,
            "names": range(self.width),
            "index_col": False,
            "decimal": decimal,
            "dtype": unwanted | dict.fromkeys(as_text, object),
            "keep_default_na": False,
            "low_memory": False,
            "na_values": {c: self._missing for c in self._kept if c not in as_text},
            "skip_blank_lines": False,
            "skipinitialspace": b" " in self._body,
            "usecols": range(self.width) if ragged else None,
        }
        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
            options["float_precision"] = "round_trip"  # The default there can miss the last digit.
        with warnings.catch_warnings():
            # pandas only warns of surplus cells in a part's first row, and drops them.
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frames = in_threads(
                lambda part: pd.read_csv(io.BytesIO(part), **options)[self._kept],
                self._body.parts(),
            )

        def joined(parts: list[pd.Series]) -> pd.Series:
            # Beside a part with numbers, True would become 1.
            return pd.concat(
                [p.astype(object) if p.dtype == bool else p for p in parts], ignore_index=True
            )

        return {column: joined([frame[column] for frame in frames]) for column in self._kept}

    def _read_checked(self, numeric: list[int]) -> dict[int, pd.Series]:
        body, self._ragged = self._body, False
        try:
            frame = self._read(self._as_text, self._mark, False)
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            if "EOF inside" in str(error):
                opened = body.line_in_file(body.rows[-1].line)
                raise ValueError(f"a quote on line {opened} is never closed") from None
            self._check_widths(body.rows, numeric, body.line_in_file)
            self._ragged = True
            return self._read(self._as_text, self._mark, True)
        last = frame[self.width - 1]
        # pandas pads a short row without a word.
        if self.width > 1 and (last.isna().any() or (last.dtype == object and (last == "").any())):
            separators = body.count(self.layout.delimiter.encode())
            if separators != len(last) * (self.width - 1) or b'"' in body:
                self._check_widths(body.rows, numeric, body.line_in_file)
        return frame

    def load(self, numeric: list[int], labels: list[int]) -> None:
        """Read the body, keeping the `labels` columns as they are written."""
        sampled = (text for column in numeric for text in self.layout.cells(column))
        mark = self._decimal or settled_decimal(sampled)
        doubtful = mark is None and self.layout.delimiter == ";"  # Here 1.234 may be a thousand.
        unsampled = [column for column in range(self.width) if not self.layout.cells(column)]
        self._kept = sorted({*numeric, *labels, *unsampled, self.width - 1})
        self._as_text = labels + numeric if doubtful else labels
        self._mark = "." if mark is None or mark == self.layout.delimiter else mark
        self._check_widths(self.layout.sample[:-1], numeric, lambda line: line + 1)
        self._columns = self._read_checked(numeric)

    def candidates(self) -> list[int]:
        """List the columns that could be the signal."""
        return [column for column in range(self.width) if self.layout.is_numeric(column)]

    def late_candidates(self) -> list[int]:
        """List the columns whose numbers begin only after the sample."""
        empty = (column for column in range(self.width) if not self.layout.cells(column))
        return [
            c
            for c in empty
            if self._columns[c].dtype.kind == "f" and self._columns[c].notna().any()
        ]

    def labels(self, column: int) -> Any:
        """Return a column as text, with any trailing blanks: few labels are ever shown."""
        return self._columns[column].to_numpy(object, na_value="")

    def moments(self, column: int) -> None:
        """Return nothing: text has no types."""

    def _choose_mark(self, cells: Any, name: str) -> str:
        if mark := self._decimal or settled_decimal(cells):
            return mark
        marked = (i for i, text in enumerate(cells) if re.search("[.,]", text) and is_number(text))
        if (row := next(marked, None)) is None:
            return "."
        written = "," if "," in cells[row] else "."
        others = settled_decimal(text for other in self.layout.sample for text in other.cells)
        on_all = all(written in text or text in self._missing for text in cells)
        if self.layout.delimiter == ";":
            if others == written or (on_all and others is None):
                return written
        elif written == ".":
            return "."
        raise ValueError(
            f"{self.where(row)}, column {name}: {cells[row]!r} could have a decimal mark or a "
            "thousands mark; pass --decimal , or --decimal ."
        )

    def numbers(self, column: int, name: str) -> Floats:
        """Return a column as numbers, with NaN for missing cells."""
        series = self._columns[column]
        if series.dtype.kind in "iuf" and self._decimal in (None, self._mark):
            return np.asarray(series.to_numpy(float))
        if column not in self._as_text:
            self._columns[column] = self._read([column], ".", self._ragged)[column]
        cells = stripped(self.labels(column))
        mark = self._choose_mark(["" if text in self._missing else text for text in cells], name)
        return read_cells(
            cells, mark, self._missing, lambda row: f"{self.where(row)}, column {name}"
        )
