"""Least-squares polynomials on consecutive pieces."""

import numpy as np

from .types import Floats, Ints


def piecewise_fit(y: Floats, w: Floats, x: Floats, starts: Ints, order: int) -> Floats:
    """Fit each piece by orthogonal polynomials, which lose no digits on clustered positions.

    Positions with weight are distinct. A piece with too few of them takes a lower degree.
    """
    lengths = np.diff(starts, append=y.size)

    def totals(values: Floats) -> Floats:
        return np.repeat(np.add.reduceat(values, starts), lengths)

    counts = totals(np.sign(w))
    w = w / totals(w)
    u, base = x - np.repeat(x[starts], lengths), np.repeat(y[starts], lengths)
    u -= totals(w * u)
    basis = [np.ones(y.size)]
    for degree in range(1, order + 1):
        q = u * basis[-1]
        for earlier in 2 * basis:  # A second pass removes what rounding left of the first.
            q -= totals(w * q * earlier) * earlier
        size = np.sqrt(totals(w * q * q))
        basis.append(np.divide(q, size, out=np.zeros(y.size), where=(counts > degree) & (size > 0)))
    fit = np.zeros(y.size)
    for q in 2 * basis:
        fit += totals(w * q * (y - base - fit)) * q
    return np.where((counts <= order + 1) & (w > 0), y, base + fit)
