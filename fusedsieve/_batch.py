"""Many series in one call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import as_floats, is_pandas
from ._fit import Fit
from ._lazy import pd
from ._settings import in_threads, progress_bar, settings
from ._tables import Table, abridged
from ._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHORTEST_THREADED = 2000  # Below this a solve is mostly Python, and threads only queue for the GIL.


class Fits(Sequence[Fit], Table):
    """One `Fit` for each series along an axis. Index it, or iterate, for the single fits.

    Attributes
    ----------
    names : list
        A data frame's labels, or else the positions of the series.
    """

    def __init__(
        self, fits: list[Fit], names: list[Any], others: tuple[int, ...], axis: int
    ) -> None:
        self._fits, self.names, self._others, self._axis = fits, names, others, axis

    def __getitem__(self, position: Any) -> Any:
        return self._fits[position]

    def __len__(self) -> int:
        return len(self._fits)

    @cached_property
    def mu(self) -> Floats:
        """The fitted values, in the shape of `y`."""
        stacked = np.stack([fit.mu for fit in self._fits]).reshape(*self._others, -1)
        return np.moveaxis(stacked, -1, self._axis)

    @property
    def objective(self) -> Floats:
        """The objective of each series."""
        return np.reshape([fit.objective for fit in self._fits], self._others)

    def to_frame(self, rows: str = "points") -> pd.DataFrame:
        """Stack the fits' tables under an index level called ``series``."""
        keys = pd.Index(self.names, tupleize_cols=False)
        return pd.concat([fit.to_frame(rows) for fit in self._fits], keys=keys, names=["series"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw every fit on one pair of axes."""
        from ._plotting import plot_fits

        return plot_fits(self._fits, self.names, ax)

    def _table(self) -> tuple[str, list[str], list[list[Any]], str]:
        rows: list[list[Any]] = [
            ["…"] * 3 if i is None else [self.names[i], len(self[i].blocks), self[i].objective]
            for i in abridged(len(self))
        ]
        return (
            f"{self[0].problem} on {len(self):,} series",
            ["series", "blocks", "objective"],
            rows,
            "",
        )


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
