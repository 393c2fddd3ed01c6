"""The Potts problem with a cap on each point's squared error."""

import numpy as np

from ...base.memory import allocate
from ...base.progress import progress_bar
from ...base.types import Floats, Weights
from ...kernels.segmentation.envelope import PIECE
from ...kernels.segmentation.robust_potts import robust_sweep
from .segmentation import Standardised, new_row, potts_segmentation, traced


def fit_robust_potts(y: Floats, w: Weights, jump_cost: float, cap: float) -> Floats:
    """Return a minimiser of Σ w·min((y − μ)², cap²) + jump_cost·jumps."""
    if cap >= np.ptp(y):  # No point can be an outlier.
        return potts_segmentation(y, w, jump_cost, 0.0).fit(y, w)
    data = Standardised.of(y, w)
    row = new_row(y.size)
    levels = allocate(y.size + 1)
    jump = data.costs(jump_cost, 0.0, 1).jump
    cursor = (0, 0)
    pieces, spare = np.zeros(256, PIECE), np.zeros(256, PIECE)
    with progress_bar(y.size, "robust_potts") as tick:
        while (done := cursor[0]) < y.size:
            if 6 * cursor[1] + 3 >= pieces.size:
                pieces = np.resize(pieces, 4 * pieces.size)
                spare = np.zeros_like(pieces)
            cursor = robust_sweep(
                data.y, w, cap / data.scale, jump, row, levels, pieces, spare, cursor
            )
            tick(cursor[0] - done)
    blocks = traced(row, y.size)
    found = (levels[blocks.stops] - data.zero) * data.scale
    # Correct each level by its inliers' mean residual, so that no rounding is carried along.
    residuals, starts = y - np.repeat(found, blocks.lengths), blocks.stops - blocks.lengths
    counted = np.where(np.abs(residuals) <= cap, 1.0 if w is None else w, 0.0)
    totals, masses = (np.add.reduceat(v, starts) for v in (counted * residuals, counted))
    return np.repeat(found + totals / np.where(masses > 0, masses, 1.0), blocks.lengths)
