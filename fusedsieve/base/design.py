"""A design matrix, dense or sparse, as the regression solver uses it."""

from typing import Any

import numpy as np

from ..base.sums import ones_if_none
from ..base.types import Floats, Ints, Weights


class Design:
    """X − left·rightᵀ. The second term centres a sparse matrix without filling it in."""

    def __init__(self, matrix: Any, centring: tuple[Floats, Floats] | None = None) -> None:
        self.matrix, self.centring, self.is_sparse = matrix, centring, hasattr(matrix, "tocoo")
        self.rows, self.columns = matrix.shape
        self._running: Floats | None = None

    def times(self, beta: Floats) -> Floats:
        """Return X·β."""
        product = self.matrix @ beta
        return np.asarray(
            product
            if self.centring is None
            else product - self.centring[0] * (self.centring[1] @ beta)
        )

    def back(self, r: Floats) -> Floats:
        """Return Xᵀ·r."""
        product = r @ self.matrix
        return np.asarray(
            product
            if self.centring is None
            else product - self.centring[1] * (self.centring[0] @ r)
        )

    def expect_many_sums(self) -> None:
        """Keep running sums of the columns, from which any block's sum is one difference."""
        if not self.is_sparse and self._running is None:
            self._running = np.zeros((self.columns + 1, self.rows))
            self._running[1:] = self.matrix.T
            for j in range(1, self.columns):
                self._running[j + 1] += self._running[j]

    def block_sums(self, starts: Ints, stops: Ints) -> Floats:
        """Return one row for each block: the sum of its columns."""
        if self.is_sparse:
            from scipy.sparse import csr_array

            lengths = stops - starts
            ends = np.r_[0, np.cumsum(lengths)]
            members = np.arange(ends[-1]) + np.repeat(starts - ends[:-1], lengths)
            picks = csr_array((np.ones(members.size), members, ends), (starts.size, self.columns))
            sums = (picks @ self.matrix.T).toarray()
        elif self._running is not None:
            sums = self._running[stops] - self._running[starts]
        else:
            cuts = np.union1d(starts, stops[stops < self.columns])
            sums = np.add.reduceat(self.matrix, cuts, axis=1).T[np.searchsorted(cuts, starts)]
        if self.centring is not None:
            running = np.r_[0, np.cumsum(self.centring[1])]
            sums -= np.outer(running[stops] - running[starts], self.centring[0])
        return np.asarray(sums)


def weighted_design(
    matrix: Any, y: Floats, weights: Weights, intercept: bool = False
) -> tuple[Design, Floats]:
    """Fold the weights into the rows and, for an `intercept`, take out the weighted means."""
    if weights is None and not intercept:
        return Design(matrix), y
    w = ones_if_none(weights, y)
    root, means = np.sqrt(w), w @ matrix / w.sum() if intercept else None
    target = root * (y - intercept * np.average(y, weights=w))
    if hasattr(matrix, "tocoo"):
        return Design(
            matrix.multiply(root[:, None]).tocsr(), None if means is None else (root, means)
        ), target
    return Design(root[:, None] * (matrix if means is None else matrix - means)), target
