"""The duality gap of fused regression.

Any θ for which every run I of columns has |Σ_I (Xᵀθ)ⱼ| ≤ λ₁·|I| + λ₂·(ends of I inside the signal)
is dual feasible, and bounds the excess by Σ w·(r − θ/w)² + 2·(P(β) − βᵀXᵀθ), with r = y − Xβ.
A residual is made feasible by shrinking it.
"""

from typing import Any

import numpy as np

from ..base.sums import ones_if_none, weighted_sum
from ..base.types import EPS, Floats, Weights
from ..kernels.duals import worst_interval
from .chain import HUGE
from .evidence import Evidence

MOST_SHRINKS = 100


def _feasible_share(force: Floats, lam1: float, lam2: float) -> float:
    """Return the largest s ≤ 1 for which s·force meets every run's limit (Dinkelbach's method)."""
    ones, share = np.ones(force.size), 1.0
    entry, leave = np.r_[0.0, ones[1:]], np.r_[ones[1:], 0.0]
    for _ in range(MOST_SHRINKS):
        excess, length, ends = max(
            worst_interval(s * force, ones, entry, leave, lam1, lam2) for s in (share, -share)
        )
        if excess <= 0:
            return share
        limit = lam1 * length + lam2 * ends
        share *= limit / (limit + excess) * (1 - 64 * EPS)
    return 0.0


def regression_evidence(
    beta: Floats, y: Floats, weights: Weights, design: Any, lam1: float, lam2: float, hint: Floats
) -> Evidence:
    """Bound the excess at `beta`, by the residuals of `hint`, which is anybody's coefficients."""
    w, (lam1, lam2) = ones_if_none(weights, y), (min(lam, HUGE**0.5) for lam in (lam1, lam2))
    r, residual = y - design @ beta, y - design @ hint
    force = (w * residual) @ design
    # Each sum of products is forgiven its own rounding, without which λ₁ = 0 could not be met.
    rounding = 128 * EPS * float(np.max((w * np.abs(y)) @ abs(design)))
    share = _feasible_share(force, lam1 + rounding, lam2)
    penalty = lam1 * np.abs(beta).sum() + lam2 * np.abs(np.diff(beta)).sum()
    gap = weighted_sum((r - share * residual) ** 2, w) + 2 * (penalty - share * (beta @ force))
    return Evidence(
        float(gap), share * w * residual, rounding=4 * rounding * float(np.abs(hint).sum())
    )
