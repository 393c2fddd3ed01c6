"""Reading a sheet of an .xlsx workbook, with its cells' types."""

import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...base.errors import unknown
from ...base.memory import format_bytes
from ...base.tables import counted
from ..dialect import Dialect
from ..numbers import is_number
from ..sources import SizeLimitError, notify, require_size
from ..text.delimiters import NONE, Row, is_comment, usual_width
from ..text.footer import MOST_LINES, footer_length
from ..text.header import find_header
from ..text.layout import SAMPLE_LINES, Layout
from .typed_table import UNSAVED, TypedTable, cell_text, is_typed_number

Grid = list[list[Any]]
BYTES_A_CELL = 16  # Even an empty one is held twice: in its row and in its column.


def _rows(page: Any, written: Any) -> Iterator[Sequence[Any]]:
    """Yield a sheet's values. `written` is the same sheet with its formulas, if it has any."""
    page.reset_dimensions()  # Some programs record too small a range.
    if written is None:
        yield from page.values
        return
    written.reset_dimensions()
    for rows in zip(page.rows, written.rows, strict=True):
        yield [
            UNSAVED
            if (cell.value, cell.data_type, source.data_type) == (None, "n", "f")
            else cell.value
            for cell, source in zip(*rows, strict=True)
        ]


def _grid(title: str, rows: Iterator[Sequence[Any]], limit: float) -> Grid:
    """Collect rows up to their last value, refusing a range that memory may not hold."""
    from openpyxl.utils import get_column_letter

    grid: Grid = []
    width = 0
    for line, row in enumerate(rows, 1):
        if row.count(None) == len(row):
            continue
        cells = list(row)
        while cells[-1] is None:
            cells.pop()
        width = max(width, len(cells))
        if (size := BYTES_A_CELL * width * line) > limit:
            corner = f"{get_column_letter(width)}{line}"
            what = f"sheet {title!r}, which reaches {corner} and so {format_bytes(size)} unpacked,"
            require_size(size, limit, what)
        grid += [[]] * (line - 1 - len(grid)) + [cells]
    return grid


def _grids(
    raw: bytes, sheet: str | None, has_formulas: bool, limit: float
) -> tuple[dict[str, Grid], list[str]]:
    """Return the cells of the sheet, or of every sheet, and the names of all."""
    import openpyxl

    books = [
        openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=stored)
        for stored in (True, not has_formulas)
    ]
    grids = {}
    for page, written in zip(*(book.worksheets for book in books), strict=True):
        if sheet is None or page.title.casefold() == sheet.casefold():
            rows = _rows(page, written if has_formulas else None)
            grids[page.title] = _grid(page.title, rows, limit)
    return grids, books[0].sheetnames


def _chosen_grid(raw: bytes, sheet: str | None, has_formulas: bool, limit: float) -> Grid:
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which we do not read.
            grids, titles = _grids(raw, sheet, has_formulas, limit)
    except ImportError:
        raise ValueError(
            "reading .xlsx needs openpyxl, which comes with the extra [xlsx]"
        ) from None
    except SizeLimitError:
        raise
    except Exception as error:
        raise ValueError(f"the file is not a readable .xlsx workbook: {error}") from None
    if sheet is not None and not grids:
        raise ValueError(unknown("--sheet", sheet, titles))
    filled = [
        name for name, grid in grids.items() if any(c is not None for row in grid for c in row)
    ]
    numeric = [
        name
        for name in filled
        if any(is_typed_number(c) or c is UNSAVED for row in grids[name] for c in row)
    ]
    if len(filled) > 1 and len(numeric) == 1:
        filled = numeric
        notify(f"read sheet {filled[0]!r}, the only one with numbers (--sheet sets this)")
    if len(filled) > 1:
        raise ValueError(
            f"the workbook has several sheets ({', '.join(filled)}); choose one with --sheet"
        )
    return grids[filled[0]] if filled else []


def _forms(row: list[Any], marks: frozenset[str]) -> list[str]:
    """Return text that stands for a row's cells while the header and the footer are looked for."""
    texts = ["0.5" if value is UNSAVED else cell_text(value).strip() for value in row]
    return ["NA" if text in marks else text for text in texts]


def _sample(grid: Grid, marks: frozenset[str]) -> list[Row]:
    """Return the first rows. Above a column of true numbers, the text "2020" is a name."""
    rows = [Row(line, _forms(row, marks)) for line, row in enumerate(grid[:SAMPLE_LINES])]
    rows = [
        row
        for row in rows
        if any(row.cells) and not (row.cells[0][1:2] == " " and is_comment(row.cells[0]))
    ]
    for column in range(len(grid[0])):
        numbers = [row for row in rows if is_number(row.cells[column])]
        texts = [row for row in numbers if isinstance(grid[row.line][column], str)]
        if (
            len(numbers) > 1
            and texts == numbers[:1]
            and not any(map(is_typed_number, grid[texts[0].line]))
            and not any(
                row.cells[column]
                for row in rows
                if row.line == texts[0].line - 1 and all(row.cells)
            )
        ):
            texts[0].cells[column] = "name"
    return rows


def workbook_table(
    raw: bytes, has_formulas: bool, sheet: str | None, dialect: Dialect
) -> TypedTable:
    """Return the table on a sheet, found as it would be in a text file."""
    grid = _chosen_grid(raw, sheet, has_formulas, dialect.max_size)
    width = max(map(len, grid), default=0)
    grid = [row + [None] * (width - len(row)) for row in grid]
    if not (grid and usual_width(rows := _sample(grid, dialect.marks))):
        raise ValueError("found no numbers in the workbook")
    if dialect.header is None:
        found, start = find_header(rows, width, dialect.columns)
        header = found.line + 1 if found else 0
    elif 0 <= (header := dialect.header) <= len(grid):
        start = header or rows[0].line
    else:
        raise ValueError(f"--header must be a line from 1 to {len(grid)}, or 0 for none")
    names = [cell_text(value).strip() for value in grid[header - 1]] if header else None
    lines = [
        line
        for line in range(start, len(grid))
        if (width == 1 or any(value is not None for value in grid[line]))
        and not str(grid[line][0]).startswith("# ")
    ]
    if skipped := len(grid) - start - len(lines):
        notify(f"skipped {counted(skipped, 'comment or blank line')} among the rows")
    layout = Layout(NONE, width, names, start, [row for row in rows if row.line >= start])
    last = [_forms(grid[line], dialect.marks) for line in lines[-MOST_LINES - 1 :]]
    lines = lines[: len(lines) - footer_length(last, layout)]
    columns = [np.array([grid[line][column] for line in lines], object) for column in range(width)]
    return TypedTable(columns, names, dialect, lines)
