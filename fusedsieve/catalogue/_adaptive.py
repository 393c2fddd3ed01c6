"""The adaptive step of §2.3, on any first step that finds blocks.

Refit each block by its mean (2.9), then threshold that at lam1/√b, where b is the block's weight.
The paper prints (2.10) without the factor 2 that its thresholds need; we include it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import terms
from ..base.errors import UnsuitableSolverError
from ..base.lazy import cp
from ..base.sums import weighted_sum
from ..base.types import Floats, Ints, Params, Weights
from ..core.pilot import Pilot
from ..core.problem import Problem
from ..inputs.parameters import Parameter
from ..operators import hard_threshold, soft_threshold
from ..solvers.means import read_blocks, region_means
from ._shared import rss

# The first step's fit, from the data, the weights and the other parameters.
FirstStep = Callable[..., Floats]

ADAPTIVE_LAM1 = Parameter("lam1", "penalty", "threshold of a block of one point", power=1)
THRESHOLD = Parameter("threshold", "choice", "soft or hard", "soft", 0, choices=("soft", "hard"))
FORMULA = "‖μᴬᶠ − μ‖² + 2·Σ(lam1/√bᵢ)·|μᵢ|"


def refit(
    first: Floats, y: Floats, weights: Weights, edges: Ints | None = None
) -> tuple[Floats, Floats]:
    """Return (2.9) on the blocks of `first`, and 1/√b at every point."""
    labels = read_blocks(first, edges, 0.0)[0]
    means, sizes = region_means(y, weights, labels)
    return means[labels], 1 / np.sqrt(sizes)[labels]


def shrink(means: Floats, limits: Floats, threshold: str) -> Floats:
    """Solve the second step."""
    return (soft_threshold if threshold == "soft" else hard_threshold)(means, limits)


def declare(
    mu: cp.Variable, step: tuple[Floats, Floats], weights: Weights, lam1: float, threshold: str
) -> cp.Problem:
    """Declare (2.10) on the refit of an exact first step."""
    if threshold == "hard":
        raise UnsuitableSolverError(
            "the hard threshold is not convex, so it has no CVXPY route; "
            "use solver='exact' or threshold='soft'"
        )
    means, factors = step
    penalty = 2 * lam1 * terms.l1(mu, factors if weights is None else weights * factors)
    return cp.Problem(cp.Minimize(terms.rss(means - mu, weights) + penalty))


def attach_adaptive_step(
    problem: Problem, first_step: FirstStep, first_gap: Callable[..., float] | None = None
) -> None:
    """Attach the objective, certificate and details that every two-step problem shares."""

    @problem.objective
    def _objective(
        mu: Floats, y: Floats, weights: Weights, lam1: float, threshold: str, **first: Any
    ) -> float:
        means, factors = refit(first_step(y, weights, **first), y, weights, first.get("edges"))
        limits = lam1 * factors
        # The hard threshold minimises the same sum with a price for being nonzero.
        prices = 2 * limits * np.abs(mu) if threshold == "soft" else limits**2 * (mu != 0)
        return rss(mu, means, weights) + weighted_sum(prices, weights)

    @problem.certificate
    def _gap(
        mu: Floats, y: Floats, weights: Weights, lam1: float, threshold: str, **first: Any
    ) -> float | None:
        if threshold == "hard":
            return None
        blocks = first_step(y, weights, **first)
        means, factors = refit(blocks, y, weights, first.get("edges"))
        dual = np.clip(means, -lam1 * factors, lam1 * factors)
        gap = (means - dual - mu) ** 2 + 2 * (lam1 * factors * np.abs(mu) - dual * mu)
        # The first step is part of the problem's definition, so it is checked too.
        return weighted_sum(gap, weights) + (
            first_gap(blocks, y, weights, **first) if first_gap else 0
        )

    @problem.details
    def _details(y: Floats, weights: Weights, lam1: float, threshold: str, **first: Any) -> Params:
        blocks, edges = first_step(y, weights, **first), first.get("edges")
        partition = read_blocks(blocks, edges, 0.0)[0]
        return {"partition": partition, "refit": refit(blocks, y, weights, edges)[0]}


def threshold_grid(pilot: Pilot) -> list[float]:
    """List values of lam1. A block's mean times √b has standard deviation σ, whatever b is."""
    return [pilot.sigma * z for z in (6, 4, 3, 2.5, 2, 1.5, 1, 0.5, 0)]
