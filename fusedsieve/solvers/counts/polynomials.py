"""The best polynomial pieces, by a dynamic programme that halves its range.

A piece that began before a range costs at least its sum so far, plus the error of a fresh piece on
the range. So only the starts within the leader's gain from such a break can win there. The others
are extended over the whole range at once. On noisy pieces a point then costs O(log n).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.progress import progress_bar
from ...base.types import Floats, Ints
from ...kernels.segmentation.polynomials import (
    FACTOR,
    START,
    VALUE,
    Series,
    advance,
    greatest_gain,
    prune,
    sweep_range,
)

SWEPT = 256  # The points of a range that is not halved.


class _Programme:
    def __init__(self, series: Series, tick: Callable[[int], object]) -> None:
        self.series, self._tick = series, tick
        self.best, self.origins = np.zeros(series.y.size + 1), np.zeros(series.y.size + 1, np.int64)

    def _contenders(self, low: int, high: int, pool: Floats) -> Floats:
        """Copy the starts that can win in a range."""
        ends = self.series.ends
        is_long = ends[pool[START].astype(np.intp)] <= ends[low] - self.series.min_length
        if not is_long.any():
            return pool.copy()
        leader = np.where(is_long, pool[VALUE], np.inf).argmin()
        gain = greatest_gain(self.series, low, high, pool[:, leader].copy())
        is_kept = pool[VALUE] < pool[VALUE, leader] + gain
        is_kept[leader] = True
        return pool.compress(is_kept, axis=1)

    def _joined(self, earlier: Floats, later: Floats, summary: Floats, t: int) -> Floats:
        """Extend the earlier starts over a range that ends at t, and add that range's own."""
        advance(earlier, summary, self.series.order)
        count = prune(self.series, t, self.best[t], earlier, earlier.shape[1])
        return np.concatenate([earlier[:, :count], later], axis=1)

    def fill(self, low: int, high: int, pool: Floats) -> tuple[Floats, Floats]:
        """Solve up to `high`; return the range's starts that may still win, and its summary."""
        rivals = self._contenders(low, high, pool)
        if high - low <= SWEPT:
            self._tick(high - low)
            return sweep_range(self.series, low, high, rivals, self.best, self.origins)
        middle = (low + high) // 2
        left, summary = self.fill(low, middle, rivals)
        right, rest = self.fill(middle, high, self._joined(rivals, left, summary, middle))
        advance(summary, rest, self.series.order)
        return self._joined(left, right, rest, high), summary


def piece_starts(
    y: Floats, w: Floats, x: Floats, ends: Floats, order: int, price: float, min_length: int
) -> Ints:
    """Return where each piece begins. `ends[t]` counts the observations before point t."""
    # Powers of two keep the numbers in range, and round nothing.
    spacing, heaviest = (2.0 ** np.frexp(size)[1] for size in (np.ptp(x) / y.size, w.max()))
    price = min(float(price) / float(heaviest), np.finfo(float).max / 4)
    series = Series(np.array(y), w / heaviest, x / spacing, ends, order, price, min_length)
    with progress_bar(y.size, "pieces") as tick:
        programme = _Programme(series, tick)
        programme.fill(0, y.size, np.empty((FACTOR + (order + 1) * (order + 2), 0)))
    starts = [int(programme.origins[-1])]
    while starts[-1]:
        starts.append(int(programme.origins[starts[-1]]))
    return np.array(starts[::-1])
