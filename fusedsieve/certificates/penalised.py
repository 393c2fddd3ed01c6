"""The duality gap of the fused lasso, on a chain or a graph.

For any duals |u| ≤ λ₂, let z = y − Dᵀu/w and let ν be z, soft-thresholded at λ₁ and clipped. Then
the gap is Σ w·(ν − μ)² plus complementary slackness terms. Every term is nonnegative, so nothing
cancels. The duals are read off the candidate: ±λ₂ at its jumps, and between them whatever
balances its residuals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.regions import connected_labels
from ..base.sums import ones_if_none, spread, weighted_sum
from ..base.types import EPS, Floats, Ints, Penalty, Weights
from ..kernels.duals import chain_duals
from .flows import graph_duals

# A candidate's zeros and jumps are read at each of these shares of the data's range in turn.
READINGS = (0.0, 1e-7, 1e-5, 1e-9, 1e-3)
HUGE = 1e200


class Penalised(NamedTuple):
    """RSS + 2·lam1·‖μ‖₁ + 2·Σ lam2·|Δμ|, with |μ| ≤ `sup_bound`; on a chain unless given edges."""

    y: Floats
    w: Floats
    lam1: float
    lam2: Penalty
    sup_bound: float = np.inf
    edges: Ints | None = None

    def steps(self, mu: Floats) -> Floats:
        """Return Dμ."""
        return np.diff(mu) if self.edges is None else mu[self.edges[:, 1]] - mu[self.edges[:, 0]]

    def inflow(self, duals: Floats) -> Floats:
        """Return Dᵀu."""
        if self.edges is None:
            return -np.diff(duals, prepend=0.0, append=0.0)
        into, out_of = (np.bincount(self.edges[:, end], duals, self.y.size) for end in (1, 0))
        return np.asarray(into - out_of, float)


def subgradient_range(mu: Floats, reading: float) -> tuple[Floats, Floats]:
    """Return the ends of the subdifferential of |·| at each value."""
    return np.where(mu > reading, 1.0, -1.0), np.where(mu < -reading, -1.0, 1.0)


def _duals(problem: Penalised, mu: Floats, reading: float) -> Floats:
    y, w, lam1, lam2, sup_bound, edges = problem
    steps = problem.steps(mu)
    limit = np.minimum(np.broadcast_to(lam2, steps.shape), HUGE)
    jumps = (np.abs(steps) > reading) & (limit < HUGE)
    pinned = np.where(jumps, np.sign(steps) * limit, 0.0)
    limit[jumps] = 0.0
    low, high = (lam1 * w * end for end in subgradient_range(mu, reading))
    middle = (low + high) / 2
    low = np.where(mu <= reading - sup_bound, -HUGE, low - middle)
    high = np.where(mu >= sup_bound - reading, HUGE, high - middle)
    demand = w * (y - mu) - middle - problem.inflow(pinned)

    # What a block cannot balance is an error in its level, which costs least when spread evenly.
    block = np.r_[0, np.cumsum(jumps)] if edges is None else connected_labels(y.size, edges[~jumps])
    total, least, most, size = (np.bincount(block, values) for values in (demand, low, high, w))
    demand -= w * ((total - np.clip(total, least, most)) / size)[block]
    if edges is None:
        return pinned + chain_duals(demand, low, high, limit)
    return pinned + graph_duals(demand, high, edges, limit)


def gap_at_reading(problem: Penalised, mu: Floats, reading: float) -> float:
    """Return the gap from one reading of the candidate's jumps and zeros."""
    y, w, lam1, lam2, sup_bound, _ = problem
    duals, steps = _duals(problem, mu, reading), problem.steps(mu)
    z = y - problem.inflow(duals) / w
    held = np.clip(z, -lam1, lam1)
    nu = np.clip(z - held, -sup_bound, sup_bound)
    slackness = (lam1 * np.abs(mu) - held * mu) + np.abs((z - held - nu) * (nu - mu))
    # An infinite penalty is a constraint: breaking it counts as infeasibility, not as cost.
    price = np.where(np.isfinite(lam2), lam2, np.abs(duals))
    edge_slackness = np.sum(price * np.abs(steps) - duals * steps)
    return weighted_sum((nu - mu) ** 2 + 2 * slackness, w) + 2 * float(edge_slackness)


def least_gap(gap_at: Callable[[float], float], mu: Floats, y: Floats, w: Floats) -> float:
    """Try readings until the gap is negligible, and return the least."""
    scale, rounding = spread(y), 2 * EPS * float(np.abs(y).max())
    negligible = 1e-12 * weighted_sum(np.minimum((y - mu) ** 2, (y - y.mean()) ** 2), w)
    best = np.inf
    for share in READINGS:
        best = min(best, gap_at(share and share * scale + rounding))
        if best <= negligible + rounding**2 * w.sum():
            break
    return best


def penalised_gap(
    mu: Floats, y: Floats, weights: Weights, lam1: float, lam2: Penalty, edges: Ints | None = None
) -> float:
    """Bound how far the fused lasso objective at `mu` is above its least value."""
    problem = Penalised(y, ones_if_none(weights, y), lam1, lam2, edges=edges)
    return least_gap(lambda reading: gap_at_reading(problem, mu, reading), mu, y, problem.w)
