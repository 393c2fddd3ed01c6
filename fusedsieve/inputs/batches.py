"""Reading many series of one length from an array."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..base.lazy import pd
from ..base.types import Floats
from .arrays import as_floats, is_pandas, require_aligned


class Batch(NamedTuple):
    """The series along an axis, a row each, with their values unchecked.

    `weights` has a row for each, or one for all. `others` is the shape less that axis, and `labels`
    are a data frame's: those of the points, and those of the series.
    """

    rows: Floats
    weights: Floats | None
    others: tuple[int, ...]
    axis: int
    labels: tuple[Any, Any] | None

    @property
    def names(self) -> Sequence[Any]:
        """What each series is called: by its label, or else its position."""
        if self.labels:
            return list(self.labels[1])
        return range(len(self.rows)) if len(self.others) <= 1 else list(np.ndindex(self.others))

    def series(self, i: int) -> tuple[Any, Floats | None]:
        """Return one series, with its labels, and its weights."""
        weights = None if self.weights is None else self.weights[min(i, len(self.weights) - 1)]
        if self.labels:
            return pd.Series(self.rows[i], self.labels[0], name=self.labels[1][i]), weights
        return self.rows[i], weights


def unstacked(rows: Floats, others: tuple[int, ...], axis: int) -> Floats:
    """Lay a row for each series out as the input was."""
    return np.moveaxis(rows.reshape(*others, -1), -1, axis)


def read_batch(y: Any, weights: Any, axis: Any) -> Batch:
    """Check the shapes of many series and their weights."""
    array = as_floats(y, "y")
    if not isinstance(axis, Integral) or not -array.ndim <= int(axis) < array.ndim:
        raise ValueError(f"axis is {axis!r}, but y has shape {array.shape}")
    if array.size == 0:
        raise ValueError("y is empty; expected at least one number")
    axis = int(axis) % array.ndim
    moved, length = np.moveaxis(array, axis, -1), array.shape[axis]
    given = None if weights is None else as_floats(weights, "weights")
    if given is not None:
        if is_pandas(y, "DataFrame") or is_pandas(y, "Series"):
            require_aligned(weights, "weights", *([y.axes[axis]] if given.ndim == 1 else y.axes))
        if given.shape not in (array.shape, (length,)):
            raise ValueError(
                f"weights has shape {given.shape}; expected {array.shape} or ({length},)"
            )
        given = (np.moveaxis(given, axis, -1) if given.ndim > 1 else given).reshape(-1, length)
    labels = (y.axes[axis], y.axes[1 - axis]) if is_pandas(y, "DataFrame") else None
    return Batch(moved.reshape(-1, length), given, moved.shape[:-1], axis, labels)
