"""Proximal operators on plain arrays, for writing algorithms."""

from typing import Any

import numpy as np

from .base.types import Floats, Penalty
from .inputs.arrays import as_floats, nonnegative_vector, real_number
from .inputs.data import read_data
from .kernels.thresholds import soft
from .solvers.fusion import fuse

__all__ = ["hard_threshold", "prox_fusion", "soft_threshold"]


def prox_fusion(y: Any, lam2: Any, *, weights: Any = None) -> Floats:
    """Return the exact minimiser of ½·RSS + Σ lam2ᵢ·|μᵢ − μᵢ₋₁|, in linear time.

    Parameters
    ----------
    y : array_like, shape (n,)
    lam2 : float or array_like of shape (n − 1,)
    weights : array_like, shape (n,), optional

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
    return fuse(data.y, data.weights, lam).reshape(data.shape)


def _read(x: Any, threshold: Any) -> tuple[Floats, Floats]:
    limits = as_floats(threshold, "threshold")
    if not (limits >= 0).all():
        raise ValueError(f"threshold must be at least 0, got {limits.min()}")
    return as_floats(x, "x"), limits


def soft_threshold(x: Any, threshold: Any) -> Floats:
    """Return sign(x)·max(|x| − threshold, 0).

    Examples
    --------
    >>> fs.operators.soft_threshold([-3, 0.5, 2], 1)
    array([-2.,  0.,  1.])
    """
    values, limits = _read(x, threshold)
    return np.asarray(soft(values, limits))


def hard_threshold(x: Any, threshold: Any) -> Floats:
    """Return x where |x| ≥ threshold, and 0 elsewhere.

    Examples
    --------
    >>> fs.operators.hard_threshold([-3, 0.5, 2], 1)
    array([-3.,  0.,  2.])
    """
    values, limits = _read(x, threshold)
    return np.where(np.abs(values) < limits, 0.0, values)
