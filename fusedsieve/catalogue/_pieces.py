"""Polynomial pieces that need not join: their points, and how they are read off μ."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.polynomials import piecewise_fit
from ..base.sums import beyond_rounding, local_scale, ones_if_none
from ..base.types import EPS, Floats, Ints, Weights
from ..solvers.counts.polynomials import piece_starts
from ._positions import Ordered, ordered

READING = 1e-6  # Of the local scale: how far from a polynomial a piece may be, and be read as one.


class Observed(NamedTuple):
    """The distinct positions of `every` point, and the ones `at` which there are data."""

    every: Ordered
    at: Ints
    ends: Floats  # The number of observations before each of those, and in all.

    @classmethod
    def of(cls, y: Floats, weights: Weights, x: Floats | None) -> Observed:
        """Sort the points, and merge those that are tied."""
        w = ones_if_none(weights, y)
        every = ordered(y, w, np.arange(y.size, dtype=float) if x is None else x)
        counts = np.bincount(np.arange(every.y.size)[every.place], w > 0)
        return cls(every, np.flatnonzero(counts), np.r_[0.0, counts[counts > 0].cumsum()])

    @property
    def points(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The values, weights and positions that have data, and `ends`."""
        y, w, x = (np.asarray(values)[self.at] for values in self.every[:3])
        return y, w, x, self.ends

    @property
    def rows(self) -> Ints:
        """A row of y for each position that has data."""
        return np.asarray(np.arange(self.size)[self.every.first][self.at])

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(np.arange(self.every.y.size)[self.every.place].size)

    def shortest(self, min_length: int) -> int:
        """Return a piece's least length. Cross-validation may leave fewer points than asked."""
        return min(min_length, int(self.ends[-1]))

    def fit(self, starts: Ints, order: int) -> Floats:
        """Fit each piece, and return every row's value. A gap belongs to the piece before it."""
        y, w, x = map(np.asarray, self.every[:3])
        y = np.where(w > 0, y, y[self.at[0]])
        mu = piecewise_fit(y, w, x, np.r_[0, self.at[starts[1:]]], order)
        return np.asarray(mu[self.every.place])


class Pieces(NamedTuple):
    """Where the pieces of a candidate start, the polynomials nearest to it, and its distance."""

    starts: Ints
    mu: Floats
    distance: float = 0.0


def read_pieces(
    mu: Floats, y: Floats, weights: Weights, x: Floats | None, order: int, price: float, least: int
) -> Pieces:
    """Find few pieces near a candidate. The search only suggests them; the distance decides."""
    own = Observed.of(mu, weights, x)
    values, w, places, ends = own.points
    seen = ones_if_none(weights, y) > 0
    scale, size = local_scale(y[seen]), float(np.median(np.abs(y[seen])))
    faint = min(w.sum() * (READING * scale) ** 2, price / 2)
    rounding = w.sum() * (16 * EPS * (size + scale)) ** 2
    starts = piece_starts(values, w, places, ends, order, faint + rounding, own.shortest(least))
    nearest = own.fit(starts, order)
    apart = beyond_rounding(mu - nearest, 8 * (np.abs(y) + size + scale))[seen]
    return Pieces(starts, nearest, float(apart.max()) / scale)
