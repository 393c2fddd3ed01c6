"""The proximal operators as a user's compiled code sees them: flat arrays in, one out."""

from typing import Any

import numpy as np

from ...base.types import Floats
from ..runtime.compiling import at, is_constant, kernel
from .blocks import expand
from .chain import WIDE
from .stretches import stretch_blocks
from .thresholds import soft


@kernel
def _result(x: Floats, out: Any) -> Floats:
    if out is None:
        return np.empty(x.size)
    if out.size != x.size:
        raise ValueError("out must be as long as the input")
    return out


@kernel
def _floats(values: Any) -> Any:
    """Convert a vector, whose own type might wrap or round in a difference."""
    if values.ndim != 1:
        raise ValueError("compiled code takes one-dimensional arrays")
    return np.asarray(values, np.float64)


@kernel
def _check_limits(limits: Any, count: int) -> None:
    if np.asarray(limits).ndim and np.asarray(limits).size != count:
        raise ValueError("the penalty or threshold is an array of the wrong length")
    for i in range(1 if is_constant(limits) else count):
        if not at(limits, i) >= 0:
            raise ValueError("the penalty or threshold must be at least 0")


@kernel
def _fused(y: Floats, lam: Any, weights: Any, result: Floats) -> Floats:
    _check_limits(lam, y.size - 1)
    if y.size == 0 or not np.isfinite(y).all():
        raise ValueError("y must hold finite numbers, and at least one")
    if weights is not None and not (
        weights.size == y.size and 0 < weights.max() <= WIDE * weights.min() < np.inf
    ):
        raise ValueError("weights must be as long as y, positive, and within a factor of 1e6")
    stops, levels = np.empty(y.size, np.int64), np.empty(y.size)
    count = stretch_blocks(y, weights, lam, (0, y.size, 0.0, 0.0), stops, levels)
    expand(stops[:count], levels[:count], 0, result)
    return result


@kernel
def compiled_prox_fusion(y: Any, lam2: Any, weights: Any = None, out: Any = None) -> Floats:
    """Return the fusion fit on one thread. `out` may be y itself."""
    if weights is None:
        return _fused(_floats(y), lam2 * np.float64(1), None, _result(y, out))
    return _fused(_floats(y), lam2 * np.float64(1), _floats(weights), _result(y, out))


@kernel
def compiled_soft_threshold(x: Floats, threshold: Any, out: Any = None) -> Floats:
    """Return sign(x)·max(|x| − threshold, 0)."""
    values = _floats(x)
    limits = threshold * np.float64(1)
    result = _result(x, out)
    _check_limits(limits, x.size)
    for i in range(x.size):
        result[i] = soft(values[i], at(limits, i))
    return result


@kernel
def compiled_hard_threshold(x: Floats, threshold: Any, out: Any = None) -> Floats:
    """Return x where |x| ≥ threshold, and 0 elsewhere."""
    values = _floats(x)
    limits = threshold * np.float64(1)
    result = _result(x, out)
    _check_limits(limits, x.size)
    for i in range(x.size):
        result[i] = 0.0 if abs(values[i]) < at(limits, i) else values[i]
    return result
