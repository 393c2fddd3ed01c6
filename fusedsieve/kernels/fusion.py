"""The fusion family on one stretch of a signal: find the blocks, then threshold them."""

import numpy as np

from .._types import Floats, Ints, Penalty, Weights
from .blocks import block_mean, expand
from .compiling import inlined, kernel
from .scan import scan_blocks
from .taut_string import taut_string_blocks

# What happens to a block's level: (2.7), or the refit (2.9) and then one of its two thresholds.
SOFT, REFIT_SOFT, REFIT_HARD = 0, 1, 2


@kernel
def stretch_blocks(
    y: Floats, w: Weights, lam: Penalty, start: int, stop: int, pull_in: float, pull_out: float
) -> tuple[Ints, Floats]:
    """Return the stops and levels of the fusion fit on a stretch whose end pulls are known.

    The scan runs while it is the cheaper route and the taut string does the rest: O(n).
    """
    stops, levels = np.empty(stop - start, np.int64), np.empty(stop - start)
    count, start, pull_in = scan_blocks(y, w, lam, start, stop, pull_in, pull_out, stops, levels)
    if start < stop:
        count = taut_string_blocks(y, w, lam, start, stop, pull_in, pull_out, stops, levels, count)
    return stops[:count], levels[:count]


@inlined
def _soft(level: float, threshold: float) -> float:
    return level - min(max(level, -threshold), threshold)


@kernel
def fit_stretch(
    y: Floats,
    w: Weights,
    lam: Penalty,
    start: int,
    stop: int,
    pull_in: float,
    pull_out: float,
    lam1: float,
    rule: int,
    out: Floats,
) -> None:
    """Write the thresholded fusion fit of a stretch to `out`, while it is still in the cache."""
    stops, levels = stretch_blocks(y, w, lam, start, stop, pull_in, pull_out)
    if rule != SOFT:
        first = start
        for block in range(stops.size):
            mean, weight = block_mean(y, w, first, stops[block])
            threshold = lam1 if weight == 1.0 else lam1 / np.sqrt(weight)
            kept = mean if abs(mean) >= threshold else 0.0
            levels[block] = kept if rule == REFIT_HARD else _soft(mean, threshold)
            first = stops[block]
    elif lam1 > 0:
        for block in range(stops.size):
            levels[block] = _soft(levels[block], lam1)
    expand(stops, levels, start, out)
