"""The fusion path, one range of λ₂ at a time so that every merge happens in the cache."""

from functools import partial

import numpy as np

from ...base.sums import harmless_centre
from ...base.threads import in_threads
from ...base.types import Floats, Ints, Weights
from ...kernels.fusion.blocks import block_means
from ...kernels.fusion.path import Moving, merge_times
from .fusion import fusion_blocks, is_wide

GROWTH = 8.0
GROUPS_A_TASK = 4096


def _merge_task(
    blocks: Moving, stops: Ints, span: tuple[float, float], times: Floats, first: int
) -> None:
    start = int(stops[first - 1]) if first else 0
    merge_times(blocks, stops[first : first + GROUPS_A_TASK], start, *span, times)


def fusion_times(y: Floats, w: Weights) -> Floats:
    """Return, for each of the n − 1 edges, the least λ₂ at which it is fused.

    One linear solve at the top of a range tells which blocks merge within it; a tournament then
    times the merges of each group. O(n log n) time and O(n) memory.
    """
    fuse_at = np.zeros(y.size)
    starts = np.flatnonzero(np.r_[True, y[1:] != y[:-1]])
    means, sizes = block_means(y, w, np.r_[starts[1:], y.size])
    signs = np.r_[0.0, np.sign(np.diff(means)), 0.0]
    means -= harmless_centre(means)
    low = 0.0
    growth = GROWTH
    wide = is_wide(w)
    while means.size > 1:
        stride = 1 + means.size // 1000
        typical = np.median(np.abs(means[1::stride] - means[:-1:stride]) * sizes[1::stride])
        high = max(growth * low, float(typical), 1e-300)
        stops, _ = fusion_blocks(means, sizes, high, wide)
        growth = GROWTH if 2 * stops.size < means.size else min(growth**2, 1e6)  # Smooth data.
        times = np.empty(means.size)
        task = partial(_merge_task, Moving(means, sizes, signs), stops, (low, high), times)
        in_threads(task, range(0, stops.size, GROUPS_A_TASK))
        fuse_at[starts] = times  # Edges that survive are overwritten in a later round.
        kept = np.r_[0, stops[:-1]]
        starts = starts[kept]
        means = means[kept]
        sizes = sizes[kept]
        signs = signs[np.r_[kept, -1]]
        low = high
    return fuse_at[1:]
