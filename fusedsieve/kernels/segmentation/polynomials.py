"""Segmentation into polynomial pieces.

    best[t] = min over s of best[s] + price·[s > 0] + (the least error of points s … t−1).

A pool has a column for each start s. It holds that sum so far, and a triangular factor of the
piece's least-squares problem in powers of x − xₛ, which Gentleman's rotations update with no square
root. One more point costs O(order²) a start, and a whole range that is summarised costs O(order³).
"""

from typing import NamedTuple

import numpy as np

from ...base.types import Floats, Ints
from ..runtime.compiling import inlined, kernel

# A pool's rows. From FACTOR on, row i of the factor has its weight where its 1 would be.
START, VALUE, LOST_AT, ORIGIN, LEVEL, FACTOR = range(6)
WEIGHT, COSINE, SINE, TERMS = range(4)  # The rows of an equation on its way into a pool.
PRUNED_EVERY = 8


class Series(NamedTuple):
    """Points at rising positions. `ends[t]` counts the observations before point t."""

    y: Floats
    w: Floats
    x: Floats
    ends: Floats
    order: int
    price: float
    min_length: int


@inlined
def _absorb(pool: Floats, count: int, rows: Floats, order: int) -> None:
    """Rotate one weighted equation for each start into its factor. What is left is error."""
    for i in range(order + 1):
        row = FACTOR + i * (order + 2)
        for c in range(count):
            term, weight, old = rows[TERMS + i, c], rows[WEIGHT, c], pool[row + i, c]
            new = old + weight * term * term
            inverse = 1.0 / new if new > 0 else 0.0
            cosine = old * inverse if new > 0 else 1.0
            rows[COSINE, c], rows[SINE, c] = cosine, weight * term * inverse
            rows[WEIGHT, c], pool[row + i, c] = weight * cosine, new
        for j in range(i + 1, order + 2):
            for c in range(count):
                term, old = rows[TERMS + j, c], pool[row + j, c]
                rows[TERMS + j, c] = term - rows[TERMS + i, c] * old
                pool[row + j, c] = rows[COSINE, c] * old + rows[SINE, c] * term
    for c in range(count):
        pool[VALUE, c] += rows[WEIGHT, c] * rows[TERMS + order + 1, c] ** 2


@inlined
def _add_point(series: Series, t: int, pool: Floats, count: int, rows: Floats) -> None:
    y, w, x, order = series.y[t], series.w[t], series.x[t], series.order
    for c in range(count):
        rows[WEIGHT, c], rows[TERMS, c] = w, 1.0
        rows[TERMS + order + 1, c] = y - pool[LEVEL, c]
    for j in range(order):
        for c in range(count):
            rows[TERMS + j + 1, c] = rows[TERMS + j, c] * (x - pool[ORIGIN, c])
    _absorb(pool, count, rows, order)


@inlined
def _open(series: Series, t: int, value: float, pool: Floats, c: int) -> None:
    for row in range(len(pool)):
        pool[row, c] = 0.0
    pool[START, c], pool[VALUE, c], pool[LOST_AT, c] = t, value, np.inf
    pool[ORIGIN, c], pool[LEVEL, c] = series.x[t], series.y[t]


@kernel
def advance(pool: Floats, summary: Floats, order: int) -> None:
    """Extend every piece by the range of points that `summary`, a pool of one, stands for."""
    count = pool.shape[1]
    rows = np.empty((TERMS + order + 2, count))
    for i in range(order + 1):
        row = FACTOR + i * (order + 2)
        rows[WEIGHT] = summary[row + i, 0]
        for j in range(order + 2):
            rows[TERMS + j] = summary[row + j, 0] if j > i else 1.0 * (j == i)
        for c in range(count):
            rows[TERMS + order + 1, c] += rows[TERMS, c] * (summary[LEVEL, 0] - pool[LEVEL, c])
            for lowest in range(order):  # Pascal's triangle moves the origin.
                for j in range(order, lowest, -1):
                    shift = summary[ORIGIN, 0] - pool[ORIGIN, c]
                    rows[TERMS + j, c] += shift * rows[TERMS + j - 1, c]
        _absorb(pool, count, rows, order)
    pool[VALUE] += summary[VALUE, 0]


@kernel
def greatest_gain(series: Series, low: int, high: int, leader: Floats) -> float:
    """Return the most that a free break at `low` would save a piece, up to `high` or the price."""
    pair, rows = np.empty((len(leader), 2)), np.empty((TERMS + series.order + 2, 2))
    pair[:, 0] = leader
    pair[VALUE, 0] = gain = 0.0
    _open(series, low, 0.0, pair, 1)
    for t in range(low, high):
        _add_point(series, t, pair, 2, rows)
        gain = max(gain, pair[VALUE, 0] - pair[VALUE, 1])
        if gain > series.price:
            return np.inf
    return gain


@inlined
def prune(series: Series, t: int, least: float, pool: Floats, count: int) -> int:
    """Move the starts that may still win to the front, and count them.

    Splitting a piece never raises its error, so a start that is a whole price behind has lost for
    good, as soon as a piece from t is long enough (Killick, Fearnhead and Eckley, 2012).
    """
    kept, following = 0, series.ends[min(t + 1, series.y.size)]
    for c in range(count):
        if pool[VALUE, c] > least + series.price:
            pool[LOST_AT, c] = min(pool[LOST_AT, c], series.ends[t])
        if following - pool[LOST_AT, c] < series.min_length:
            for row in range(len(pool) if kept < c else 0):
                pool[row, kept] = pool[row, c]
            kept += 1
    return kept


@kernel
def sweep_range(
    series: Series, low: int, high: int, rivals: Floats, best: Floats, origins: Ints
) -> tuple[Floats, Floats]:
    """Fill `best` and `origins` after `low`; return the range's own starts and its summary."""
    count = rivals.shape[1]
    pool, summary = np.empty((len(rivals), count + high - low)), np.empty((len(rivals), 1))
    rows = np.empty((TERMS + series.order + 2, pool.shape[1]))
    pool[:, :count] = rivals
    _open(series, low, 0.0, summary, 0)
    for t in range(low, high):
        if best[t] < np.inf:
            _open(series, t, best[t] + series.price if t else 0.0, pool, count)
            count += 1
        _add_point(series, t, pool, count, rows)
        _add_point(series, t, summary, 1, rows)
        eligible, latest = count, series.ends[t + 1] - series.min_length
        while eligible and series.ends[int(pool[START, eligible - 1])] > latest:
            eligible -= 1
        least, winner = np.inf, 0
        for c in range(eligible):
            if pool[VALUE, c] < least:
                least, winner = pool[VALUE, c], c
        best[t + 1], origins[t + 1] = least, int(pool[START, winner])
        if t % PRUNED_EVERY == 0:
            count = prune(series, t + 1, least, pool, count)
    first = np.searchsorted(pool[START, :count], low)
    return pool[:, first:count].copy(), summary
