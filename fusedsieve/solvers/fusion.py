"""The fusion family, cut at known jumps into stretches that are solved side by side."""

from itertools import pairwise

import numpy as np

from ..base.memory import allocate
from ..base.sums import weight_ratio
from ..base.threads import in_threads
from ..base.types import Floats, Ints, Penalty, Weights
from ..kernels.fusion import SOFT, fit_stretch, stretch_blocks, write_blocks
from ..kernels.scan import find_anchor
from .wide_chain import wide_blocks

STRETCH = 1 << 16  # Points a stretch, so that its work arrays stay in the cache.
# In floats a light point can be off by EPS times the ratio of the weights: 2e-10 of the range here.
WIDE = 1e6


def _stretches(y: Floats, w: Weights, lam: Penalty) -> list[tuple[int, int, float, float]]:
    """Cut the signal at jumps of the solution. The cuts do not depend on the thread count."""
    anchors = [(0, 0.0)]
    position = spacing = STRETCH
    while position + spacing // 2 < y.size:
        anchor = find_anchor(y, w, lam, position, spacing // 4)
        if anchor[0]:
            anchors.append(anchor)
            spacing = max(spacing // 2, STRETCH)
        else:
            spacing *= 2  # Blocks are long here: look less often, and further.
        position = max(position, anchor[0]) + spacing
    anchors.append((y.size, 0.0))
    return [(start, stop, into, out) for (start, into), (stop, out) in pairwise(anchors)]


def is_wide(w: Weights) -> bool:
    """Tell whether the weights call for the route in whole numbers."""
    return weight_ratio(w) > WIDE


def fuse(y: Floats, w: Weights, lam: Penalty, lam1: float = 0.0, rule: int = SOFT) -> Floats:
    """Return the fusion fit, with each block's level thresholded by `rule` at `lam1`."""
    out = allocate(y.size)
    if w is not None and is_wide(w):
        write_blocks(y, w, *wide_blocks(y, w, lam), 0, lam1, rule, out)
    elif y.size <= STRETCH:
        fit_stretch(y, w, lam, (0, y.size, 0.0, 0.0), lam1, rule, out)
    else:
        in_threads(lambda at: fit_stretch(y, w, lam, at, lam1, rule, out), _stretches(y, w, lam))
    return out


def fusion_blocks(y: Floats, w: Weights, lam: Penalty, wide: bool) -> tuple[Ints, Floats]:
    """Return the stops and levels of the fusion fit's blocks.

    Pooled points have uneven weights that do no harm, so the caller says whether they are `wide`.
    """
    if w is not None and wide:
        return wide_blocks(y, w, lam)
    if y.size <= STRETCH:
        return stretch_blocks(y, w, lam, 0, y.size, 0.0, 0.0)
    parts = in_threads(lambda at: stretch_blocks(y, w, lam, *at), _stretches(y, w, lam))
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def largest_penalty(y: Floats, w: Weights) -> float:
    """Return λ_max, the smallest λ₂ at which the fusion fit is constant."""
    residuals = y - y[0 if w is None else w.argmax()]
    residuals -= np.average(residuals, weights=w)
    duals = np.cumsum(residuals if w is None else w * residuals)[:-1]
    return float(np.abs(duals).max(initial=0.0))
