"""CVXPY terms for declarations. Each is safe at n = 1 and takes ``weights=None`` for all ones."""

from __future__ import annotations

from typing import Any

import numpy as np

from .base.lazy import cp
from .inputs.arrays import whole_number

__all__ = ["differences", "l1", "rss", "tv"]


def _vector(x: Any) -> cp.Expression:
    x = x if isinstance(x, cp.Expression) else cp.Constant(np.asarray(x, float))
    if x.ndim > 1 and x.size != max(x.shape):
        raise ValueError(f"expected a vector, got shape {x.shape}; flatten it and pass edges=")
    return x if x.ndim == 1 else cp.vec(x, order="C")


def rss(residuals: Any, weights: Any = None) -> cp.Expression:
    """Return Σ wᵢ·rᵢ².

    Examples
    --------
    >>> float(fs.terms.rss([1, 2], weights=[4, 1]).value)
    8.0
    """
    residuals = _vector(residuals)
    return cp.sum_squares(
        residuals if weights is None else cp.multiply(np.sqrt(weights), residuals)
    )


def l1(mu: Any, weights: Any = None) -> cp.Expression:
    """Return Σ wᵢ·|μᵢ|.

    Examples
    --------
    >>> float(fs.terms.l1([1, -2]).value)
    3.0
    """
    return cp.norm1(_vector(mu) if weights is None else cp.multiply(weights, _vector(mu)))


def differences(mu: Any, order: int = 1, *, edges: Any = None) -> cp.Expression:
    """Return the differences of μ of some `order`, or μ[b] − μ[a] along `edges` (a, b).

    Where there are none it returns a single zero, which adds nothing and violates nothing.

    Examples
    --------
    >>> fs.terms.differences([0, 1, 4, 9], order=2).value
    array([2., 2.])
    """
    mu, order = _vector(mu), whole_number("order", order, 1)
    if edges is None:
        return cp.diff(mu, order) if mu.size > order else cp.Constant(np.zeros(1))
    if order != 1:
        raise ValueError(f"order must be 1 along edges, got {order}")
    pairs = np.asarray(edges, int).reshape(-1, 2)
    return mu[pairs[:, 1]] - mu[pairs[:, 0]] if len(pairs) else cp.Constant(np.zeros(1))


def tv(mu: Any, weights: Any = None, *, order: int = 1, edges: Any = None) -> cp.Expression:
    """Return the total variation Σ wᵢ·|μᵢ − μᵢ₋₁|, or the same sum over other `differences`.

    Examples
    --------
    >>> float(fs.terms.tv([0, 3, 1], weights=[1, 10]).value)
    23.0
    """
    steps = differences(mu, order, edges=edges)
    empty = weights is not None and not isinstance(weights, cp.Expression) and np.size(weights) == 0
    return l1(steps, None if empty else weights)
