"""What the fused lassos with other losses share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import terms
from ..base.lazy import cp
from ..base.sums import ones_if_none, weight_ratio, weighted_sum
from ..base.types import Floats, Params, Weights
from ..core.problems.pilot import Pilot
from ..core.problems.tuning import combinations
from ..solvers.chains.fusion import largest_penalty
from ._shared import LAM1, LAM2, l1, tv

PENALTIES = [replace(LAM2, power=None), replace(LAM1, default=0.0, power=None, typical=None)]
WIDEST_WEIGHTS = 1e12  # Past this ratio, sums over heavy points would hide the light ones.


def declared_penalty(mu: cp.Variable, weights: Weights, lam1: float, lam2: float) -> cp.Expression:
    """Return 2·lam1·‖μ‖₁ + 2·lam2·TV, for a declaration."""
    return 2 * lam1 * terms.l1(mu, weights) + 2 * lam2 * terms.tv(mu)


def declared_sum(losses: cp.Expression, weights: Weights) -> cp.Expression:
    """Return Σ wᵢ·lossᵢ, for a declaration."""
    return cp.sum(losses) if weights is None else weights @ losses


def penalised(losses: Floats, mu: Floats, weights: Weights, lam1: float, lam2: float) -> float:
    """Return 2·(Σ wᵢ·lossᵢ + lam1·‖μ‖₁ + lam2·TV)."""
    return 2 * (weighted_sum(losses, weights) + lam1 * l1(mu, weights) + lam2 * tv(mu))


def slope_grid(slopes: Floats, pilot: Pilot, fixed: Params) -> list[Params]:
    """List penalties, from the loss's slopes at the best constant fit: lam2, or else lam1."""
    w = ones_if_none(pilot.weights, slopes)
    size = float(np.sqrt(np.mean((w * slopes) ** 2)))
    if "lam2" in fixed:
        return combinations(
            fixed, lam1=[*np.geomspace(size, size / 1000, 15).tolist(), 0.0] if size else [0.0]
        )
    noise = min(size, float(np.abs(np.diff(w * slopes)).mean())) if slopes.size > 1 else 0.0
    largest = 1.01 * max(largest_penalty(slopes, pilot.weights), size)
    return combinations(
        fixed, lam2=np.geomspace(largest, noise / 4, 30).tolist() if noise else [1.0]
    )


def require_moderate_weights(weights: Weights) -> None:
    """Refuse weights that the heap's running sums cannot resolve."""
    if (ratio := weight_ratio(weights)) > WIDEST_WEIGHTS:
        raise ValueError(
            f"the largest weight is {ratio:.1g} times the least; this loss takes at most "
            f"{WIDEST_WEIGHTS:g}"
        )
