"""Finding the notes and totals below a table."""

import re

from ...base.tables import counted
from ..numbers import is_number
from ..sources import notify
from .delimiters import SPACE
from .layout import Layout

MOST_LINES = 60
TOTAL = re.compile(r"(?i)\W*(grand total|totals?|sum)\W*")
KEYWORD = re.compile(r"\W*[^\W\d][^:]{0,40}:(\s|$)")  # As in "Source: …".


def _is_note(cells: list[str], layout: Layout) -> bool:
    """Tell whether a row is prose or a total, unlike the table's own rows."""
    filled = [text for text in cells if text]
    if not filled:
        return False
    first = " ".join(filled) if layout.delimiter == SPACE else filled[0]
    labels = [" ".join(row.cells) for row in layout.sample[: max(1, len(layout.sample) // 2)]]
    if TOTAL.fullmatch(filled[0]):
        return sum(filled[0] in row.cells for row in layout.sample) <= 1
    if KEYWORD.match(first):
        return not any(map(KEYWORD.match, labels))
    words = len(re.findall(r"[^\W\d]{2,}", first))
    if layout.delimiter == SPACE:
        return words > layout.width
    longest = max((len(row.cells[0].split()) for row in layout.sample[: len(labels)]), default=0)
    among_numbers = any(is_number(row.cells[0]) for row in layout.sample[:5]) and bool(cells[0])
    return words >= 2 if among_numbers else words > longest + 1 and len(filled) == 1


def footer_length(rows: list[list[str]], layout: Layout) -> int:
    """Return how many of the last rows are a footer, and report them. The first row never is."""
    length = 0
    for count, cells in enumerate(rows[:0:-1][:MOST_LINES], 1):
        if _is_note(cells, layout):
            length = count
        elif len(cells) == layout.width and any(map(is_number, cells)):
            break
    if length:
        opening = " ".join(rows[-length]).strip()[:60]
        notify(f"skipped the last {counted(length, 'line')} as notes or a total, from {opening!r}")
    return length
