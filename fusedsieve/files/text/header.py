"""Finding a table's header and its first row of data."""

import re

from ..numbers import MISSING, is_mark, is_number, looks_numeric
from ..sources import notify
from .delimiters import Row

YEAR = re.compile(r"(1[89]|2[01])\d\d")
UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[%°‰µ²³^]\S*|[a-zA-Z]{1,4}[23]?/[a-zA-Z]{1,3}[23]?|(?i:units?|deg ?[CF]?)"
    r"|[kcmnu]?[gmsL]|[kMmh]?(?:Pa|Hz|Wh?|V|bar)|min|sec|h|ft|mol|pp[mb]|USD|EUR|cfs"
)
NO_UNIT = frozenset("-–—")


def _is_data(row: Row, width: int, numeric: list[int], body: list[Row]) -> bool:
    """Tell a row of missing or mistyped values from a header."""
    cells = row.cells + [""] * width
    if any(looks_numeric(cells[column]) or is_mark(cells[column]) for column in numeric):
        return len(row.cells) == width or any(map(is_number, row.cells[:1]))
    labels = [column for column in range(width) if column not in numeric and cells[column]]
    seen = {(c, cell) for other in body for c, cell in enumerate(other.cells)}
    if len(row.cells) == width and any(
        (c, cells[c]) in seen or cells[c][0].isdigit() for c in labels
    ):
        return True
    return all(cells[column] in MISSING for column in numeric) and any(cells[c] for c in numeric)


def _is_units(row: Row, numeric: list[int], rows: list[Row]) -> bool:
    cells = [row.cells[c] for c in numeric if c < len(row.cells) and row.cells[c]]
    if NO_UNIT & set(cells):  # A dash may mark a missing value instead: then it is not alone.
        below = {text for other in rows if other.line > row.line for text in other.cells}
        units = all(UNIT.fullmatch(text) or text in {"", *NO_UNIT} for text in row.cells)
        return units and not NO_UNIT & below
    return bool(cells) and all(UNIT.fullmatch(text) and text not in MISSING for text in cells)


def _numbers_are_names(rows: list[Row], numeric: list[int]) -> bool:
    """Tell whether a first row of years, or of pandas' 0, 1, 2, is clearly a header."""
    first = [text for c, text in enumerate(rows[0].cells) if c in numeric]
    below = [text for row in rows[1:] for c, text in enumerate(row.cells) if c in numeric]
    if not (first and below):
        return False
    if rows[0].cells == [str(c) for c in range(len(rows[0].cells))]:
        # Whatever wrote 2.0 below would have written 0.0.
        clear = any(text.endswith(".0") for text in below) and not any(map(str.isdigit, below))
    elif (
        all(map(YEAR.fullmatch, first))
        and sum(map(bool, map(YEAR.fullmatch, below))) < len(below) / 2
    ):
        clear = len(first) > 1 and first == sorted(set(first))
    else:
        return False
    line = rows[0].line + 1
    if clear:
        notify(f"line {line} is read as a header, though it holds numbers (--header 0 fits it)")
    else:
        notify(f"line {line} is read as data; if it is the header, pass --header {line}")
    return clear


def _after_preamble(rows: list[Row], width: int) -> list[Row]:
    """Leave out a short list of facts that a blank line and a header part from a longer table."""
    for k in range(1, len(rows) // 2):
        cells = rows[k].cells
        parted = rows[k].line > rows[k - 1].line + 1 and len(cells) == width > 1
        names = not any(
            looks_numeric(text) or text in MISSING or text[0].isdigit() for text in cells
        )
        headed = any(
            len(row.cells) == width and not any(map(looks_numeric, row.cells))
            for row in rows[:k]
            if all(row.cells)
        )
        if parted and names and not headed and any(map(is_number, rows[k + 1].cells)):
            return rows[k:]
    return rows


def _first_lines(rows: list[Row], width: int, wanted: set[str]) -> tuple[Row | None, int]:
    """Return the header, if there is one, and the line after it or else the first line of data."""
    body = [
        row
        for row in rows[len(rows) // 2 :]
        if len(row.cells) == width and any(map(is_number, row.cells))
    ]
    whole = [row for row in rows if len(row.cells) == width]
    body = body or [row for row in whole if any(map(is_number, row.cells))] or whole
    numeric = [c for c in range(width) if any(is_number(row.cells[c]) for row in body)]
    if width > 1 and rows[0].cells == ["", *map(str, range(width - 1))]:
        return rows[0], rows[0].line + 1  # As pandas writes columns with no names.
    for row, below in zip(rows, [*rows[1:], rows[0]], strict=True):
        if wanted & {cell.casefold() for cell in row.cells} and len(row.cells) >= width - 1:
            has_units = below.line == row.line + 1 and _is_units(below, numeric, rows)
            return row, row.line + 1 + has_units
    is_data = (
        _is_data(row, width, numeric, body) and not (k and _is_units(row, numeric, rows))
        for k, row in enumerate(rows)
    )
    first = next((k for k, found in enumerate(is_data) if found), 0)
    # Above it may be rows that have a label and no value yet.
    headers = [
        row for row in rows[:first] if any(row.cells[c] for c in numeric if c < len(row.cells))
    ]
    if headers and len(headers[-1].cells) >= width - 1 + (width == 2):
        above = headers[-2:][0]
        named = len(above.cells) == width and above.line == headers[-1].line - 1
        has_units = named and _is_units(headers[-1], numeric, rows)
        return above if has_units else headers[-1], headers[-1].line + 1
    cells = rows[first].cells
    if any(
        cells[c] not in MISSING and not (looks_numeric(cells[c]) or is_mark(cells[c]))
        for c in numeric
        if c < len(cells)
    ):
        raise ValueError(
            f"line {rows[first].line + 1} mixes numbers and text; pass --header "
            f"{rows[first].line + 1} if it is the header, or --header 0 if it is data"
        )
    if _numbers_are_names(rows[first:], numeric):
        return rows[first], rows[first].line + 1
    return None, next(row.line for row in rows if len(row.cells) == width or row is rows[first])


def find_header(rows: list[Row], width: int, columns: list[str]) -> tuple[Row | None, int]:
    """Return the header and the first line of data, and report every row that is skipped."""
    wanted = {name.strip().casefold() for name in columns if not name.isdigit()}
    found, start = _first_lines(_after_preamble(rows, width), width, wanted)
    if titles := [row.line + 1 for row in rows if row.line < (found.line if found else start)]:
        role = f"; line {found.line + 1} is the header" if found else ""
        notify(f"skipped line {', '.join(map(str, titles))} as a title{role} (--header sets this)")
    if found and start > found.line + 1:
        notify(f"skipped line {start} as a row of units")
    return found, start
