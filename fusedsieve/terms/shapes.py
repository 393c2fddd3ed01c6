"""Turn what a term is given into an expression of the shape that it needs."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.lazy import cp


def as_expression(x: Any) -> cp.Expression:
    """Return x, with plain numbers as a constant."""
    return x if isinstance(x, cp.Expression) else cp.Constant(np.asarray(x, float))


def flat(x: Any, weights: Any) -> tuple[cp.Expression, Any]:
    """Flatten values and their weights alike, so that (n, 1) never broadcasts against (n,)."""
    x = as_expression(x)
    if isinstance(weights, cp.Expression):
        weights = weights if weights.ndim < 2 else cp.vec(weights, order="C")
    elif weights is not None and np.ndim(weights):
        by_row = x.ndim == 2 and np.shape(weights) == x.shape[:1] and np.size(weights) != x.size
        weights = np.repeat(weights, x.shape[1]) if by_row else np.ravel(weights)
    return x if x.ndim == 1 else cp.vec(x, order="C"), weights


def vector(x: Any) -> cp.Expression:
    """Flatten a row or a column, and refuse a matrix."""
    x = as_expression(x)
    if x.ndim > 1 and x.size != max(x.shape):
        raise ValueError(
            f"expected a vector, got shape {x.shape}; use group_tv or isotropic_tv, or flatten it "
            "and pass edges="
        )
    return x if x.ndim == 1 else cp.vec(x, order="C")
