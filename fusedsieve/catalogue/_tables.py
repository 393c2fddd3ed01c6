"""What the problems on several columns share."""

from typing import Any

import numpy as np

from ..base.types import Floats, Weights


def as_table(values: Any) -> Any:
    """Return one row a point; a vector is a single column."""
    return None if values is None else values.reshape(len(values), -1)


def require_table(y: Floats, weights: Weights) -> None:
    """Refuse an array of more dimensions, and a column with nothing in it."""
    if y.ndim > 2:
        raise ValueError(f"y has shape {y.shape}; expected (n, p), with one column a series")
    if weights is not None and not (present := as_table(weights).any(axis=0)).all():
        raise ValueError(f"every value in column {present.argmin()} of y is missing; leave it out")


def three_columns(y: Floats) -> Floats:
    """Make a test table, whose columns share some jumps and not others."""
    return np.column_stack([y, np.roll(y, 1), y[::-1]])
