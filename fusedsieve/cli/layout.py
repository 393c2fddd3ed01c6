"""Working out a text table's delimiter, header and first row from its opening lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from .numbers import MISSING, is_number, looks_numeric
from .sources import notify

SAMPLE_LINES = 400
SPACE, NONE = " ", "\x1f"  # Runs of blanks; and a character that no table holds, for one column.
NAMED = {"tab": "\t", "\\t": "\t", "space": SPACE}
SPREADSHEET_ERROR = re.compile(
    r"#(N/?A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|#+\s*($|[,;\t]))", re.I
)


class Row(NamedTuple):
    """The cells of a row, and its first line, counted from 0."""

    line: int
    cells: list[str]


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


def split_rows(lines: list[str], delimiter: str) -> list[Row]:
    """Split lines into cells. A quoted cell may span lines."""
    if delimiter == SPACE:
        lines = [line.strip().replace("\t", " ") for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 0
    try:
        for cells in reader:
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num
    except csv.Error:
        raise ValueError(
            f"a cell from line {line + 1} on is far too long; is a quote left open?"
        ) from None
    return rows


def is_comment(line: str) -> bool:
    """Tell a comment from a spreadsheet's #N/A."""
    line = line.lstrip()
    return line.startswith("#") and (
        not SPREADSHEET_ERROR.match(line) or set(line.strip()) == {"#"}
    )


def _content(lines: list[str], delimiter: str) -> list[Row]:
    rows = split_rows(["" if is_comment(line) else line for line in lines], delimiter)
    return [row for row in rows if any(row.cells)]


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows if any(map(is_number, row.cells)))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _choose_delimiter(lines: list[str], decimal: str | None, picks_column: bool) -> str:
    def numbers_under(delimiter: str) -> int:
        rows = _content(lines, delimiter)
        return sum(is_number(c) for row in rows for c in row.cells) if _usual_width(rows) > 1 else 0

    whole = [row.cells[0] for row in _content(lines, NONE)]
    first = next((i for i, text in enumerate(whole) if is_number(text)), len(whole))
    body = [text for text in whole[first:] if text not in MISSING]
    header = whole[first - 1] if 0 < first < len(whole) else None
    best = max("\t;,|", key=numbers_under)
    one_column = (
        bool(body)
        and sum(map(is_number, body)) > 0.8 * len(body)
        and not any(map(looks_numeric, whole[:first]))
    )
    if best == "," and numbers_under(best) and one_column and not (header and "," in header):
        if decimal == "," or (not picks_column and (decimal or header)):
            return NONE
        if not picks_column:
            example = next(text for text in body if "," in text)
            raise ValueError(
                f"{example!r} could be one number or two columns; pass --decimal , for a decimal "
                "comma, --decimal . for a thousands mark, or --column to choose a column"
            )
    spaced = _content(lines, SPACE)
    if numbers_under(best):
        # "1 2,5" is two numbers with a decimal comma, not the cells "1 2" and "5".
        rest = spaced[len(spaced) // 2 :]
        all_numbers = all(len(row.cells) > 1 and all(map(is_number, row.cells)) for row in rest)
        named = _content(lines, ",")[0].cells
        if not (
            best == "," and all_numbers and not (len(named) > 1 and not any(map(is_number, named)))
        ):
            return best
    if one_column and not numbers_under(best) and header and len(header.split()) == 1:
        return NONE  # Spaces group the thousands.
    return SPACE if _usual_width(spaced) > 1 else NONE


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
        else _choose_delimiter(visible, decimal, picks_column)
    )
    if len(delimiter.encode()) != 1 or delimiter in '"\n':
        raise ValueError(
            f"--delimiter must be one plain character, 'tab' or 'space'; got {delimiter!r}"
        )
    rows = _content(visible, delimiter)
    if not (width := _usual_width(rows)):
        raise ValueError(
            "found no numbers"
            + (f" in the first {len(lines)} lines" if rows else ": the file is empty")
        )
    if header is None:
        found, start = _find_header(
            rows, width, {c.strip().casefold() for c in columns if not c.isdigit()}
        )
        names = found.cells if found else _commented_header(lines[:start], delimiter, width)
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
