"""What the Poisson and logistic problems share: their fitted mean is the `fusion` fit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.errors import NoMinimiserError
from ..base.types import Floats, Params, Weights
from ..core.measures.tolerances import GapScale
from ..core.problems.pilot import Pilot
from ..core.problems.problem import Problem
from ..inputs.arrays import place
from ..inputs.data import Data
from ..solvers.chains.fusion import fuse
from ._losses import penalised, slope_grid


def likelihood_grid(pilot: Pilot, fixed: Params) -> list[Params]:
    """List penalties. The loss's slope is the mean less y."""
    return slope_grid(np.average(pilot.y, weights=pilot.weights) - pilot.y, pilot, fixed)


def require_range(data: Data, low: float, high: float, expected: str) -> None:
    """Name the first value of y outside [low, high]."""
    if data.y.min() < low or (high < np.inf and data.y.max() > high):
        y = data.with_gaps(data.y).ravel()
        first = int(((y < low) | (y > high)).argmax())
        raise ValueError(f"{place('y', first, data.shape)} is {y[first]:g}; expected {expected}")


def require_minimiser(y: Floats, edges: tuple[float, ...], lam1: float, lam2: float) -> None:
    """Refuse data whose fitted mean would lie at an edge of its range, where μ is infinite."""
    for edge in () if lam1 > 0 else edges:
        if np.any(y == edge) if lam2 == 0 else y[0] == y[-1] == edge and np.all(y == edge):
            cause = (
                f"lam2 is 0 and y holds a {edge:g}"
                if lam2 == 0
                else f"every value of y is {edge:g}"
            )
            raise NoMinimiserError(
                f"there is no finite minimiser: {cause}; give lam1 a positive value"
            )


def attach_likelihood(
    problem: Problem, loss: Callable[[Floats, Floats], Floats], link: int
) -> None:
    """Attach the objective, the scale of its gaps, and the solver."""

    @problem.objective
    @np.errstate(over="ignore")
    def _objective(mu: Floats, y: Floats, weights: Weights, lam2: float, lam1: float) -> float:
        return penalised(loss(mu, y), mu, weights, lam1, lam2)

    @problem.part("gap_scale")
    def _gap_scale(mass: float, step: float, y: Floats) -> GapScale:
        # Twice a log-likelihood varies by about 1 a point, whatever the data's size.
        return GapScale(4 * mass, 4 * mass)

    @problem.exact_solver
    def _exact(y: Floats, weights: Weights, lam2: float, lam1: float) -> Floats:
        mu = fuse(y, weights, lam2, lam1, link)
        if not np.isfinite(mu.sum()):  # A fitted mean was rounded onto the edge of its range.
            raise NoMinimiserError(
                "there is no finite minimiser to rounding: the penalties are too small"
            )
        return mu
