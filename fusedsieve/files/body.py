"""The rows of a text table as bytes, without comments, and the way back to the file's lines."""

import re
from functools import cached_property
from itertools import pairwise

import numpy as np

from .delimiters import SPACE, Row, is_comment, split_rows
from .layout import Layout
from .sources import notify

PART = 1 << 21  # Bytes that pandas reads at once.
WINDOW = 1 << 17  # Bytes compared at once, so that temporaries stay in the cache.


def offset_of_line(text: bytes, line: int) -> int:
    """Return where a line, counted from 0, begins."""
    offset = 0
    for _ in range(line):
        offset = text.find(b"\n", offset) + 1 or len(text)
    return offset


def _possible_asides(text: bytes, start: int) -> list[int]:
    """Return where the lines begin that are blank or open with #."""
    codes = np.frombuffer(text, np.uint8)
    windows = (codes[at : at + WINDOW + 1] for at in range(start, len(text), WINDOW))
    # Blanks and # come before every digit, sign and letter, so most files need no closer look.
    odd_start = text[start : start + 1] <= b"#" or any(
        np.any((window[:-1] == ord("\n")) & (window[1:] <= ord("#"))) for window in windows
    )
    if not odd_start:
        return []
    return [start, *(m.end() for m in re.compile(rb"\n(?=[ \t]*[#\n])").finditer(text, start))]


class Body:
    """The data rows are ``text[start:stop]``. A large file is copied only if it has comments."""

    def __init__(self, text: bytes, layout: Layout) -> None:
        self._layout, self._text, self._start = layout, text, offset_of_line(text, layout.start)
        self._dropped: list[int] = []  # Lines below the header, counted from 0.
        self._drop_asides()
        filler = b" \t\n" + layout.delimiter.encode() + b'"' * (layout.width > 1)
        end = len(self._text)
        while end > self._start and self._text[end - 1] in filler:  # Empty rows at the end.
            end -= 1
        if end == self._start:
            raise ValueError("found no rows of data below the header")
        self._stop = self._text.find(b"\n", end) + 1 or len(self._text)
        if re.search(
            rb"(?i)\n\W*(grand total|total|sum)\b.*$", self._text[max(end - 400, self._start) : end]
        ):
            notify("the last row looks like a total, and is fitted as data; remove it if it is one")
        lines = self.count(b"\n") if self._dropped else 0
        if among_rows := sum(line - i < lines for i, line in enumerate(self._dropped)):
            notify(f"skipped {among_rows} comment or blank line(s) among the rows")

    def _is_aside(self, line: str) -> bool:
        """Tell a comment from a row whose label begins with #, and a blank line from a gap."""
        layout = self._layout
        if not line.strip():
            return layout.width > 1 and (layout.delimiter == SPACE or layout.delimiter not in line)
        if not is_comment(line):
            return False
        labelled = (
            layout.width > 1 and not layout.is_numeric(0) and not re.match(r"\s*#[\s#]", line)
        )
        return not (labelled and len(split_rows([line], layout.delimiter)[0].cells) == layout.width)

    def _drop_asides(self) -> None:
        text, parts, quotes, line = self._text, [], 0, 0
        kept_from = counted_to = self._start
        for start in _possible_asides(text, self._start):
            stop = text.find(b"\n", start) + 1 or len(text)
            quotes += text.count(b'"', counted_to, start)
            line += text.count(b"\n", counted_to, start)
            counted_to = start
            if quotes % 2 == 0 and self._is_aside(text[start:stop].decode().rstrip("\n")):
                parts.append(text[kept_from:start])
                self._dropped.append(line)
                kept_from, counted_to, line = stop, stop, line + 1
        if parts:
            self._text, self._start = b"".join([*parts, text[kept_from:]]), 0

    def count(self, what: bytes) -> int:
        """Count a character's occurrences."""
        return self._text.count(what, self._start, self._stop)

    def __contains__(self, what: bytes) -> bool:
        return self._text.find(what, self._start, self._stop) >= 0

    def parts(self) -> list[memoryview]:
        """Cut the rows into parts that can be read apart: at line ends outside quotes."""
        cuts, quoted = [self._start], b'"' in self
        while cut := self._text.find(b"\n", cuts[-1] + PART, self._stop - 1) + 1:
            if quoted and self._text.count(b'"', cuts[-1], cut) % 2:
                break
            cuts.append(cut)
        return [memoryview(self._text)[start:stop] for start, stop in pairwise([*cuts, self._stop])]

    @cached_property
    def rows(self) -> list[Row]:
        """Every row, split by the standard library. Slow, so only for finding faults."""
        lines = self._text[self._start : self._stop].decode().removesuffix("\n").split("\n")
        return split_rows(lines, self._layout.delimiter)

    def line_in_file(self, line: int) -> int:
        """Convert a line of the body, counted from 0, to one of the file, counted from 1."""
        for dropped in self._dropped:
            line += dropped <= line
        return self._layout.start + line + 1
