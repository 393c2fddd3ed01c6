"""Working out a text table's header and first row from its opening lines."""

import re
from dataclasses import dataclass

from .delimiters import (
    NAMED,
    SPACE,
    Row,
    choose_delimiter,
    content_rows,
    is_comment,
    split_rows,
    usual_width,
)
from .numbers import MISSING, is_number, looks_numeric
from .sources import notify

SAMPLE_LINES = 400


@dataclass(frozen=True)
class Layout:
    """`start` is the line where the data begin, and `sample` their first rows."""

    delimiter: str
    width: int
    names: list[str] | None
    start: int
    sample: list[Row]

    def cells(self, column: int) -> list[str]:
        """Return a column's sampled cells that are not missing."""
        found = (row.cells[column] for row in self.sample if column < len(row.cells))
        return [text for text in found if text not in MISSING]

    def is_numeric(self, column: int) -> bool:
        """Tell whether a column could be the signal."""
        return any(map(looks_numeric, self.cells(column)))


def _is_data(row: Row, width: int, numeric: list[int], body: list[Row]) -> bool:
    """Tell a row of missing or mistyped values from a header."""
    cells = row.cells + [""] * width
    if any(looks_numeric(cells[column]) for column in numeric):
        return len(row.cells) == width or any(map(is_number, row.cells[:1]))
    labels = [column for column in range(width) if column not in numeric and cells[column]]
    seen = {(c, cell) for other in body for c, cell in enumerate(other.cells)}
    if len(row.cells) == width and any(
        (c, cells[c]) in seen or cells[c][0].isdigit() for c in labels
    ):
        return True
    return all(cells[column] in MISSING for column in numeric) and any(cells[c] for c in numeric)


def _find_header(rows: list[Row], width: int, wanted: set[str]) -> tuple[Row | None, int]:
    """Return the header, if there is one, and the line after it or else the first line of data."""
    body = [
        row
        for row in rows[len(rows) // 2 :]
        if len(row.cells) == width and any(map(is_number, row.cells))
    ]
    body = body or [row for row in rows if len(row.cells) == width]
    numeric = [c for c in range(width) if any(is_number(row.cells[c]) for row in body)]
    if width > 1 and rows[0].cells == ["", *map(str, range(width - 1))]:
        return rows[0], rows[0].line + 1  # As pandas writes columns with no names.
    for row in rows:
        if wanted & {cell.casefold() for cell in row.cells} and len(row.cells) >= width - 1:
            return row, row.line + 1
    first = next(i for i, row in enumerate(rows) if _is_data(row, width, numeric, body))
    # Above it may be rows that have a label and no value yet.
    headers = [
        row for row in rows[:first] if any(row.cells[c] for c in numeric if c < len(row.cells))
    ]
    if headers and len(headers[-1].cells) >= width - 1 + (width == 2):
        return headers[-1], headers[-1].line + 1
    cells = rows[first].cells
    if any(
        cells[c] not in MISSING and not looks_numeric(cells[c]) for c in numeric if c < len(cells)
    ):
        raise ValueError(
            f"line {rows[first].line + 1} mixes numbers and text; pass --header "
            f"{rows[first].line + 1} if it is the header, or --header 0 if it is data"
        )
    return None, next(row.line for row in rows if len(row.cells) == width or row is rows[first])


def _commented_header(lines: list[str], delimiter: str, width: int) -> list[str] | None:
    """Read names from a comment just above the data, as NumPy writes them."""
    if lines and is_comment(lines[-1]):
        names = split_rows([lines[-1].lstrip("# \t")], delimiter)[0].cells
        if len(names) == width and all(names) and not any(map(is_number, names)):
            return names
    return None


def detect_layout(
    lines: list[str],
    delimiter: str | None,
    decimal: str | None,
    header: int | None,
    columns: list[str],
) -> Layout:
    """Find the layout from the first lines. `columns` are those that the user asked for."""
    lines = list(lines)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's hint.
        delimiter, lines[0] = delimiter or declared[1], ""
    skipped = [""] * (header - 1) if header and header > 0 else []
    visible = skipped + lines[len(skipped) :]
    picks_column = any(name.isdigit() and name != "1" for name in columns) or columns == ["1"]
    delimiter = (
        NAMED.get(delimiter, delimiter)
        if delimiter
        else choose_delimiter(visible, decimal, picks_column)
    )
    if len(delimiter.encode()) != 1 or delimiter in '"\n':
        raise ValueError(
            f"--delimiter must be one plain character, 'tab' or 'space'; got {delimiter!r}"
        )
    rows = content_rows(visible, delimiter)
    if not (width := usual_width(rows)):
        raise ValueError(
            "found no numbers"
            + (f" in the first {len(lines)} lines" if rows else ": the file is empty")
        )
    if header is None:
        found, start = _find_header(
            rows, width, {c.strip().casefold() for c in columns if not c.isdigit()}
        )
        names = found.cells if found else _commented_header(lines[:start], delimiter, width)
        while found is None and width == 1 and start and lines[start - 1] == '""':
            start -= 1  # An empty cell, as opposed to a blank line.
        if names is None and width == 1 and start and not lines[start - 1].strip():
            notify(f"the data begin on line {start + 1}; blank lines above are not read as missing")
        if titles := [row.line + 1 for row in rows if row.line < (found.line if found else start)]:
            role = f"; line {found.line + 1} is the header" if found else ""
            notify(
                f"skipped line {', '.join(map(str, titles))} as a title{role} (--header sets this)"
            )
    elif 0 <= header <= len(lines):
        names = split_rows([lines[header - 1].lstrip("#")], delimiter)[0].cells if header else None
        start = header or rows[0].line
    else:
        raise ValueError(f"--header must be a line from 1 to {len(lines)}, or 0 for none")
    if names is not None:
        start += sum(name.count("\n") for name in names)
        sample = [row for row in rows if row.line >= start]
        if len(names) == width - 1 and any(
            row.cells[-1] for row in sample if len(row.cells) == width
        ):
            if delimiter == "," and all(
                row.cells[-1].isdigit() for row in sample if len(row.cells) == width
            ):
                raise ValueError(
                    f"the header has {len(names)} cells and the rows {width}; is a comma "
                    "splitting a number? Quote the numbers, or name every column"
                )
            names = ["", *names]  # R leaves its row names out of the header.
        if len(names) > width and delimiter == SPACE:
            raise ValueError(
                f"the header has {len(names)} names for {width} columns; quote those with spaces"
            )
        width = max(width, len(names))
        names += [""] * (width - len(names))
    return Layout(delimiter, width, names, start, [row for row in rows if row.line >= start])
