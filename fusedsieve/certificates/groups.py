"""The duality gap of group fusion: Σ w·(y − μ − DᵀU/w)² + 2·Σ(λ·‖Dμ‖ − u·Dμ), for rows ‖u‖ ≤ λ."""

import numpy as np

from ..base.sums import (
    beyond_rounding,
    largest_dual,
    local_scale,
    spread,
    weighted_sum,
    within_data,
)
from ..base.types import Floats, Weights
from .evidence import MISPLACED, Evidence, misplaced

DIRECTION = 1e4  # In units of rounding.


def group_evidence(mu: Floats, y: Floats, weights: Weights, lam: float, hint: Floats) -> Evidence:
    """Bound how far the objective at `mu` is above its least value, from a hint at the duals."""
    w = np.ones(y.shape) if weights is None else weights
    norms = np.linalg.norm(hint, axis=1)
    limit = min(lam, sum(map(largest_dual, y.T, w.T)))
    duals = hint * np.divide(limit, norms, out=np.ones(norms.size), where=norms > limit)[:, None]
    padded = np.pad(duals, ((1, 1), (0, 0)))
    seen = w > 0
    inflow = padded[:-1] - padded[1:]
    held = np.where(seen, w, 1.0)
    sizes = np.abs(y) + within_data(mu, y) + (np.abs(padded[:-1]) + np.abs(padded[1:])) / held
    errors = beyond_rounding(y - mu - inflow / held, sizes) * seen
    steps = np.diff(mu, axis=0)
    lengths = lam * np.linalg.norm(steps, axis=1)
    # A long step's direction is known only to the accuracy of its dual.
    doubt = DIRECTION * np.minimum(lengths, limit * np.linalg.norm(np.ptp(y, axis=0)))
    slackness = beyond_rounding(lengths - np.sum(duals * steps, axis=1), doubt).sum()
    unheld = spread(np.r_[y, mu]) * np.abs(inflow[~seen]).sum() if not seen.all() else 0.0
    gap = weighted_sum(errors**2, w) + 2 * float(slackness + unheld)
    return Evidence(
        gap, duals, objection=misplaced(errors, MISPLACED * local_scale(y.ravel(order="F")))
    )
