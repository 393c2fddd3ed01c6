"""The duality gap of the convex sieve: the fused lasso's, at multipliers read off the candidate."""

from typing import NamedTuple

import numpy as np

from ..base.sums import ones_if_none, spread, weighted_sum
from ..base.types import EPS, Floats, Weights
from ..kernels.duals import worst_interval
from .penalised import Penalised, gap_at_reading, least_gap, subgradient_range

MOST_CUTS = 60


class Slack(NamedTuple):
    """How far inside a bound a norm is, beyond rounding, and the size to judge that against."""

    amount: float
    scale: float

    @property
    def relative(self) -> float:
        """Negative when the bound is broken."""
        return self.amount / self.scale if np.isfinite(self.amount) else np.inf


def slacks(
    mu: Floats, y: Floats, w: Weights, l1_bound: float, tv_bound: float, sup_bound: float
) -> list[Slack]:
    """Return the slack in the ℓ1, TV and sup bounds."""
    rounding = 2 * EPS * float(np.abs(y).max())
    terms = (weighted_sum(1.0 * (mu != 0), w), 2 * np.count_nonzero(np.diff(mu)), 1)
    norms = [
        (weighted_sum(np.abs(x), w), float(np.abs(np.diff(x)).sum()), float(np.abs(x).max()))
        for x in (mu, y)
    ]
    found, bounds = [], (l1_bound, tv_bound, sup_bound)
    widest = spread(y) * np.array([weighted_sum(np.ones(y.size), w), y.size, 1])
    for bound, count, used, whole, most in zip(bounds, terms, *norms, widest, strict=True):
        amount = np.copysign(max(abs(bound - used) - count * rounding, 0.0), bound - used)
        scale = min(bound + 0.01 * (whole + spread(y)), most)  # An offset buys no slack.
        found.append(Slack(float(amount), float(scale)))
    return found


def _multipliers(
    mu: Floats, force: Floats, w: Floats, sup_bound: float, reading: float, active: list[bool]
) -> Floats:
    """Find (λ₁, λ₂) that can hold the candidate's residuals on every interval.

    Each interval is one linear inequality. Those that are broken are added to a two-variable
    linear programme, which is rescaled at each round so that it gains digits.
    """
    from scipy.optimize import linprog

    sides = []
    for side in (1.0, -1.0):
        low, high = subgradient_range(side * np.diff(mu), reading)
        most_l1 = w * subgradient_range(side * mu, reading)[1]
        most_l1[side * mu >= sup_bound - reading] = np.inf
        sides.append((side * force, most_l1, np.r_[0.0, high], np.r_[-low, 0.0]))
    units = np.array([w.sum(), 1.0])
    lam, slopes, excesses = np.zeros(2), np.empty((0, 2)), np.empty(0)
    best = (np.inf, lam)
    for _ in range(MOST_CUTS if any(active) else 0):
        cuts = np.array([worst_interval(*side, lam[0], lam[1]) for side in sides])
        worst = cuts[:, 0].max()
        best = min(best, (worst, lam), key=lambda pair: pair[0])
        if worst <= 4 * EPS * np.abs(force).sum():
            break
        cuts = cuts[np.isfinite(cuts[:, 0])]
        slopes, excesses = np.r_[slopes, cuts[:, 1:] / units], np.r_[excesses, cuts[:, 0]]
        lowest = -lam * units / worst
        limits = [(low, None if on else low) for low, on in zip(lowest, active, strict=True)]
        rows = np.c_[-slopes, -np.ones(len(slopes))]
        found = linprog([0, 0, 1], rows, -excesses / worst, bounds=[*limits, (0, None)])
        if not found.success or found.x[2] * worst > 0.5 * best[0]:
            break
        step = found.x[:2] * worst
        lam, excesses = np.maximum(lam + step / units, 0.0), excesses - slopes @ step
    return best[1]


def sieve_gap(
    mu: Floats, y: Floats, weights: Weights, l1_bound: float, tv_bound: float, sup_bound: float
) -> float:
    """Bound how far the RSS of a feasible `mu` is above the least within the bounds."""
    w = ones_if_none(weights, y)
    room = slacks(mu, y, weights, l1_bound, tv_bound, sup_bound)[:2]
    active = [slack.relative < 1e-5 for slack in room]

    def gap_at(reading: float) -> float:
        lam = _multipliers(mu, w * (y - mu), w, sup_bound, reading, active)
        unused = sum(m * max(slack.amount, 0.0) for m, slack in zip(lam, room, strict=True) if m)
        return gap_at_reading(Penalised(y, w, lam[0], lam[1], sup_bound), mu, reading) + 2 * unused

    return least_gap(gap_at, mu, y, w)
