"""The fusion family on one stretch of a signal: find the blocks, then threshold them."""

import numpy as np

from ...base.types import EPS, Floats, Ints, Penalty, Weights
from ..runtime.compiling import at, inlined, kernel, select
from .blocks import block_means
from .chain import TIE, Blocks, Chain, Ends, Stretch
from .scan import scan_blocks
from .taut_string import taut_string_blocks
from .thresholds import is_rounding, soft

# What happens to a block's level: (2.7), the refit (2.9) and then one of its two thresholds, or a
# threshold about the mean at μ = 0 and then the link of Poisson's or the logistic loss.
SOFT, REFIT_SOFT, REFIT_HARD, LOG, LOGIT = range(5)
NEAR_THRESHOLD = 1e-6  # A level further than this share from λ₁ is not tested for rounding.


@kernel
def scan_stretch(
    y: Floats,
    w: Weights,
    lam: Penalty,
    ends: Ends,
    stops: Ints,
    levels: Floats,
    count: int,
    may_pool: bool,
) -> tuple[int, int, float]:
    """Scan while that is cheap. Return the count of blocks, the next point, and its dual."""
    return scan_blocks(Chain(y, w, lam), Stretch(*ends), Blocks(stops, levels), count, may_pool)


@kernel
def finish_stretch(
    y: Floats, w: Weights, lam: Penalty, ends: Ends, stops: Ints, levels: Floats, count: int
) -> int:
    """Add the blocks that the scan left, by the taut string. Return the whole count."""
    return taut_string_blocks(Chain(y, w, lam), Stretch(*ends), Blocks(stops, levels), count)


@kernel
def stretch_blocks(
    y: Floats, w: Weights, lam: Penalty, ends: Ends, stops: Ints, levels: Floats
) -> int:
    """Find the blocks of a stretch in linear time, and return their number."""
    count, first, dual = scan_stretch(y, w, lam, ends, stops, levels, 0, False)
    if first == ends[1]:
        return count
    return finish_stretch(y, w, lam, (first, ends[1], dual, ends[3]), stops, levels, count)


@kernel
def list_runs(mu: Floats, start: int, stop: int, stops: Ints, levels: Floats) -> int:
    """List the runs of equal values in a part of a fit, and return their number."""
    last = 0
    for i in range(start, stop):
        last += at(mu, i) != at(mu, max(i - 1, start))
        stops[np.uint64(last)] = i + 1
        levels[np.uint64(last)] = at(mu, i)
    return last + 1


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
def threshold_blocks(
    y: Floats, w: Weights, stops: Ints, levels: Floats, start: int, lam1: float, rule: int
) -> Floats:
    """Return the levels of the blocks that begin at `start`, thresholded by `rule`."""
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
    return levels
