"""How numbers and missing values are written."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from ..base.types import Floats

MISSING = frozenset(
    spelling
    for word in ("", "NA", "N/A", "#N/A", "#NA", "<NA>", "NaN", "-NaN", "null", "None")
    for spelling in (word, word.lower(), word.upper())
)
_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str) -> re.Pattern[str]:
    grouping = re.escape(_SPACES + ("," if decimal == "." else "."))
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{3}})+)"
    point = re.escape(decimal)
    return re.compile(
        rf"[-+−]?(?:(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:e[-+−]?[0-9]+)?|inf(?:inity)?)",
        re.I,
    )


NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
TO_PLAIN = {
    decimal: str.maketrans({"−": "-", decimal: "."} | dict.fromkeys(_SPACES + grouping))
    for decimal, grouping in (".,", ",.")
}
# Not a number, but plainly meant as one: a slip of the finger, a unit, a currency or a remark.
_NEAR_NUMBER = re.compile(
    r"[(<>~$€£]?\s?[-+−]?[$€£]?[0-9][0-9.,]*\s?[^\s0-9:/-]{0,3}[0-9]{0,3}[-)]?"
    r"|[a-z.]+ [-+−]?[0-9]+[.,][0-9]+"
)
SPREADSHEET_ERROR = re.compile(
    r"#(N/?A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|#+\s*($|[,;\t]))", re.I
)
_DATE = re.compile(r"[0-9]{1,4}\.[0-9]{1,2}\.[0-9]{2,4}|[0-9]{4}\s?[QMWH][0-9]{1,2}")


@lru_cache(maxsize=4096)  # Finding the layout asks about each sampled cell many times.
def is_number(text: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in NUMBER.values())


def looks_numeric(text: str) -> bool:
    """Tell whether a cell was probably meant as a number."""
    text = unicodedata.normalize("NFKC", text)
    if is_number(text) or (SPREADSHEET_ERROR.fullmatch(text) and text not in MISSING):
        return True
    return bool(_NEAR_NUMBER.fullmatch(text) and not _DATE.fullmatch(text))


def settled_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that can be read in one way only."""
    for text in cells:
        readings = [decimal for decimal, pattern in NUMBER.items() if pattern.fullmatch(text)]
        if len(readings) == 1:
            return readings[0]
    return None


def is_mark(text: str) -> bool:
    """Tell whether a cell is bare punctuation, such as the dot that marks a missing value."""
    return bool(re.fullmatch(r"[.:*?_–—…-]+", text))


def read_cells(
    cells: Iterable[str], mark: str, missing: frozenset[str], place: Callable[[int], str]
) -> Floats:
    """Read text as numbers, with NaN for the `missing` marks; `place` names a faulty row."""
    values = list[float]()
    pattern = NUMBER[mark]
    plain = TO_PLAIN[mark]
    for row, text in enumerate(cells):
        if text in missing:
            values.append(np.nan)
        elif pattern.fullmatch(text):
            values.append(float(text.translate(plain)))
        else:
            reason = "is not a number; if it marks a missing value, pass it to --na-values"
            if settled_decimal([text]):
                reason = f"does not have the decimal mark {mark!r} (--decimal sets it)"
            elif row < 3 and not is_mark(text):
                reason += ", and if the header is wrong, pass --header LINE"
            raise ValueError(f"{place(row)}: {text[:60]!r} {reason}")
    return np.array(values)
