"""The body of a text table, read by pandas, with every row traceable to its line."""

from __future__ import annotations

import io
import re
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from .._lazy import pd
from .._types import Floats
from .delimiters import SPACE, Row, is_comment, split_rows
from .layout import SAMPLE_LINES, Layout, detect_layout
from .numbers import MISSING, NUMBER, TO_PLAIN, settled_decimal
from .sources import notify


def _offset_of_line(text: bytes, line: int) -> int:
    offset = 0
    for _ in range(line):
        offset = text.find(b"\n", offset) + 1 or len(text)
    return offset


class TextTable:
    """A delimited file. `load` reads it; `numbers` and `labels` then return columns."""

    def __init__(
        self,
        text: bytes,
        delimiter: str | None,
        decimal: str | None,
        header: int | None,
        columns: list[str],
    ) -> None:
        head = text[: _offset_of_line(text, SAMPLE_LINES)]
        while (
            len(head) < len(text)
            and sum(
                not is_comment(s) and s.strip() not in MISSING for s in head.decode().split("\n")
            )
            < SAMPLE_LINES // 4
        ):
            head = text[: _offset_of_line(text, 4 * head.count(b"\n"))]
        self.layout: Layout = detect_layout(
            head.decode().split("\n"), delimiter, decimal, header, columns
        )
        self.width, self.names, self._decimal = self.layout.width, self.layout.names, decimal
        self._dropped: list[int] = []  # Lines of the body, counted from 0.
        self._body = self._without_asides(text[_offset_of_line(text, self.layout.start) :])

    def _is_aside(self, line: str) -> bool:
        """Tell whether a line is blank or a comment, and not a row whose label begins with #."""
        if not line.strip():
            return self.width > 1 and (
                self.layout.delimiter == SPACE or self.layout.delimiter not in line
            )
        labelled = (
            self.width > 1 and not self.layout.is_numeric(0) and not re.match(r"\s*#[\s#]", line)
        )
        fits = labelled and len(split_rows([line], self.layout.delimiter)[0].cells) == self.width
        return is_comment(line) and not fits

    def _without_asides(self, body: bytes) -> bytes:
        """Drop comments, blank lines between rows of several cells, and empty rows at the end."""
        codes = np.frombuffer(body, np.uint8)
        starts = np.r_[0, np.flatnonzero(codes[:-1] == ord("\n")) + 1][: len(body)]
        # Only a line that begins with a blank or with # can be one.
        suspects = np.flatnonzero(np.isin(codes[starts], list(b"#\n \t")))
        if suspects.size > 1000:  # Indented columns: let a pattern find the few that matter.
            found = [m.start() for m in re.finditer(rb"(?m)^[ \t]*(?:#|$)", body)]
            suspects = np.flatnonzero(np.isin(starts, found))
        parts, kept_from, quotes, counted_to = [], 0, 0, 0
        for line in suspects.tolist():
            start = int(starts[line])
            stop = int(starts[line + 1]) if line + 1 < starts.size else len(body)
            quotes, counted_to = quotes + body.count(b'"', counted_to, start), start
            if quotes % 2 == 0 and self._is_aside(body[start:stop].decode().rstrip("\n")):
                parts.append(body[kept_from:start])
                self._dropped.append(line)
                kept_from = counted_to = stop
        body = b"".join([*parts, body[kept_from:]]) if parts else body
        filler = b" \t\n" + self.layout.delimiter.encode() + b'"' * (self.width > 1)
        end = len(body)
        while end and body[end - 1] in filler:
            end -= 1
        body = body[: body.find(b"\n", end) + 1 or len(body)]
        if re.search(rb"(?i)\n\W*(grand total|total|sum)\b.*\n?$", body[-400:]):
            notify("the last row looks like a total, and is fitted as data; remove it if it is one")
        lines = body.count(b"\n") if self._dropped else 0
        if among_rows := sum(line - i < lines for i, line in enumerate(self._dropped)):
            notify(f"skipped {among_rows} comment or blank line(s) among the rows")
        return body

    @cached_property
    def _rows(self) -> list[Row]:
        """Every row, split by the standard library. Slow, so only for finding faults."""
        return split_rows(self._body.decode().removesuffix("\n").split("\n"), self.layout.delimiter)

    def _line_in_file(self, line: int) -> int:
        for dropped in self._dropped:
            line += dropped <= line
        return self.layout.start + line + 1

    def where(self, row: int) -> str:
        """Name a row by its line."""
        line = self._rows[row].line if b'"' in self._body else row  # A quoted cell may span lines.
        return f"line {self._line_in_file(line)}"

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

    def _read(self, as_text: list[int], decimal: str) -> pd.DataFrame:
        delimiter = self.layout.delimiter
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Mixed types and surplus cells are checked below.
            return pd.read_csv(
                io.BytesIO(self._body),
                sep=r"\s+" if delimiter == SPACE else delimiter,
                header=None,
                names=range(self.width),
                index_col=False,
                dtype=dict.fromkeys(as_text, object),
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                decimal=decimal,
                na_values={c: MISSING for c in range(self.width) if c not in as_text},
                float_precision="round_trip",
                usecols=range(self.width) if self._ragged else None,
            )

    def load(self, numeric: list[int], labels: list[int]) -> None:
        """Read the body, keeping the `labels` columns as they are written."""
        sampled = (text for column in numeric for text in self.layout.cells(column))
        self._mark = self._decimal or settled_decimal(sampled)
        self._as_text = list(labels)
        if self._mark is None and self.layout.delimiter == ";":  # Here 1.234 may be a thousand.
            self._as_text += numeric
        self._check_widths(self.layout.sample[:-1], numeric, lambda line: line + 1)
        self._ragged = any(len(row.cells) > self.width for row in self.layout.sample)
        try:
            self._frame = self._read_whole(numeric)
        except pd.errors.EmptyDataError:
            raise ValueError("found no rows of data below the header") from None
        except pd.errors.ParserError as error:
            opened = self._line_in_file(self._rows[-1].line)
            reason = (
                f"a quote on line {opened} is never closed" if "EOF inside" in str(error) else error
            )
            raise ValueError(f"cannot read the table: {reason}") from None

    def _read_whole(self, numeric: list[int]) -> pd.DataFrame:
        mark = "." if self._mark is None or self._mark == self.layout.delimiter else self._mark
        try:
            frame = self._read(self._as_text, mark)
        except pd.errors.ParserError as error:
            if "Expected" not in str(error):
                raise
            self._check_widths(self._rows, numeric, self._line_in_file)
            self._ragged = True  # The surplus cells are all empty.
            frame = self._read(self._as_text, mark)
        last = frame[self.width - 1]
        padded = self.width > 1 and (
            last.isna().any() or (last.dtype == object and (last == "").any())
        )
        if self._ragged or padded:  # pandas pads a short row without a word.
            separators = self._body.count(self.layout.delimiter.encode())
            if separators != len(frame) * (self.width - 1) or b'"' in self._body:
                self._check_widths(self._rows, numeric, self._line_in_file)
        self._quick_mark = mark
        return frame

    def candidates(self) -> list[int]:
        """List the columns that could be the signal."""
        return [column for column in range(self.width) if self.layout.is_numeric(column)]

    def late_candidates(self) -> list[int]:
        """List the columns whose numbers begin only after the sample."""
        empty = (column for column in range(self.width) if not self.layout.cells(column))
        return [
            c for c in empty if self._frame[c].dtype.kind == "f" and self._frame[c].notna().any()
        ]

    def labels(self, column: int) -> Any:
        """Return a column as text."""
        return np.array(
            [text.strip() if text == text else "" for text in self._frame[column].to_numpy()],
            object,
        )

    def _choose_mark(self, cells: Any, name: str) -> str:
        if mark := self._decimal or settled_decimal(cells):
            return mark
        row = next(
            (
                i
                for i, text in enumerate(cells)
                if re.search("[.,]", text) and NUMBER["."].fullmatch(text)
            ),
            None,
        )
        if row is None:
            return "."
        written = "," if "," in cells[row] else "."
        others = settled_decimal(text for other in self.layout.sample for text in other.cells)
        on_all = all(written in text or text in MISSING for text in cells)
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
        series = self._frame[column]
        if series.dtype.kind in "iuf" and self._decimal in (None, self._quick_mark):
            return np.asarray(series.to_numpy(float))
        if column not in self._as_text:
            self._frame[column] = self._read([column], ".")[column]
        cells = self.labels(column)
        mark = self._choose_mark(cells, name)
        values, pattern, plain = np.full(cells.size, np.nan), NUMBER[mark], TO_PLAIN[mark]
        for row, text in enumerate(cells):
            if pattern.fullmatch(text):
                values[row] = float(text.translate(plain))
            elif text not in MISSING:
                reason = "is not a number"
                if settled_decimal([text]):
                    reason = f"does not have the decimal mark {mark!r} (--decimal sets it)"
                elif row < 3:
                    reason += "; if the header is wrong, pass --header LINE"
                raise ValueError(f"{self.where(row)}, column {name}: {text[:60]!r} {reason}")
        return values
