"""The results of many series."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..base.lazy import pd
from ..base.tables import Table, abridged
from ..base.types import Floats
from .drawing import plot_curves
from .fit import Fit
from .plotting import curve_of, sheet_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    @overload
    def __getitem__(self, position: int) -> Fit: ...
    @overload
    def __getitem__(self, position: slice) -> list[Fit]: ...
    def __getitem__(self, position: int | slice) -> Fit | list[Fit]:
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
        curves = [curve_of(fit, name) for fit, name in zip(self._fits, self.names, strict=True)]
        return plot_curves(sheet_of(self[0]), curves, ax)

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
