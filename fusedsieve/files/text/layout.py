"""Working out a text table's header and first row from its opening lines."""

import re
from dataclasses import dataclass

from ..dialect import Dialect
from ..numbers import MISSING, is_number, looks_numeric
from ..sources import notify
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
from .header import find_header

SAMPLE_LINES = 400
ID = re.compile(r"#[A-Za-z]?\d\w*[,;|\t ]+\S")
HASH = "\ue000"  # Stands in for a # that is text.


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


def _commented_header(lines: list[str], delimiter: str, width: int) -> list[str] | None:
    """Read names from a comment just above the data, as NumPy writes them."""
    if lines and is_comment(lines[-1]):
        names = split_rows([lines[-1].lstrip("# \t")], delimiter)[0].cells
        if len(names) == width and all(names) and not any(map(is_number, names)):
            return names
    return None


def _unmasked(lines: list[str], marks: frozenset[str]) -> list[str]:
    """Rewrite what would mislead the guesses: the user's marks, and a # that opens no comment."""
    if marks:
        cell = re.compile(rf'(?<![^,;|"\s])(?:{"|".join(map(re.escape, marks))})(?![^,;|"\s])')
        lines = [cell.sub("NA", line) for line in lines]
    filled = [line for line in lines if line.strip()]
    ids = (
        2 * sum(bool(ID.match(line)) for line in filled[len(filled) // 2 :])
        > len(filled) - len(filled) // 2
    )
    text = re.compile(f"#[,;|]|{ID.pattern}" if ids else "#[,;|]")
    return [HASH + line[1:] if text.match(line) and is_comment(line) else line for line in lines]


def detect_layout(lines: list[str], dialect: Dialect) -> Layout:
    """Find the layout from the first lines."""
    delimiter, decimal, header, columns, marks, _ = dialect
    lines = _unmasked(lines, marks)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's hint.
        delimiter = delimiter or declared[1]
        lines[0] = ""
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
        found, start = find_header(rows, width, columns)
        names = found.cells if found else _commented_header(lines[:start], delimiter, width)
        if found and delimiter == SPACE and len(found.cells) > width:
            notify(
                f"skipped line {found.line + 1} as a title: it has more words than there are "
                "columns"
            )
            names = None
        while found is None and width == 1 and start and lines[start - 1] == '""':
            start -= 1  # An empty cell, as opposed to a blank line.
        if names is None and width == 1 and start and not lines[start - 1].strip():
            notify(f"the data begin on line {start + 1}; blank lines above are not read as missing")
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
        names = [name.replace(HASH, "#") for name in names] + [""] * (width - len(names))
    return Layout(delimiter, width, names, start, [row for row in rows if row.line >= start])
