"""Many series in one call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.memory import allocate
from ..base.progress import progress_bar
from ..base.settings import settings
from ..base.threads import in_threads
from ..base.types import Floats, Params
from ..core.problems.answer import Answer
from ..core.problems.binding import prepare
from ..core.problems.problem import Problem
from ..inputs.arrays import LARGEST, checked_copy
from ..inputs.batches import Batch
from ..inputs.data import WEIGHT_RANGE
from ..results.fit import Fit
from ..results.fits import Fits
from ..solvers.chains.rows import in_groups, some_rows

SHORTEST_THREADED = 2000  # Below this a solve is mostly Python, and threads only queue for the GIL.


class _Together:
    """Series that are solved at once by a problem's `rows`, with our own copy of their data."""

    def __init__(self, problem: Problem, batch: Batch, params: Params) -> None:
        # The allocator keeps one block for the next call, where it would give back two.
        data, mu = allocate(2 * batch.rows.size).reshape(2, *batch.rows.shape)
        self.problem, self.batch, self.params = problem, batch._replace(rows=data), params
        self.mu = self._solved(batch.rows, mu)

    def _solved(self, source: Floats, mu: Floats) -> Floats | None:
        """Copy and solve each group of rows. Return None if some value is out of range."""
        data, weights, part = self.batch.rows, self.batch.weights, self.problem.parts.rows
        assert part is not None

        def solve_group(rows: slice) -> bool:
            if checked_copy(source[rows], -LARGEST, LARGEST, data[rows].ravel())[1] is not None:
                return False
            self.problem.call(part, (data[rows], mu[rows]), some_rows(weights, rows), self.params)
            return True

        return mu if in_groups(solve_group, *data.shape) else None

    def _values(self) -> Floats:
        if self.mu is None:
            self.mu = self._solved(self.batch.rows, np.empty_like(self.batch.rows))
        assert self.mu is not None
        return self.mu

    def give_values(self) -> Floats:
        """Give the values away, uncopied. If a `Fit` is wanted later, they are found again."""
        values, self.mu = self._values(), None
        return values

    def fit(self, i: int) -> Fit:
        """Build one series' result."""
        task = prepare(self.problem, *self.batch.series(i), "raise", "even", self.params)
        return Fit(task, Answer(self._values()[i].copy()))


def fit_together(problem: Problem, batch: Batch, params: Params) -> Fits | None:
    """Solve all series in compiled code, and leave each `Fit` until it is asked for.

    Returns None if the problem cannot do that, or if some value is missing or out of range.
    """
    if not problem.parts.rows:
        return None
    if batch.weights is not None:
        weights, bad = checked_copy(batch.weights, *WEIGHT_RANGE)
        if bad is not None:
            return None
        batch = batch._replace(weights=weights.reshape(batch.weights.shape))
    try:
        checked = prepare(problem, batch.series(0)[0], None, "raise", "even", params).params
    except ValueError:
        return None
    together = _Together(problem, batch, checked)
    if together.mu is None:
        return None
    return Fits(together.fit, batch.names, batch.others, batch.axis, together.give_values)


def fit_each(fit_one: Callable[[Any, Any], Fit], batch: Batch, threaded: bool) -> Fits:
    """Call ``fit_one(series, weights)`` on every series."""
    rows, length = batch.rows.shape
    with progress_bar(rows, "series") as tick:

        def fit_row(i: int) -> Fit:
            try:
                fit = fit_one(*batch.series(i))
            except ValueError as error:
                raise type(error)(f"series {batch.names[i]!r}: {error}") from None
            tick(1)
            return fit

        with settings(
            threads=None if threaded and length >= SHORTEST_THREADED else 1, progress=False
        ):
            return Fits(in_threads(fit_row, range(rows)), batch.names, batch.others, batch.axis)
