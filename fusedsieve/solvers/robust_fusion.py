"""The quantile and Huber fused lassos."""

import numpy as np

from ..base.memory import allocate
from ..base.sums import harmless_centre
from ..base.types import Floats, Weights
from ..kernels.robust_fusion import CROSSING, Message, Ramp, pass_back, pass_forward
from .fusion import fuse


def _solve(y: Floats, w: Weights, loss: Ramp, lam1: float, lam2: float) -> Floats:
    if lam1 >= max(loss.below, loss.above):  # No point can pull that hard.
        return np.zeros(y.size)
    heap, message, lows, highs = np.empty((1024, 4)), Message(), allocate(y.size), allocate(y.size)
    while message.point < y.size:
        if 2 * message.size > len(heap):
            heap = np.resize(heap, (4 * len(heap), 4))
        message = Message(*pass_forward(y, w, loss, lam1, lam2, heap, message, lows, highs))
    pass_back(lows, highs, loss.width)
    return lows


def fuse_quantile(y: Floats, w: Weights, quantile: float, lam1: float, lam2: float) -> Floats:
    """Return a minimiser, whose every level is one of the data or 0."""
    return _solve(y, w, Ramp(quantile, 1 - quantile, 0.0), lam1, lam2)


def fuse_huber(y: Floats, w: Weights, delta: float, lam1: float, lam2: float) -> Floats:
    """Return a minimiser."""
    centre = 0.0 if lam1 else harmless_centre(y)
    # No residual passes either of these, and a narrower ramp keeps more digits.
    reach = min(
        max(y.max() - centre, 0.0) - min(y.min() - centre, 0.0),
        2 * lam2 / (1.0 if w is None else w.min()) + lam1,
    )
    if delta >= reach:
        return fuse(y, w, lam2, lam1)
    mu = _solve(y - centre if centre else y, w, Ramp(delta, delta, delta), lam1, lam2)
    if lam1:
        mu[np.abs(mu) <= CROSSING * delta] = 0.0
    return mu + centre if centre else mu
