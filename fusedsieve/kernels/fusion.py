"""The fusion family on one stretch of a signal: find the blocks, then threshold them."""

import numpy as np

from .._types import Floats, Ints, Penalty, Weights
from .blocks import block_means, expand
from .compiling import at, inlined, kernel, select
from .lanes import cut_into_lanes, scan_in_lanes
from .scan import append_block, limit, scan_blocks
from .taut_string import taut_string_blocks

# What happens to a block's level: (2.7), or the refit (2.9) and then one of its two thresholds.
SOFT, REFIT_SOFT, REFIT_HARD = 0, 1, 2


@kernel
def stretch_blocks(
    y: Floats, w: Weights, lam: Penalty, start: int, stop: int, pull_in: float, pull_out: float
) -> tuple[Ints, Floats]:
    """Return the stops and levels of the fusion fit on a stretch whose end pulls are known.

    The lanes, then the single scan, each run while they are the cheapest route, and the taut string
    does the rest: O(n).
    """
    stops, levels = np.empty(stop - start, np.int64), np.empty(stop - start)
    cuts, pulls = cut_into_lanes(y, w, lam, start, stop, pull_in, pull_out)
    reached, pulls_reached = scan_in_lanes(y, w, lam, cuts, pulls, stops, levels)
    count = 0
    for lane in range(reached.size):
        first, slot = cuts[lane], np.uint64(cuts[lane] - start)
        while first < reached[lane]:  # Close up the lane's blocks, merging ties.
            end, shove = stops[slot], limit(lam, max(first - 1, 0)) / at(w, first)
            count = append_block(y, stops, levels, count, first, end, levels[slot], shove)
            first, slot = end, slot + np.uint64(1)
        end, pull, last_pull = cuts[lane + 1], pulls_reached[lane], pulls[lane + 1]
        count, first, pull = scan_blocks(
            y, w, lam, first, end, pull, last_pull, stops, levels, count
        )
        if first < end:
            count = taut_string_blocks(y, w, lam, first, end, pull, last_pull, stops, levels, count)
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
        levels, weights = block_means(y, w, stops, start)
        for block in range(stops.size):
            mean, threshold = levels[block], lam1 / np.sqrt(weights[block])
            kept = select(abs(mean) >= threshold, mean, 0.0)
            levels[block] = select(rule == REFIT_HARD, kept, _soft(mean, threshold))
    elif lam1 > 0:
        for block in range(stops.size):
            levels[block] = _soft(levels[block], lam1)
    expand(stops, levels, start, out)
