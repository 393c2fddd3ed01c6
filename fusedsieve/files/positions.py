"""Reading a column of positions: numbers, or dates."""

import re
from typing import Any

import numpy as np

from ..base.lazy import pd
from ..base.types import Floats
from .columns import refuse, title
from .opening import Table
from .sources import notify
from .text.text_table import stripped

# Dates that are written without separators, by their number of digits.
COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
FIRST_YEAR, LAST_YEAR = 1800, 2199


def _compact_dates(numbers: Floats) -> Any:
    """Return the dates that numbers such as 20191230 spell, or None unless they all do."""
    if not np.all(np.isfinite(numbers) & (numbers == np.floor(numbers))):
        return None
    digits = len(f"{numbers[0]:.0f}")
    years = numbers // 10.0 ** (digits - 4)
    if digits not in COMPACT or years.min() < FIRST_YEAR or years.max() > LAST_YEAR:
        return None
    if digits == 6 and np.ptp(years) == 0:  # A few numbers in a row could be anything.
        return None
    texts = numbers.astype(np.int64).astype(str)
    dates = pd.to_datetime(texts, format=COMPACT[digits], errors="coerce")
    return None if dates.isna().any() else dates


def read_positions(table: Table, column: int) -> Any:
    """Read a column of numbers, or of dates written year first."""
    name = title(table, column)
    dates = table.moments(column)
    if dates is not None:
        refuse(table, column, np.asarray(dates.isna()), dates, "expected a date")
        return dates
    cells = stripped(table.labels(column))
    if re.match(r"\d{4}-\d\d", cells[0]):
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        refuse(table, column, np.asarray(dates.isna()), cells, "expected a date such as 2024-01-31")
        return dates
    numbers = table.numbers(column, name)
    if (dates := _compact_dates(numbers)) is None:
        return numbers
    notify(f"column {name} is read as dates, so that {numbers[0]:.0f} is {dates[0].date()}")
    return dates
