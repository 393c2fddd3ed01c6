"""Trend filtering: piecewise polynomials in place of blocks."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from .. import terms
from ..api.solving import Options, by_axis, solve
from ..base.lazy import cp
from ..base.types import Floats, Params, Weights
from ..certificates.penalised import penalised_gap
from ..certificates.trend import trend_gap
from ..core.pilot import Pilot
from ..core.problem import Solution, Tuning, combinations
from ..core.registry import register
from ..inputs.parameters import Parameter
from ..results.fit import Fit
from ..solvers.fusion import fuse
from ..solvers.trend_filter import largest_trend_penalty, solve_trend
from ._shared import LAM2, l1, rss

ORDER = Parameter("order", "count", "degree of the pieces", default=1, power=0, structural=True)


def _grid(pilot: Pilot, fixed: Params) -> list[Params]:
    order = ORDER.check(fixed.get("order", ORDER.default), pilot.data)
    largest = largest_trend_penalty(pilot.y, pilot.weights, order)
    return combinations(fixed, lam2=pilot.lam2_grid(40, largest))


def _size(fit: Fit) -> float:
    return float(fit.details["knots"].size + fit.params["order"] + 1)


@register(
    name="trend_filter",
    formula="RSS + 2·lam2·‖D⁽ᵒʳᵈᵉʳ⁺¹⁾μ‖₁",
    parameters=[LAM2, ORDER],
    unique=True,
    shift_invariant=True,
    tuning=Tuning(_grid, _size, unbiased=True),
)
def problem(mu: cp.Variable, y: Floats, weights: Weights, lam2: float, order: int) -> cp.Problem:
    """Declare trend filtering."""
    penalty = 2 * lam2 * terms.tv(mu, order=order + 1)
    return cp.Problem(cp.Minimize(terms.rss(y - mu, weights) + penalty))


@problem.objective
def _objective(mu: Floats, y: Floats, weights: Weights, lam2: float, order: int) -> float:
    return rss(mu, y, weights) + 2 * (lam2 * l1(np.diff(mu, order + 1), None))


@problem.exact_solver
def _specialised(y: Floats, weights: Weights, lam2: float, order: int) -> Solution:
    if order == 0:
        mu = fuse(y, weights, lam2)
        return Solution(mu, {"knots": np.flatnonzero(np.diff(mu)) + 1})
    trend = solve_trend(y, weights, lam2, order)
    details = {"knots": trend.knots + order // 2 + 1, "iterations": trend.iterations}
    status = "optimal" if trend.converged else "stalled"
    return Solution(trend.mu, details, "banded interior point", status, trend.gap)


@problem.certificate
def _gap(mu: Floats, y: Floats, weights: Weights, lam2: float, order: int) -> float:
    if order == 0:
        return penalised_gap(mu, y, weights, 0.0, lam2)
    return trend_gap(mu, y, weights, lam2, order)


@by_axis
def trend_filter(y: Any, lam2: float, order: int = 1, **options: Unpack[Options]) -> Fit:
    """Minimise Σ(yᵢ − μᵢ)² + 2·lam2·‖D⁽ᵒʳᵈᵉʳ⁺¹⁾μ‖₁, where D⁽ᵏ⁾ takes k differences.

    Order 0 is `fusion`. Above it the solver is iterative, not finite: a banded interior-point
    method that stops when its duality gap, ``fit.gap``, is 1e-10 of the objective.
    ``fit.details["knots"]`` holds the points where the pieces meet.

    Parameters
    ----------
    y : array_like, shape (n,)
        Evenly spaced; omitted points close up.
    lam2 : float
    order : int
        The degree of the polynomial pieces.
    **options
        `weights`, `nan_policy`, `solver` and the other options of `solve`.

    Examples
    --------
    >>> fs.trend_filter([0, 3, 0], lam2=0.5).mu.round(6)
    array([0.5, 2. , 0.5])
    """
    return solve(problem, y, lam2=lam2, order=order, **options)
