"""A smooth loss of design·μ, by proximal Newton: each step is a weighted `fused_regression`."""

from __future__ import annotations

import numpy as np

from ...base.design import Design
from ...base.types import EPS, Floats
from ...certificates.evidence import Evidence
from ...certificates.regression import feasible_pull
from ...certificates.separable import (
    PULL_ROUNDING,
    Tilted,
    least_tolerance,
    ordinary_size,
    own_drops,
)
from ...inputs.arrays import LARGEST
from ..measures.tolerances import RELATIVE_GAP
from ..problems.answer import Answer
from ..problems.binding import prepare
from ..problems.problem import builtin
from .designs import Smooth
from .iterating import MARGIN, best_attempt
from .plan import NoPlanError

MOST_STEPS = 100
# Where the loss is flat or straight, it is given this share of a typical curvature.
FIRST_DAMPING, LEAST_DAMPING = 1e-2, 1e-7
SUFFICIENT = 1e-4  # A step must gain this share of what its model promised.
SOLVER = "proximal Newton iterations"


class NewtonPlan:
    """It answers only once its own certificate passes."""

    description = "as a regression with a smooth loss, which is iterative"

    def __init__(self, problem: Smooth, size: int) -> None:
        self._problem, self._size = problem, size
        self._has_intercept = problem.intercept is not None

    def _predicted(self, x: Floats) -> Floats:
        problem = self._problem
        level = (
            0.0 if problem.intercept is None else problem.intercept_factor * x[problem.intercept]
        )
        return np.asarray(problem.design @ x[problem.coefficients] + level)

    def _prices(self, x: Floats) -> Floats:
        beta = x[self._problem.coefficients]
        return np.r_[self._problem.l1 * np.abs(beta), self._problem.tv * np.abs(np.diff(beta))]

    def value(self, x: Floats) -> float:
        """Evaluate the objective."""
        losses = self._problem.losses.total(self._predicted(x))
        return losses + float(self._prices(x).sum()) + self._problem.constant

    def _model_step(self, x: Floats, slopes: Floats, bends: Floats) -> tuple[Floats, Floats]:
        """Minimise the loss's quadratic model plus the penalty; return that x, and its duals."""
        problem, unit = self._problem, float(bends.max())
        w, target = bends / unit, self._predicted(x) - slopes / bends
        centre = np.average(target, weights=w) if self._has_intercept else 0.0
        design = Design(problem.design, None if w.min() == 1 else w, self._has_intercept)
        params = {"design": design, "lam1": problem.l1 / unit, "lam2": problem.tv / unit}
        y = np.sqrt(w) * (target - centre)
        task = prepare(builtin("fused_regression"), y, None, "raise", "even", params)
        found = best_attempt(task, x[problem.coefficients] if x.any() else None)
        new = np.zeros(x.size)
        new[problem.coefficients] = found.mu
        if problem.intercept is not None:
            level = np.average(target - problem.design @ found.mu, weights=w)
            new[problem.intercept] = level / problem.intercept_factor
        return new, unit * np.sqrt(w) * found.hint

    @np.errstate(all="ignore")
    def solve(self, start: Floats | None = None) -> Answer:
        """Return the minimiser."""
        x, losses = np.zeros(self._size) if start is None else start, self._problem.losses
        damping, value = FIRST_DAMPING, self.value(x)
        for step in range(1, MOST_STEPS + 1):
            eta = self._predicted(x)
            slopes, bends = losses.slopes(eta), losses.bends(eta)
            values, sizes = losses.values(eta)
            typical = bends.mean() or np.mean(slopes**2) / np.abs(values).mean() or 1.0
            damped = np.maximum(
                np.where(bends > 0, bends, damping * typical), LEAST_DAMPING * typical
            )
            if not np.abs(slopes / damped).max() < LARGEST:
                break
            new, duals = self._model_step(x, slopes, damped)
            promised = slopes @ (self._predicted(new) - eta)
            promised += np.sum(self._prices(new) - self._prices(x))
            rounding = 8 * EPS * (sizes.sum() + self._prices(x).sum() + abs(self._problem.constant))
            share = 1.0
            while (
                not self.value(x + share * (new - x))
                <= value + SUFFICIENT * share * promised + rounding
            ):
                share /= 2
                if share < 1e-30:
                    raise NoPlanError("the proximal Newton solver stalled on it")
            x = new if share == 1 else x + share * (new - x)
            damping = max(damping / 10, LEAST_DAMPING) if share == 1 else min(damping / share, 1.0)
            value, scale = self.value(x), float(np.abs(values).sum() + self._prices(x).sum())
            is_exact = np.array_equal(losses.bends(self._predicted(x)), damped)
            if share == 1 and (is_exact or -promised <= 1e-7 * scale):
                answer = Answer(x, SOLVER, details={"iterations": step}, hint=duals)
                found = self.evidence(x, answer)
                if found.gap <= (MARGIN if -promised > rounding else 1) * (found.tolerance or 0.0):
                    return answer._replace(gap=found.gap)
        raise NoPlanError("the proximal Newton solver stalled on it")

    @np.errstate(all="ignore")
    def evidence(self, x: Floats, solved: Answer) -> Evidence:
        """Bound the excess: any feasible θ gives each row the function loss(t) + θ·t."""
        problem, base, theta = self._problem, solved.mu, solved.hint
        if self._has_intercept:
            theta = theta - theta.mean()
        design = Design(problem.design, None, self._has_intercept)
        theta, slack = feasible_pull(
            base[problem.coefficients], design, problem.l1, problem.tv, theta
        )
        eta, prices = self._predicted(base), self._prices(base)
        tilted = Tilted(problem.losses, eta, theta, PULL_ROUNDING * np.abs(theta).max())
        own_gap = float(tilted.falls()[1].sum()) + slack
        size = max(ordinary_size(own_drops(problem.losses, eta), eta.size, prices) - own_gap, 0.0)
        # Measured row by row from our answer, so that no constant enters.
        rises = Tilted(problem.losses, eta, 0.0, 0.0).excess(self._predicted(x))
        gap = own_gap + abs(float(rises.sum() + np.sum(self._prices(x) - prices)))
        tolerance = max(RELATIVE_GAP * size, 1e-7 * least_tolerance(problem.losses, eta))
        return Evidence(gap, theta, "duality gap, from the reading", tolerance=tolerance)
