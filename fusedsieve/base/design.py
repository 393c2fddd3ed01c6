"""A regression's design: dense, sparse or a `LinearOperator`, with its weights folded in."""

from functools import cached_property
from typing import Any

import numpy as np

from .sums import ones_if_none, ranges
from .types import EPS, Floats, Ints, Weights

# A column's product with a vector is known to this share of their two lengths.
PRODUCT_ROUNDING = 16 * EPS
# Where no penalty acts, a direction that the design shrinks to this share of its columns' lengths
# is taken to vanish. Rows that were scaled to one sum differ by less.
VANISHING = 1e-11
PROBES = 8  # Products from which an operator's column lengths are estimated.


def is_operator(matrix: Any) -> bool:
    """Tell whether a design is known only by its products."""
    return hasattr(matrix, "matvec")


class Design:
    """diag(root)·(X − 1·meansᵀ). Only a dense X is changed in fact, so none is filled in."""

    def __init__(self, matrix: Any, weights: Weights = None, centred: bool = False) -> None:
        self.shape = self.rows, self.columns = matrix.shape
        self.is_dense = isinstance(matrix, np.ndarray)
        self._given, self._matrix, self._weights = matrix, matrix, weights
        self._root = None if weights is None else np.sqrt(weights)
        self._means = None
        if centred:
            w = ones_if_none(weights, np.empty(self.rows))
            self._means = matrix.T @ w / w.sum()
        if self.is_dense:
            self._matrix = self._changed(matrix, self._means)
            self._root = self._means = None

    def _changed(self, products: Floats, means: Any) -> Floats:
        products = products if means is None else products - means
        return products if self._root is None else (self._root * products.T).T

    def matvec(self, beta: Floats) -> Floats:
        """Return X·β, for a vector or for a matrix of them."""
        products = self._matrix @ beta
        products = products.toarray() if hasattr(products, "toarray") else products
        return self._changed(products, None if self._means is None else self._means @ beta)

    __matmul__ = matvec

    def rmatvec(self, r: Floats) -> Floats:
        """Return Xᵀ·r."""
        r = r if self._root is None else self._root * r
        products = np.asarray(self._matrix.T @ r, float)
        return products if self._means is None else products - self._means * r.sum()

    @cached_property
    def lengths(self) -> Floats:
        """The columns' lengths before centring, by which their rounding is measured."""
        matrix = self._given
        w = ones_if_none(self._weights, np.empty(self.rows))
        if self.is_dense:
            return np.sqrt(np.einsum("i,ij,ij->j", w, matrix, matrix))
        if not is_operator(matrix):
            return np.sqrt(matrix.multiply(matrix).T @ w)
        probes = np.random.default_rng(0).standard_normal((PROBES, self.rows)) * np.sqrt(w)
        return np.sqrt(np.mean([(matrix.T @ probe) ** 2 for probe in probes], axis=0))

    @cached_property
    def total(self) -> Floats:
        """The sum of the columns: how a common level of all coefficients shows in the data."""
        return self.matvec(np.ones(self.columns))

    @cached_property
    def hides_level(self) -> bool:
        """Whether every row sums to zero, so that the data say nothing of a common level."""
        return bool(np.linalg.norm(self.total) <= VANISHING * self.lengths.sum())

    @cached_property
    def shares(self) -> Floats:
        """Each column's share of the lengths, and so of the rounding in their sum."""
        return self.lengths / (self.lengths.sum() or 1.0)

    @cached_property
    def by_column(self) -> Floats:
        """The whole design, with a row for each column."""
        if self.is_dense:
            return np.ascontiguousarray(self._matrix.T)
        starts = np.arange(self.columns)
        return np.ascontiguousarray(self.block_sums(starts, starts + 1))

    @cached_property
    def _running(self) -> Floats:
        running = np.zeros((self.columns + 1, self.rows))
        running[1:] = self._matrix.T
        for j in range(1, self.columns):
            running[j + 1] += running[j]
        return running

    def block_sums(self, starts: Ints, stops: Ints, often: bool = False) -> Floats:
        """Return one row for each block: the sum of its columns.

        If asked `often`, a dense design keeps running sums, which is quicker and less accurate.
        """
        if self.is_dense and often:
            return np.asarray(self._running[stops] - self._running[starts])
        if self.is_dense:
            cuts = np.union1d(starts, stops[stops < self.columns])
            return np.add.reduceat(self._matrix, cuts, axis=1).T[np.searchsorted(cuts, starts)]
        from scipy.sparse import csc_array

        ends = np.r_[0, np.cumsum(stops - starts)]
        members = ranges(starts, stops - starts)
        picks = csc_array((np.ones(members.size), members, ends), (self.columns, starts.size))
        if is_operator(self._matrix):
            return np.array(
                [self.matvec(picks[:, [k]].toarray()[:, 0]) for k in range(starts.size)]
            )
        return self.matvec(picks).T


def weighted(matrix: Any, y: Floats, weights: Weights) -> tuple[Design, Floats]:
    """Fold the weights into the design and the data."""
    if weights is None:
        return matrix if isinstance(matrix, Design) else Design(matrix), y.ravel()
    return Design(matrix, weights.ravel()), np.sqrt(weights.ravel()) * y.ravel()
