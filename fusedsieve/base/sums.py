"""Sums and scales of plain arrays."""

import numpy as np

from .types import Floats, Weights


def spread(y: Floats) -> float:
    """Return the scale that tolerances follow: the range of `y`, or its size if it is constant."""
    return float(np.ptp(y)) or float(abs(y[0])) or 1.0


def weighted_sum(values: Floats, weights: Floats | None) -> float:
    """Return Σ wᵢ·valueᵢ."""
    return float(np.sum(values if weights is None else weights * values))


def ones_if_none(weights: Weights, y: Floats) -> Floats:
    """Spell out the weights."""
    return np.ones(y.size) if weights is None else weights


def harmless_centre(y: Floats) -> float:
    """Return the point of the data's range nearest to 0: subtracting it costs no value a digit."""
    return float(min(max(y.min(), 0.0), y.max()))
