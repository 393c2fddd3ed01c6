"""Showing results as tables, in a terminal and in a notebook."""

import html
import sys
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from .types import Params

DIGITS = 7
PLAIN_SYMBOLS = str.maketrans(
    dict(zip("−·×²₁₂ᵢ₋⁺⁽⁾¹ᵒʳᵈᵉᴬᶠ", "-*x212i-+()1ordeAF", strict=True))
    | {"μ": "mu", "λ": "lam", "σ": "sigma", "Σ": "sum", "‖": "||", "√": "sqrt ", "∞": "inf"}
    | {"…": "...", "ℓ": "l", "²": "^2"}
)


def printable(text: str) -> str:
    """Spell out control characters, so that a user's label cannot move the cursor."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def encodable(text: str) -> str:
    """Spell out what standard output's encoding lacks, so that printing never fails."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(PLAIN_SYMBOLS).encode(encoding, "backslashreplace").decode(encoding)
    return text


def cell(value: Any) -> str:
    """Write one value briefly."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.{DIGITS}g}"
    if isinstance(value, np.ndarray) or hasattr(value, "tocoo") or hasattr(value, "matvec"):
        return f"<{'×'.join(map(str, value.shape))} values>"
    return printable(str(value))


def describe(params: Params) -> str:
    """Write parameters as in a call."""
    return ", ".join(f"{name}={cell(value)}" for name, value in params.items() if value is not None)


def text_table(header: Sequence[str], columns: Sequence[Sequence[Any]]) -> str:
    """Align columns, numbers to the right."""
    texts, layout = [], []
    for name, values in zip(header, columns, strict=True):
        kinds = set(map(type, values))
        write: Any = str if kinds == {int} else f"%.{DIGITS}g".__mod__ if kinds == {float} else cell
        texts.append([cell(name), *map(write, values)])
        side = "" if any(issubclass(kind, Real) for kind in kinds) else "-"
        layout.append(f"%{side}{max(map(len, texts[-1]))}s")
    lines = map("  ".join(layout).__mod__, zip(*texts, strict=True))
    return "\n".join(map(str.rstrip, lines))


def abridged(count: int, limit: int = 20) -> list[int | None]:
    """Choose the rows to show: all of them, or both ends with None between."""
    if count <= limit:
        return list(range(count))
    return [*range(limit // 2), None, *range(count - limit // 2, count)]


def as_text(title: str, header: list[str], rows: list[list[Any]], note: str) -> str:
    """Write a table between its title and its note."""
    columns = [[row[position] for row in rows] for position in range(len(header))]
    return "\n".join(part for part in (title, text_table(header, columns), note) if part)


class Table:
    """Gives a class that has `_table` its text and HTML forms."""

    def _table(self) -> tuple[str, list[str], list[list[Any]], str]:
        """Return a title, a header, rows and a closing note."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(*self._table())

    def __str__(self) -> str:
        return encodable(repr(self))

    def _repr_html_(self) -> str:
        title, header, rows, note = self._table()

        def line(tag: str, values: Sequence[Any]) -> str:
            return (
                "<tr>" + "".join(f"<{tag}>{html.escape(cell(v))}</{tag}>" for v in values) + "</tr>"
            )

        def paragraph(text: str) -> str:
            return "<p>" + html.escape(text).replace("\n", "<br>") + "</p>" if text else ""

        body = "".join(line("td", row) for row in rows)
        table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
        # The classes keep MathJax from reading dollar signs in labels.
        start = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{start}{paragraph(title)}{table}{paragraph(note)}</div>"


def counted(count: int, noun: str) -> str:
    """Write a count and its noun."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
