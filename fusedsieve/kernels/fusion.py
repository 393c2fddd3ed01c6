"""The fusion family on one stretch of a signal: find the blocks, then threshold them."""

from typing import Any

import numpy as np

from ..base.types import EPS, Floats, Ints, Penalty, Weights
from .blocks import block_means, expand
from .chain import TIE, Blocks, Chain, Stretch, append_block, limit
from .compiling import at, inlined, kernel, select
from .lanes import cut_into_lanes, scan_in_lanes
from .scan import scan_blocks
from .taut_string import taut_string_blocks
from .thresholds import is_rounding, soft

# What happens to a block's level: (2.7), the refit (2.9) and then one of its two thresholds, or a
# threshold about the mean at μ = 0 and then the link of Poisson's or the logistic loss.
SOFT, REFIT_SOFT, REFIT_HARD, LOG, LOGIT = range(5)
NEAR_THRESHOLD = 1e-6  # A level further than this share from λ₁ is not tested for rounding.


@kernel
def stretch_blocks(
    y: Floats, w: Weights, lam: Penalty, start: int, stop: int, dual_in: float, dual_out: float
) -> tuple[Ints, Floats]:
    """Return the stops and levels of the fusion fit on a stretch whose end duals are known.

    The lanes, then the single scan, each run while they are the cheapest route, and the taut string
    does the rest: O(n).
    """
    stops, levels = np.empty(stop - start, np.int64), np.empty(stop - start)
    chain, blocks = Chain(y, w, lam), Blocks(stops, levels)
    count: Any = np.int64(0)  # With a plain 0, Numba would compile each callee twice.
    cuts, duals = cut_into_lanes(y, w, lam, start, stop, dual_in, dual_out)
    reached, duals_reached = scan_in_lanes(y, w, lam, cuts, duals, stops, levels)
    for lane in range(reached.size):
        first, slot = cuts[lane], np.uint64(cuts[lane] - start)
        while first < reached[lane]:  # Close up the lane's blocks, merging ties.
            end, shift = stops[slot], limit(lam, max(first - 1, 0)) / at(w, first)
            count = append_block(y, blocks, count, first, end, levels[slot], shift)
            first, slot = end, slot + np.uint64(1)
        end, last_dual = cuts[lane + 1], duals[lane + 1]
        rest = Stretch(first, end, duals_reached[lane], last_dual)
        count, first, dual = scan_blocks(chain, rest, blocks, count)
        if first < end:
            count = taut_string_blocks(chain, Stretch(first, end, dual, last_dual), blocks, count)
    return stops[:count], levels[:count]


@inlined
def shrink_blocks(
    y: Floats, w: Weights, stops: Ints, levels: Floats, start: int, lam1: float
) -> None:
    """Soft-threshold the levels in place. One that rounding alone keeps from 0 becomes 0."""
    for block in range(stops.size):
        level = levels[block]
        shrunk = soft(level, lam1)
        if (shrunk != 0) & (abs(shrunk) < NEAR_THRESHOLD * lam1):
            scatter = weight = 0.0
            for i in range(start, stops[block]):
                scatter += at(w, i) * abs(at(y, i) - level)
                weight += at(w, i)
            shrunk = select(is_rounding(shrunk, lam1, scatter / weight), 0.0, shrunk)
        levels[block], start = shrunk, stops[block]


@kernel
def merge_ties(y: Floats, w: Weights, stops: Ints, levels: Floats) -> int:
    """Join, in place, neighbouring blocks whose levels differ by rounding; return the count."""
    count = start = 0
    before = 0.0
    for block in range(stops.size):
        stop, level, scatter, weight = stops[block], levels[block], 0.0, 0.0
        for i in range(start, stop):
            scatter += at(w, i) * abs(at(y, i) - level)
            weight += at(w, i)
        rounding = 2 * EPS * abs(level) + TIE * max(before, scatter / weight)
        if count == 0 or abs(level - levels[count - 1]) > rounding:
            levels[count] = level
            count += 1
        stops[count - 1], start, before = stop, stop, scatter / weight
    return count


@kernel
def write_blocks(
    y: Floats,
    w: Weights,
    stops: Ints,
    levels: Floats,
    start: int,
    lam1: float,
    rule: int,
    out: Floats,
) -> None:
    """Threshold the blocks that begin at `start` by `rule`, and write them to `out`."""
    if rule >= LOG:
        neutral = 1.0 if rule == LOG else 0.5
        for block in range(stops.size):
            level = levels[block]
            mean = level - min(max(level - neutral, -lam1), lam1)
            odds = mean if rule == LOG else mean / (1 - mean)
            is_zero = abs(level - neutral) <= lam1 + 4 * EPS * (lam1 > 0)
            levels[block] = 0.0 if is_zero else np.log(odds)
    elif rule != SOFT:
        levels, weights = block_means(y, w, stops, start)
        for block in range(stops.size):
            mean, threshold = levels[block], lam1 / np.sqrt(weights[block])
            kept = select(abs(mean) >= threshold, mean, 0.0)
            levels[block] = select(rule == REFIT_HARD, kept, soft(mean, threshold))
    elif lam1 > 0:
        shrink_blocks(y, w, stops, levels, start, lam1)
    expand(stops, levels, start, out)


@kernel
def fit_stretch(
    y: Floats,
    w: Weights,
    lam: Penalty,
    stretch: tuple[int, int, float, float],
    lam1: float,
    rule: int,
    out: Floats,
) -> None:
    """Write the thresholded fusion fit of a stretch to `out`, while it is still in the cache."""
    start, stop, dual_in, dual_out = stretch
    stops, levels = stretch_blocks(y, w, lam, start, stop, dual_in, dual_out)
    write_blocks(y, w, stops, levels, start, lam1, rule, out)
