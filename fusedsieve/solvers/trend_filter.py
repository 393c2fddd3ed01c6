"""Trend filtering by a primal-dual interior-point method that stops on its duality gap.

In the scaling ½RSS + λ‖Dμ‖₁, optimality is W(y − μ) = Dᵀu with |u| ≤ λ, and Dμ = z₊ − z₋ with
z₊(λ − u) = z₋(λ + u) = 0. Mehrotra's predictor and corrector drive those products to zero.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..base.progress import progress_bar
from ..base.types import EPS, Floats, Ints, Weights
from ..kernels.banded import factor, substitute_back, substitute_forward

RELATIVE_GAP = 1e-10
PATIENCE = 30  # Iterations without halving the gap, after which rounding has won.
SIDES = np.array([[1.0], [-1.0]])


class Trend(NamedTuple):
    """A fit, where its highest difference is nonzero, and how far the method got."""

    mu: Floats
    knots: Ints
    gap: float
    iterations: int
    converged: bool


def adjoint_difference(u: Floats, count: int) -> Floats:
    """Return Dᵀu, where D takes `count` differences."""
    return np.diff(np.pad(u, count), count) * (-1.0) ** count


def polynomial_fit(y: Floats, w: Floats, degree: int) -> Floats:
    """Return the weighted least-squares polynomial, which the penalty does not see."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, y.size), degree)
    root = np.sqrt(w)
    coefficients = np.linalg.lstsq(basis * root[:, None], (y - y[0]) * root, rcond=None)[0]
    return np.asarray(y[0] + basis @ coefficients)


def largest_trend_penalty(y: Floats, weights: Weights, order: int) -> float:
    """Return the least λ at which the fit is one polynomial: max |u| with Dᵀu its residuals."""
    if y.size <= order + 1:
        return 0.0
    w = np.ones(y.size) if weights is None else weights
    duals = w * (y - y[0] - polynomial_fit(y - y[0], w, order))
    for _ in range(order + 1):
        duals = np.cumsum(duals)[:-1]
    return float(np.abs(duals).max())


class _Newton:
    """The factored Newton system at one iterate."""

    def __init__(self, w: Floats, give: Floats, count: int) -> None:
        self.w, self.give, self.shape = w, give, (0,) * count
        self.gains = np.empty((give.size, count + 1))
        self.root = factor(w, give, self.shape, self.gains)

    def solve(self, r: Floats, s: Floats) -> tuple[Floats, Floats]:
        """Return the steps in μ and in u. High orders lose digits, which a second pass restores."""
        x, v = self._substitute(r, s)
        if len(self.shape) <= 3:
            return x, v
        left = r - self.w * x - adjoint_difference(v, len(self.shape))
        more_x, more_v = self._substitute(left, np.zeros_like(s))
        return x + more_x, v + more_v

    def _substitute(self, r: Floats, s: Floats) -> tuple[Floats, Floats]:
        from scipy.linalg import solve_triangular

        x, v, slope = np.empty(r.size), np.empty(s.size), np.zeros(len(self.shape))
        substitute_back(self.give, self.gains, self.shape, r, s, v, slope)
        half = solve_triangular(self.root, slope, trans="T", lower=True, check_finite=False)
        state = solve_triangular(self.root, half, lower=True, check_finite=False)
        substitute_forward(self.give, self.gains, self.shape, s, state, x, v)
        return x, v


def _longest_step(shrink_z: Floats, shrink_slack: Floats) -> float:
    return 1 / max(1e-9, float(shrink_z.max()), float(shrink_slack.max()))


def _interior_point(y: Floats, w: Floats, lam: float, count: int) -> Trend:
    """Solve for data of unit size with no polynomial part.

    Dμ is carried in z and never recomputed from μ, whose rounding it would amplify.
    """
    m = y.size - count
    mu, u = np.zeros(y.size), np.zeros(m)
    slack, z = np.full((2, m), lam), np.full((2, m), min(1.0, 1 / lam))
    floor = y.size * (EPS * 2.0**count * (1 + lam)) ** 2 / w.min()
    milestone, deadline = np.inf, PATIENCE
    with progress_bar(None, "trend_filter") as tick:
        for iteration in itertools.count():
            force = w * (y - mu)
            r, bends = force - adjoint_difference(u, count), z[0] - z[1]
            penalty = lam * np.abs(bends)
            gap = float(np.sum(r * r / w) + 2 * np.sum(penalty - u * bends))
            objective = np.sum(force * (y - mu)) + 2 * penalty.sum()
            converged = gap <= RELATIVE_GAP * objective + floor
            if gap < milestone / 2:
                milestone, deadline = gap, iteration + PATIENCE
            if converged or iteration == deadline or not np.isfinite(gap):
                break
            inverse = SIDES / slack
            newton = _Newton(w, z[0] * inverse[0] - z[1] * inverse[1], count)
            # A step changes slack by the factor 1 − t·closing, and z by 1 − t·shrink.
            closing = newton.solve(r, -bends)[1] * inverse
            shrink = 1 - closing
            step = min(1.0, _longest_step(shrink, closing))
            products = z * slack
            second_order = products * shrink * closing
            centring = (1 - step + step**2 * second_order.sum() / products.sum()) ** 3
            target = (max(centring, 0.0) * products.mean() - second_order) / slack - z
            d_mu, d_u = newton.solve(r, target[0] - target[1])
            closing = d_u * inverse
            d_z = target + z * closing
            step = min(1.0, 0.99 * _longest_step(-d_z / z, closing))
            mu += step * d_mu
            u += step * d_u
            z += step * d_z
            slack *= 1 - step * closing
            tick(1)
    size = np.abs(bends)
    knots = np.flatnonzero(size * lam > slack.min(axis=0) * size.max())
    return Trend(mu, knots, gap, iteration, bool(converged))


def solve_trend(y: Floats, weights: Weights, lam: float, order: int) -> Trend:
    """Minimise RSS + 2·lam·‖D⁽ᵒʳᵈᵉʳ⁺¹⁾μ‖₁ to a relative duality gap of 1e-10."""
    count = order + 1
    if y.size <= count or lam == 0:
        return Trend(y.copy(), np.flatnonzero(np.diff(y, count)), 0.0, 0, True)
    w = np.ones(y.size) if weights is None else weights
    polynomial = polynomial_fit(y, w, order)
    residuals = y - polynomial
    if lam >= largest_trend_penalty(y, w, order) or not residuals.any():
        return Trend(polynomial, np.empty(0, int), 0.0, 0, True)
    scale, unit = float(np.abs(residuals).max()), float(w.mean())
    found = _interior_point(residuals / scale, w / unit, lam / scale / unit, count)
    return found._replace(mu=polynomial + scale * found.mu, gap=found.gap * scale**2 * unit)
