"""The duality gap of trend filtering: Σ w·(y − μ − Dᵀu/w)² + 2·Σ(λ·|Dμ| − u·Dμ), for |u| ≤ λ."""

from math import comb
from typing import Any

import numpy as np

from ..base.sums import ones_if_none, weighted_sum
from ..base.types import EPS, Floats, Weights

KNOT_READINGS = (1e-5, 1e-3, 1.0, 1e-7, 0.0)  # As shares of the largest difference.
REPAIRS = 6


def _balance(difference: Any, w: Floats, force: Floats, signs: Floats, lam: float) -> Floats:
    """Pin the duals to ±λ where `signs` says so, and choose the rest by least squares."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    duals, free = lam * signs, np.flatnonzero(signs == 0)
    if free.size:
        rows = difference[free]
        # The augmented system has the square root of the normal equations' condition number.
        system = sparse.bmat([[sparse.diags(1e-3 * w / w.mean()), rows.T], [rows, None]], "csc")
        factors = splu(system)
        target = np.r_[force - difference.T @ duals, np.zeros(free.size)]
        solution = factors.solve(target)
        solution += factors.solve(target - system @ solution)
        duals[free] = solution[w.size :]
    return duals


def trend_gap(mu: Floats, y: Floats, weights: Weights, lam: float, order: int) -> float:
    """Bound how far the objective at `mu` is above its least value.

    Differences within the rounding of `mu` itself count as zero.
    """
    from scipy import sparse

    w, count = ones_if_none(weights, y), order + 1
    best = weighted_sum((y - mu) ** 2, w)
    if y.size <= count or lam == 0:
        return best
    stencil = [(-1.0) ** (count - k) * comb(count, k) for k in range(count + 1)]
    difference = sparse.diags(stencil, range(count + 1), (y.size - count, y.size), "csr")
    bends, force = np.diff(mu, count), w * (y - mu)
    bends[np.abs(bends) <= EPS * 2.0 ** (count + 1) * max(np.abs(mu).max(), np.ptp(y))] = 0.0
    negligible = 1e-9 * min(best, weighted_sum((y - y.mean()) ** 2, w))

    def gap(duals: Floats) -> float:
        slackness = float(np.sum(lam * np.abs(bends) - duals * bends))
        return float(np.sum((force - difference.T @ duals) ** 2 / w)) + 2 * slackness

    best = np.inf
    for share in KNOT_READINGS:
        signs = np.sign(bends) * (np.abs(bends) > share * np.abs(bends).max())
        for _ in range(REPAIRS):
            duals = _balance(difference, w, force, signs, lam)
            size = np.abs(duals)
            best = min(best, gap(duals.clip(-lam, lam)), gap(duals * (lam / max(size.max(), lam))))
            if best <= negligible:
                return best
            peaks = (size > lam) & (size >= np.r_[0, size[:-1]]) & (size >= np.r_[size[1:], 0])
            if not peaks.any():
                break
            signs[peaks] = np.sign(duals[peaks])  # Knots too small to have been read.
    return best
