"""Affine expressions in x, the vector that holds every variable's entries in a row."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...base.types import Floats, Ints

Values: TypeAlias = Any  # One number for all entries, or a flat array with one for each.
MOST_TAPS = 8  # Rows with more nonzeros than this are kept as a matrix.
MOST_ENTRIES = 2e8  # No matrix is built with more nonzeros.


class UnreadableError(Exception):
    """An expression is of no kind that is read. The message says why."""


def picked(values: Values, at: Any) -> Values:
    """Return some entries' values."""
    return values[at] if np.ndim(values) else values


def require_small(entries: float) -> None:
    """Refuse to write out a map that ties too many entries together."""
    if entries > MOST_ENTRIES:
        raise UnreadableError("it ties too many entries together")


class Taps(NamedTuple):
    """Rows with a few nonzeros: row i is Σₖ factors[k, i]·x[columns[k, i]].

    A row's columns rise, its first factor is 1, and it is padded with factors of 0. Factors that
    all rows share are held once.
    """

    columns: Ints
    factors: Floats
    width: int

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.columns.shape[1])

    def take(self, at: Any) -> Taps:
        """Return some rows."""
        factors = self.factors if self.factors.shape[1] == 1 else self.factors[:, at]
        return Taps(self.columns[:, at], factors, self.width)

    def times(self, x: Floats) -> Floats:
        """Return the rows' values."""
        total = x[self.columns[0]]
        for columns, factors in zip(self.columns[1:], self.factors[1:], strict=True):
            total += factors * x[columns]
        return total

    def as_matrix(self) -> Any:
        """Return the rows as a sparse matrix."""
        from scipy.sparse import csr_array

        factors = np.broadcast_to(self.factors, self.columns.shape).T.flatten()
        starts = np.arange(self.size + 1) * len(self.columns)
        return csr_array((factors, self.columns.T.flatten(), starts), (self.size, self.width))

    def equals(self, other: Rows) -> bool:
        """Tell whether they are the same rows."""
        return (
            isinstance(other, Taps)
            and np.array_equal(self.columns, other.columns)
            and bool(np.all(self.factors == other.factors))
        )


class Matrix(NamedTuple):
    """Rows of a dense or sparse matrix, with a column for each entry of x."""

    matrix: Any

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.matrix.shape[0])

    def take(self, at: Any) -> Matrix:
        """Return some rows."""
        require_small(self.matrix.size / self.size * np.arange(self.size)[at].size)
        return Matrix(self.matrix[at])

    def times(self, x: Floats) -> Floats:
        """Return the rows' values."""
        return np.asarray(self.matrix @ x)

    def as_matrix(self) -> Any:
        """Return the matrix."""
        return self.matrix

    def equals(self, other: Rows) -> bool:
        """Tell whether they are the same rows."""
        if not isinstance(other, Matrix) or self.matrix.shape != other.matrix.shape:
            return False
        return self.matrix is other.matrix or not (self.matrix != other.matrix).sum()


Rows: TypeAlias = Taps | Matrix


def _scaled_rows(matrix: Any, scale: Values) -> Any:
    if np.ndim(scale) == 0:
        return matrix if scale == 1 else matrix * scale
    if isinstance(matrix, np.ndarray):
        return matrix * scale[:, None]
    return matrix.multiply(scale[:, None]).tocsr()


class Affine(NamedTuple):
    """scale·(rows·x) + offset, entry by entry in C order. A constant has no rows."""

    rows: Rows | None
    scale: Values
    offset: Values

    @classmethod
    def of_matrix(cls, matrix: Any, offset: Values) -> Affine:
        """Return matrix·x + offset, as taps if its rows have few nonzeros."""
        from scipy.sparse import csr_array

        if isinstance(matrix, np.ndarray) and any(np.count_nonzero(r) > MOST_TAPS for r in matrix):
            return cls(Matrix(matrix), 1.0, offset)
        matrix = csr_array(matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        counts = np.diff(matrix.indptr)
        if counts.max() > MOST_TAPS:
            return cls(Matrix(matrix), 1.0, offset)
        taps = np.arange(max(counts.max(), 1))[:, None]
        at = matrix.indptr[:-1] + np.minimum(taps, np.maximum(counts - 1, 0))
        factors = np.where(taps < counts, np.r_[matrix.data, 0.0][at], 0.0)
        scale = factors[0].copy()
        factors /= np.where(counts, scale, 1.0)
        factors[0] = 1.0
        columns = np.r_[matrix.indices, 0].astype(np.intp)[at]
        return cls(Taps(columns, factors, matrix.shape[1]), scale, offset)

    def take(self, at: Any) -> Affine:
        """Return some entries."""
        rows = None if self.rows is None else self.rows.take(at)
        return Affine(rows, picked(self.scale, at), picked(self.offset, at))

    def scaled(self, factor: Values) -> Affine:
        """Multiply each entry by its factor."""
        return Affine(self.rows, self.scale * factor, self.offset * factor)

    def at(self, x: Floats) -> Values:
        """Evaluate it."""
        return self.offset if self.rows is None else self.scale * self.rows.times(x) + self.offset

    def as_matrix(self) -> Any:
        """Return the linear part, which must be there."""
        assert self.rows is not None
        return _scaled_rows(self.rows.as_matrix(), self.scale)

    def plus(self, other: Affine) -> Affine:
        """Add another of the same size."""
        offset = self.offset + other.offset
        if self.rows is None or other.rows is None:
            return (other if self.rows is None else self)._replace(offset=offset)
        if self.rows is other.rows or self.rows.equals(other.rows):
            return Affine(self.rows, self.scale + other.scale, offset)
        first, second = sorted((self, other), key=lambda part: isinstance(part.rows, Taps))
        if np.ndim(first.scale) == np.ndim(second.scale) == 0 and first.scale and second.scale:
            if pair := _pair(first, second, offset) or _pair(second, first, offset):
                return pair
            # With the factor left outside, y − X·μ − b and X·μ + b have the same rows.
            rest = second.scaled(1 / first.scale).as_matrix()
            total = Affine.of_matrix(first._replace(scale=1.0).as_matrix() + rest, 0.0)
            return total.scaled(first.scale)._replace(offset=offset)
        return Affine.of_matrix(first.as_matrix() + second.as_matrix(), offset)

    def mapped(self, linear: Any) -> Affine:
        """Apply a dense or sparse matrix to the entries."""
        offset = (
            linear @ np.broadcast_to(self.offset, linear.shape[1]) if np.any(self.offset) else 0.0
        )
        if self.rows is None:
            return Affine(None, 0.0, offset)
        is_dense = isinstance(linear, np.ndarray)
        if is_dense and isinstance(self.rows, Taps) and len(self.rows.columns) == 1:
            columns, width = self.rows.columns[0], self.rows.width
            if columns.size == width and np.all(np.diff(columns) == 1) and np.ndim(self.scale) == 0:
                return Affine.of_matrix(linear, 0.0).scaled(self.scale)._replace(offset=offset)
        inner = self.as_matrix()
        require_small(linear.shape[0] * inner.shape[1] if is_dense else linear.size)
        return Affine.of_matrix(linear @ inner, offset)


def _pair(first: Affine, second: Affine, offset: Values) -> Affine | None:
    """Add two single taps without a matrix, if the first one's columns are all the lower."""
    low, high = first.rows, second.rows
    if not (isinstance(low, Taps) and isinstance(high, Taps)):
        return None
    if len(low.columns) + len(high.columns) > 2 or not np.all(low.columns < high.columns):
        return None
    factors = np.array([[1.0], [second.scale / first.scale]])
    columns = np.concatenate([low.columns, high.columns])
    return Affine(Taps(columns, factors, low.width), first.scale, offset)


def stacked(parts: list[Affine], sizes: list[int], width: int) -> Affine:
    """Put entries one after another."""
    from scipy.sparse import csr_array, vstack

    pairs = list(zip(parts, sizes, strict=True))
    blocks = [csr_array((size, width) if p.rows is None else p.as_matrix()) for p, size in pairs]
    offsets = [np.broadcast_to(part.offset, size) for part, size in pairs]
    return Affine.of_matrix(vstack(blocks, "csr"), np.concatenate(offsets))
