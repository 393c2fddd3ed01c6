"""Many series in one call."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from ..base.lazy import pd
from ..base.progress import progress_bar
from ..base.settings import settings
from ..base.threads import in_threads
from ..inputs.arrays import as_floats, is_pandas, require_aligned
from ..results.fit import Fit
from ..results.fits import Fits

SHORTEST_THREADED = 2000  # Below this a solve is mostly Python, and threads only queue for the GIL.


def fit_each(
    fit_one: Callable[[Any, Any], Fit], y: Any, weights: Any, axis: Any, threaded: bool
) -> Fits:
    """Call ``fit_one(series, weights)`` on every series that runs along `axis`."""
    array = as_floats(y, "y")
    if not isinstance(axis, Integral) or not -array.ndim <= int(axis) < array.ndim:
        raise ValueError(f"axis is {axis!r}, but y has shape {array.shape}")
    if array.size == 0:
        raise ValueError("y is empty; expected at least one number")
    axis = int(axis) % array.ndim
    moved = np.moveaxis(array, axis, -1)
    others, length = moved.shape[:-1], moved.shape[-1]
    rows = moved.reshape(-1, length)
    row_weights: Any = [None] * len(rows)
    if weights is not None:
        given = as_floats(weights, "weights")
        if is_pandas(y, "DataFrame") or is_pandas(y, "Series"):
            labels = [y.axes[axis]] if given.ndim == 1 else y.axes
            require_aligned(weights, "weights", *labels)
        if given.shape not in (array.shape, (length,)):
            raise ValueError(
                f"weights has shape {given.shape}; expected {array.shape} or ({length},)"
            )
        given = np.moveaxis(given, axis, -1) if given.shape == array.shape else given
        row_weights = np.broadcast_to(given, moved.shape).reshape(-1, length)
    framed = is_pandas(y, "DataFrame")
    positions = range(len(rows)) if len(others) <= 1 else np.ndindex(others)
    names = list(y.axes[1 - axis] if framed else positions)

    with progress_bar(len(rows), "series") as tick:

        def fit_row(i: int) -> Fit:
            series = pd.Series(rows[i], y.axes[axis], name=names[i]) if framed else rows[i]
            try:
                fit = fit_one(series, row_weights[i])
            except ValueError as error:
                raise type(error)(f"series {names[i]!r}: {error}") from None
            tick(1)
            return fit

        with settings(
            threads=None if threaded and length >= SHORTEST_THREADED else 1, progress=False
        ):
            return Fits(in_threads(fit_row, range(len(rows))), names, others, axis)
