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


def some_columns(y: Floats, rng: np.random.Generator) -> Floats:
    """Make a test table, whose columns share some jumps and not others. A long one has few."""
    count = int(np.exp(rng.uniform(0, np.log(np.clip(2000 / y.size, 5, 40)))))
    others = (np.roll(y[:: rng.choice([1, -1])], rng.integers(3)) for _ in range(count - 1))
    return np.column_stack([y, *(rng.choice([1, 1, 0.5, 0]) * column for column in others)])
