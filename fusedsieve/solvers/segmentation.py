"""Optimal segmentation with prices: the Potts problem, and tables with one row a block."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.progress import progress_bar
from ..base.sums import harmless_centre
from ..base.types import Bools, Floats, Ints, Weights
from ..kernels.blocks import block_means
from ..kernels.envelope import PIECE
from ..kernels.segmentation import Cursor, Row, sweep, trace_back

Tick = Callable[[int], object]


class Segmentation(NamedTuple):
    """Blocks by their stops; each sits at zero or at its mean."""

    stops: Ints
    is_zero: Bools

    @property
    def lengths(self) -> Ints:
        """The number of points in each block."""
        return np.diff(self.stops, prepend=0)

    @property
    def nonzeros(self) -> int:
        """The number of points outside the zero blocks."""
        return int(self.lengths[~self.is_zero].sum())

    def fit(self, y: Floats, w: Weights, zero: float = 0.0) -> Floats:
        """Return the signal that this segmentation fits to `y`."""
        means, _ = block_means(y, w, self.stops)
        return np.repeat(np.where(self.is_zero, zero, means), self.lengths)


@dataclass(frozen=True)
class Standardised:
    """Data moved near 0 and scaled by a power of two, so squares keep their digits and range."""

    y: Floats
    w: Weights
    zero: float  # Where the level 0 went.
    scale: float

    @classmethod
    def of(cls, y: Floats, w: Weights) -> "Standardised":
        """Standardise `y`."""
        centre = harmless_centre(y)
        # Only tiny data are scaled: dividing by a spike would make the other squares vanish.
        largest = float(max(y.max() - centre, centre - y.min())) or abs(centre)
        scale = float(np.ldexp(1.0, min(int(np.frexp(largest)[1]), 0)))
        shifted = y - centre
        shifted /= scale
        return cls(shifted, w, -centre / scale, scale)

    def reversed(self) -> "Standardised":
        """Return the same data, last point first."""
        w = None if self.w is None else self.w[::-1].copy()
        return Standardised(self.y[::-1].copy(), w, self.zero, self.scale)

    def cost(self, segmentation: Segmentation) -> float:
        """Return the residual sum of squares of a segmentation, in these units."""
        squares = (self.y - segmentation.fit(self.y, self.w, self.zero)) ** 2
        return float(np.sum(squares if self.w is None else self.w * squares))


def _fill_row(
    data: Standardised,
    before: Floats,
    costs: tuple[float, float],
    best: Floats,
    origins: Ints,
    tick: Tick,
) -> None:
    pieces, spare = np.zeros(64, PIECE), np.zeros(64, PIECE)
    cursor, row = Cursor(), Row(before, best, origins)
    while (done := cursor.point) < data.y.size:
        if 2 * cursor.pieces >= pieces.size:
            pieces = np.resize(pieces, 4 * pieces.size)
            spare = np.zeros_like(pieces)
        cursor = Cursor(*sweep(data.y, data.w, data.zero, *costs, row, pieces, spare, cursor))
        tick(cursor.point - done)


def potts_segmentation(
    y: Floats, w: Weights, jump_cost: float, nonzero_cost: float
) -> Segmentation:
    """Minimise RSS + jump_cost·jumps + nonzero_cost·nonzeros."""
    data = Standardised.of(y, w)
    # The cap keeps sums finite; no residual in these units comes near it.
    jump, nonzero = (min(c / data.scale / data.scale, 1e280) for c in (jump_cost, nonzero_cost))
    best, origins = np.empty(y.size + 1), np.empty(y.size + 1, np.int32)
    best[0] = 0.0
    with progress_bar(y.size, "potts") as tick:
        _fill_row(data, best, (jump, nonzero), best, origins, tick)
    stops, is_zero = np.empty(y.size, np.int64), np.empty(y.size, np.int8)
    count = trace_back(origins, stops, is_zero)
    return Segmentation(stops[:count][::-1].copy(), is_zero[:count][::-1].astype(bool))


def best_blocks(
    data: Standardised, blocks: int, price: float, tick: Tick, table: Floats | None = None
) -> Segmentation:
    """Minimise RSS + price·nonzeros over segmentations into at most `blocks` blocks.

    If `table` is given, ``table[j, t]`` receives that least cost for ``y[:t]`` in at most j blocks.
    """
    n = data.y.size
    rows = np.empty((2, n + 1)) if table is None else table
    rows[0], rows[:, 0] = np.inf, 0.0
    origins = np.empty((blocks, n + 1), np.int32)
    for j in range(blocks):
        before, best = rows[j % len(rows)], rows[(j + 1) % len(rows)]
        _fill_row(data, before, (0.0, price), best, origins[j], tick)
    stops, is_zero, stop = [], [], n
    for row in origins[::-1]:
        origin = int(row[stop])
        stops.append(stop)
        is_zero.append(origin < 0)
        stop = max(origin, ~origin)
        if stop == 0:
            break
    return Segmentation(np.array(stops[::-1]), np.array(is_zero[::-1]))
