"""The plain programme behind the proof for polynomial pieces. It shares nothing with the solver."""

import numpy as np

from ...base.types import Floats
from ..runtime.compiling import inlined, kernel


@inlined
def _rotate(factors: Floats, rows: Floats, turns: Floats, count: int) -> None:
    """Add a row to each open piece's triangular factor, by Givens rotations."""
    for i in range(len(factors)):
        for k in range(count):
            length = np.sqrt(factors[i, i, k] ** 2 + rows[i, k] ** 2)
            inverse = 1.0 / length if length > 0 else 0.0
            turns[0, k] = factors[i, i, k] * inverse if length > 0 else 1.0
            turns[1, k] = rows[i, k] * inverse
            factors[i, i, k] = length
        for j in range(i + 1, len(rows)):
            for k in range(count):
                upper, lower = factors[i, j, k], rows[j, k]
                factors[i, j, k] = turns[0, k] * upper + turns[1, k] * lower
                rows[j, k] = turns[0, k] * lower - turns[1, k] * upper


@kernel
def polynomial_potentials(
    y: Floats,
    w: Floats,
    x: Floats,
    ends: Floats,
    order: int,
    price: float,
    min_length: int,
    most_open: int,
) -> Floats:
    """Return the largest F with F(0) = 0 and F(t) ≤ F(s) + price + error(s, t) for all s < t.

    Every start is tried until it is a whole price behind: O(n·open·order²). It gives up, and
    returns nothing, if more than `most_open` are open at once.
    """
    best = np.zeros(y.size + 1)
    factors, rows = np.empty((order + 1, order + 2, most_open)), np.empty((order + 2, most_open))
    turns, starts = np.empty((2, most_open)), np.empty(most_open, np.int64)
    errors, lost_at, count = np.empty(most_open), np.empty(most_open), 0
    for t in range(y.size):
        if count == most_open:
            return best[:0]
        if best[t] < np.inf:
            starts[count], errors[count], lost_at[count] = t, 0.0, np.inf
            factors[:, :, count] = 0.0
            count += 1
        root = np.sqrt(w[t])
        for k in range(count):
            term, distance = root, x[t] - x[starts[k]]
            for j in range(order + 1):
                rows[j, k] = term
                term *= distance
            rows[order + 1, k] = root * (y[t] - y[starts[k]])
        _rotate(factors, rows, turns, count)
        least, kept = np.inf, 0
        for k in range(count):
            errors[k] += rows[order + 1, k] ** 2
            if ends[t + 1] - ends[starts[k]] >= min_length:
                least = min(least, best[starts[k]] + errors[k])
        best[t + 1] = least + price
        if t % 32 == 31:
            for k in range(count):
                if best[starts[k]] + errors[k] > best[t + 1]:
                    lost_at[k] = min(lost_at[k], ends[t + 1])
                if lost_at[k] + min_length > ends[t + 1] + 1:
                    starts[kept], errors[kept], lost_at[kept] = starts[k], errors[k], lost_at[k]
                    for i in range(order + 1):
                        for j in range(i, order + 2):
                            factors[i, j, kept] = factors[i, j, k]
                    kept += 1
            count = kept
    return best
