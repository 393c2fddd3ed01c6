"""CVXPY terms for declarations. Each is safe at n = 1 and takes ``weights=None`` for all ones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .base.differences import Differences
from .base.lazy import cp
from .base.types import Floats
from .inputs.arrays import finite_array, whole_number
from .inputs.graphs import read_edges

__all__ = [
    "concave",
    "differences",
    "group_tv",
    "isotropic_tv",
    "l1",
    "mcp",
    "quantile_loss",
    "rss",
    "scad",
    "tv",
]

SECANT = 1e-5  # Of the size at which a slope is taken from values.


def _expression(x: Any) -> cp.Expression:
    return x if isinstance(x, cp.Expression) else cp.Constant(np.asarray(x, float))


def _flat(x: Any, weights: Any) -> tuple[cp.Expression, Any]:
    """Flatten values and their weights alike, so that (n, 1) never broadcasts against (n,)."""
    x = _expression(x)
    if isinstance(weights, cp.Expression):
        weights = weights if weights.ndim < 2 else cp.vec(weights, order="C")
    elif weights is not None and np.ndim(weights):
        by_row = x.ndim == 2 and np.shape(weights) == x.shape[:1] and np.size(weights) != x.size
        weights = np.repeat(weights, x.shape[1]) if by_row else np.ravel(weights)
    return x if x.ndim == 1 else cp.vec(x, order="C"), weights


def _vector(x: Any) -> cp.Expression:
    x = _expression(x)
    if x.ndim > 1 and x.size != max(x.shape):
        raise ValueError(
            f"expected a vector, got shape {x.shape}; use group_tv or isotropic_tv, or flatten it "
            "and pass edges="
        )
    return x if x.ndim == 1 else cp.vec(x, order="C")


def rss(residuals: Any, weights: Any = None) -> cp.Expression:
    """Return Σ wᵢ·rᵢ².

    Returns
    -------
    cvxpy.Expression
        A convex scalar.

    Examples
    --------
    >>> float(fs.terms.rss([1, 2], weights=[4, 1]).value)
    8.0
    """
    residuals, weights = _flat(residuals, weights)
    return cp.sum_squares(
        residuals if weights is None else cp.multiply(np.sqrt(weights), residuals)
    )


def l1(mu: Any, weights: Any = None) -> cp.Expression:
    """Return Σ wᵢ·|μᵢ|.

    Returns
    -------
    cvxpy.Expression
        A convex scalar.

    Examples
    --------
    >>> float(fs.terms.l1([1, -2]).value)
    3.0
    """
    mu, weights = _flat(mu, weights)
    return cp.norm1(mu if weights is None else cp.multiply(weights, mu))


def _uneven_differences(mu: cp.Expression, order: int, x: Floats) -> cp.Expression:
    if x.size != mu.size:
        raise ValueError(f"x has {x.size} positions; expected {mu.size}, one for each entry of mu")
    rising = np.argsort(x)
    if (tied := np.flatnonzero(np.diff(x[rising]) == 0)).size:
        raise ValueError(f"x holds {x[rising[tied[0]]]:g} twice; merge tied points into one weight")
    if mu.size <= order:
        return cp.Constant(np.zeros(1))
    steps = cp.diff(mu[rising])
    for distances in Differences(order, x[rising]).distances:
        steps = cp.diff(cp.multiply(1 / distances, steps))
    steps.positions = x  # A hint from which the reading can recognise a trend.
    return steps


def differences(mu: Any, order: int = 1, *, edges: Any = None, x: Any = None) -> cp.Expression:
    """Return the differences of μ of some `order`, or μ[b] − μ[a] along `edges` (a, b).

    On distinct positions `x`, points are taken in rising order and each difference is divided by
    its distance before the next is taken: D⁽ᵏ⁺¹⁾ = D¹·diag(k/(xᵢ₊ₖ − xᵢ))·D⁽ᵏ⁾. Where there are
    none it returns a single zero, which adds nothing and violates nothing.

    Returns
    -------
    cvxpy.Expression
        The differences, which are affine in μ.

    Examples
    --------
    >>> fs.terms.differences([0, 1, 4, 9], order=2).value
    array([2., 2.])
    """
    mu = _vector(mu)
    order = whole_number("order", order, 1)
    if x is not None:
        if edges is not None:
            raise ValueError("give positions x or edges, not both")
        return _uneven_differences(mu, order, finite_array(x, "x").ravel())
    if edges is None:
        return cp.diff(mu, order) if mu.size > order else cp.Constant(np.zeros(1))
    if order != 1:
        raise ValueError(f"order must be 1 along edges, got {order}")
    pairs = read_edges(edges, mu.size)[0]
    return mu[pairs[:, 1]] - mu[pairs[:, 0]] if len(pairs) else cp.Constant(np.zeros(1))


def tv(
    mu: Any, weights: Any = None, *, order: int = 1, edges: Any = None, x: Any = None
) -> cp.Expression:
    """Return the total variation Σ wᵢ·|μᵢ − μᵢ₋₁|, or the same sum over other `differences`.

    `edges` is a list of pairs, a sparse adjacency matrix of weights, or a networkx graph.

    Returns
    -------
    cvxpy.Expression
        A convex scalar.

    Examples
    --------
    >>> float(fs.terms.tv([0, 3, 1], weights=[1, 10]).value)
    23.0
    """
    if edges is not None:
        edges, own = read_edges(edges, _vector(mu).size)
        if own is not None and weights is not None:
            raise ValueError("these edges hold their own weights; leave weights out")
        weights = weights if own is None else own
    steps = differences(mu, order, edges=edges, x=x)
    empty = weights is not None and not isinstance(weights, cp.Expression) and np.size(weights) == 0
    return l1(steps, None if empty else weights)


def group_tv(mu: Any, weights: Any = None) -> cp.Expression:
    """Return Σ wᵢ·‖μᵢ − μᵢ₋₁‖₂ over the rows of μ, so that its columns jump together.

    Returns
    -------
    cvxpy.Expression
        A convex scalar.

    Examples
    --------
    >>> float(fs.terms.group_tv([[0, 0], [3, 4], [3, 4]]).value)
    5.0
    """
    mu = _expression(mu)
    if mu.ndim > 2:
        raise ValueError(f"expected a matrix with one row a point, got shape {mu.shape}")
    if mu.ndim < 2 or mu.shape[1] == 1:
        return tv(mu, weights)
    if mu.shape[0] == 1:
        return cp.Constant(0.0)
    sizes = cp.norm(mu[1:] - mu[:-1], 2, axis=1)
    return cp.sum(sizes if weights is None else cp.multiply(np.ravel(weights), sizes))


def isotropic_tv(mu: Any) -> cp.Expression:
    """Return Σ √((μ[i+1, j] − μ[i, j])² + (μ[i, j+1] − μ[i, j])²) over the pixels of an image.

    A difference past the border is 0. So the last row and column count, which `cvxpy.tv` leaves
    out, and an image of one row or column has its plain total variation.

    Returns
    -------
    cvxpy.Expression
        A convex scalar.

    Examples
    --------
    >>> float(fs.terms.isotropic_tv([[0, 3], [4, 4]]).value)
    6.0
    """
    mu = _expression(mu)
    if mu.ndim > 2:
        raise ValueError(f"expected an image, got shape {mu.shape}")
    if mu.ndim < 2 or 1 in mu.shape:
        return tv(mu)
    inner = [cp.vec(other - mu[:-1, :-1], order="C") for other in (mu[1:, :-1], mu[:-1, 1:])]
    return cp.sum(cp.norm(cp.vstack(inner), 2, axis=0)) + tv(mu[-1]) + tv(mu[:, -1])


def quantile_loss(residuals: Any, quantile: Any = 0.5, weights: Any = None) -> cp.Expression:
    """Return Σ wᵢ·max(q·rᵢ, (q − 1)·rᵢ), which is least at the q-quantile.

    Returns
    -------
    cvxpy.Expression
        A convex scalar.

    Examples
    --------
    >>> float(fs.terms.quantile_loss([4, -1], quantile=0.75).value)
    3.25
    """
    if not isinstance(quantile, cp.Expression) and not 0 <= quantile <= 1:
        raise ValueError(f"quantile must be from 0 to 1, got {quantile}")
    residuals, weights = _flat(residuals, weights)
    losses = cp.abs(residuals) / 2 + (quantile - 0.5) * residuals
    return cp.sum(losses if weights is None else cp.multiply(weights, losses))


def _slope_of(penalty: Callable[[Floats], Any], t: Floats) -> Floats:
    """Return the slope of a short secant, which starts at 0 where t does."""
    low = t * (1 - SECANT)
    high = np.where(t > 0, t * (1 + SECANT), SECANT**2 * (t.max(initial=0.0) or 1.0))
    rise = np.asarray(penalty(high), float) - np.asarray(penalty(low), float)
    return np.asarray(
        np.where(rise < -1e-14 * np.abs(penalty(low)), -1.0, np.maximum(rise, 0.0) / (high - low))
    )


def concave(
    x: Any, penalty: Callable[[Floats], Any], slope: Callable[[Floats], Any] | None = None
) -> cp.Expression:
    """Return Σ p(|xᵢ|) for a rising, concave p, which is given as a function of an array.

    This is not convex. On a chain, ``solver="global"`` finds the global optimum. In CVXPY it stands
    as its tangent, a weighted ℓ1 norm.

    Parameters
    ----------
    x : expression
        Levels, steps or residuals, or their squares.
    penalty : callable
    slope : callable, optional
        Its derivative, which may be infinite at 0. By default it is found from values.

    Returns
    -------
    cvxpy.Expression

    Examples
    --------
    Reweighted ℓ1, which is the penalty log(1 + t/ε):

    >>> float(fs.terms.concave([0, np.e - 1], np.log1p).value)
    1.0
    """
    sizes = cp.abs(_flat(x, None)[0])
    slopes = cp.Parameter(sizes.shape, nonneg=True, value=np.zeros(sizes.shape))
    offset, derivative = cp.Parameter(), slope or partial(_slope_of, penalty)

    def touch_at(t: Floats) -> float:
        old = slopes.value
        with np.errstate(all="ignore"):
            new = np.broadcast_to(np.asarray(derivative(t), float), t.shape)
            if np.any(steep := (t == 0) & ~(new < np.inf)):
                new = np.where(steep, _slope_of(penalty, t), new)
        if not np.all((new >= 0) & np.isfinite(new)):
            raise ValueError("the slope of a concave penalty must be at least 0, and finite past 0")
        slopes.value = new
        offset.value = np.sum(penalty(t) - new * t)
        # Slopes at 0 may be as good as infinite, and would hide any other's move.
        moved = np.abs(new - old)[(t > 0) | (new > 2 * old)]
        scale = np.maximum(new, old)[(t > 0) | (new > 2 * old)]
        return float(moved.max() / scale.max()) if moved.any() else 0.0

    # By these the CVXPY route finds the term, and the reading sees through its tangent.
    slopes.touch_at, slopes.penalty, slopes.slope = touch_at, penalty, derivative
    offset.is_tangent_offset = True
    touch_at(sizes.value if sizes.is_constant() else np.zeros(sizes.shape))
    return cp.sum(cp.multiply(slopes, sizes)) + offset


def _now(value: Any) -> Any:
    """Return a number, which in a `Model` is a parameter's present value."""
    return getattr(value, "value", value)


def mcp(x: Any, lam: Any, gamma: Any = 3.0) -> cp.Expression:
    """Return Zhang's minimax concave penalty: Σ λ·t − t²/(2γ), with t = min(|xᵢ|, γ·λ).

    It is λ·|x| near 0 and flat from γ·λ on, so large values are not shrunk. See `concave`.

    Returns
    -------
    cvxpy.Expression
        A scalar, for the objective only, since it is not convex.

    Examples
    --------
    >>> float(fs.terms.mcp([10], lam=1, gamma=3).value)
    1.5
    """
    if not _now(gamma) > 0:
        raise ValueError(f"gamma must be positive, got {_now(gamma)}")

    def slope(t: Floats) -> Floats:
        return np.asarray(np.maximum(_now(lam) - t / _now(gamma), 0.0))

    return concave(x, lambda t: _now(gamma) * (_now(lam) ** 2 - slope(t) ** 2) / 2, slope)


def scad(x: Any, lam: Any, gamma: Any = 3.7) -> cp.Expression:
    """Return Fan and Li's SCAD penalty, whose slope is min(λ, (γ·λ − |xᵢ|)₊/(γ − 1)).

    It is λ·|x| up to λ and flat from γ·λ on. See `concave`.

    Returns
    -------
    cvxpy.Expression
        A scalar, for the objective only, since it is not convex.

    Examples
    --------
    >>> float(fs.terms.scad([0.5, 10], lam=1, gamma=3).value)
    2.5
    """
    if not _now(gamma) > 1:
        raise ValueError(f"gamma must be above 1, got {_now(gamma)}")

    def slope(t: Floats) -> Floats:
        return np.asarray(
            np.clip((_now(gamma) * _now(lam) - t) / (_now(gamma) - 1), 0.0, _now(lam))
        )

    def penalty(t: Floats) -> Any:
        return (
            _now(lam) * np.minimum(t, _now(lam))
            + (_now(gamma) - 1) * (_now(lam) ** 2 - slope(t) ** 2) / 2
        )

    return concave(x, penalty, slope)
