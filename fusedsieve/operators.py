"""Proximal operators on plain arrays, for writing algorithms.

Each also runs inside your own ``@numba.njit`` function, on one-dimensional arrays.
"""

from typing import Any

import numpy as np

from .base.types import Floats, Penalty
from .inputs.arrays import as_floats, nonnegative_vector, real_number
from .inputs.data import read_data
from .kernels.fusion.prox import (
    compiled_hard_threshold,
    compiled_prox_fusion,
    compiled_soft_threshold,
)
from .kernels.fusion.thresholds import soft
from .kernels.runtime.compiling import with_compiled_twin
from .solvers.chains.fusion import fuse

__all__ = ["hard_threshold", "prox_fusion", "soft_threshold"]


def _deliver(result: Floats, out: Floats | None) -> Floats:
    if out is None:
        return result
    if not isinstance(out, np.ndarray) or (out.shape, out.dtype) != (result.shape, result.dtype):
        raise ValueError(f"out must be a float64 array of shape {result.shape}")
    out[...] = result
    return out


@with_compiled_twin(compiled_prox_fusion)
def prox_fusion(y: Any, lam2: Any, *, weights: Any = None, out: Floats | None = None) -> Floats:
    """Return the exact minimiser of ½·RSS + Σ lam2ᵢ·|μᵢ − μᵢ₋₁|, in linear time.

    Parameters
    ----------
    y : array_like, shape (n,)
    lam2 : float or array_like of shape (n − 1,)
    weights : array_like, shape (n,), optional
    out : ndarray, optional
        Receives the result. It may be `y` itself.

    Examples
    --------
    >>> fs.operators.prox_fusion([0, 0, 5, 5, 1, 1], 1)
    array([0.5, 0.5, 4. , 4. , 1.5, 1.5])
    """
    data = read_data(y, weights)
    lam: Penalty
    if np.ndim(lam2):
        lam = nonnegative_vector(lam2, "lam2", data.size - 1, "for each pair of neighbours")
    else:
        lam = real_number("lam2", lam2, infinite=True)
    return _deliver(fuse(data.y, data.weights, lam).reshape(data.shape), out)


def _read(x: Any, threshold: Any) -> tuple[Floats, Floats]:
    limits = as_floats(threshold, "threshold")
    if not (limits >= 0).all():
        raise ValueError(f"threshold must be at least 0, got {limits.min()}")
    return as_floats(x, "x"), limits


@with_compiled_twin(compiled_soft_threshold)
def soft_threshold(x: Any, threshold: Any, *, out: Floats | None = None) -> Floats:
    """Return sign(x)·max(|x| − threshold, 0), in `out` if that is given.

    Examples
    --------
    >>> fs.operators.soft_threshold([-3, 0.5, 2], 1)
    array([-2.,  0.,  1.])
    """
    values, limits = _read(x, threshold)
    return _deliver(np.asarray(soft(values, limits)), out)


@with_compiled_twin(compiled_hard_threshold)
def hard_threshold(x: Any, threshold: Any, *, out: Floats | None = None) -> Floats:
    """Return x where |x| ≥ threshold, and 0 elsewhere, in `out` if that is given.

    Examples
    --------
    >>> fs.operators.hard_threshold([-3, 0.5, 2], 1)
    array([-3.,  0.,  2.])
    """
    values, limits = _read(x, threshold)
    return _deliver(np.where(np.abs(values) < limits, 0.0, values), out)
