"""What the user has said about how a file is written."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..base.types import Floats
from .numbers import MISSING, TO_PLAIN, is_number, settled_decimal


class Dialect(NamedTuple):
    """The reading flags. None means "detect it"; `columns` are those that were asked for."""

    delimiter: str | None
    decimal: str | None
    header: int | None
    columns: list[str]
    marks: frozenset[str]  # From --na-values.
    max_size: float

    @classmethod
    def of(cls, args: Namespace, columns: list[str]) -> Dialect:
        """Read the flags. A value of --na-values is a list, unless it has a decimal comma."""
        digits = "+" if args.decimal == "," else "{1,2}"
        marks = [
            mark.strip()
            for text in args.na_values or []
            for mark in ([text] if re.fullmatch(rf"-?\d+,\d{digits}", text) else text.split(","))
        ]
        given = frozenset(marks) - {""}
        return cls(args.delimiter, args.decimal, args.header, columns, given, args.max_size)

    @property
    def missing(self) -> frozenset[str]:
        """Every spelling of a missing value."""
        return MISSING | self.marks

    def without_marks(self, values: Floats) -> Floats:
        """Set to NaN the values that equal a numeric mark, however they were written."""
        numbers = (mark for mark in self.marks if is_number(mark))
        codes = [
            float(mark.translate(TO_PLAIN[settled_decimal([mark]) or "."])) for mark in numbers
        ]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values
