"""Tests of a signal on intervals of every scale, from running sums of values and of weights.

The test on every interval is Davies and Kovac's; the one on dyadic lengths is Frick, Munk and
Sieling's.
"""

from typing import Any

import numpy as np

from ...base.types import Floats, Ints
from ..runtime.compiling import at, kernel, larger, reduction

TILE = 1024


@kernel
def failing_intervals(sums: Floats, weights: Floats, threshold: float) -> Ints:
    """Return, for each start, the stop of its shortest interval with |sum| > threshold·√weight.

    The stop is 0 where there is none. All n²/2 intervals are covered: a tree of the running sum's
    extremes clears whole ranges of stops at once, so a start costs about log n steps.
    """
    leaves = 1
    while leaves < sums.size:
        leaves *= 2
    highest, lowest = np.full(2 * leaves, -np.inf), np.full(2 * leaves, np.inf)
    for i in range(sums.size):
        highest[leaves + i] = lowest[leaves + i] = sums[i]
    for node in range(leaves - 1, 0, -1):
        highest[node] = max(highest[2 * node], highest[2 * node + 1])
        lowest[node] = min(lowest[2 * node], lowest[2 * node + 1])
    stops = np.zeros(sums.size - 1, np.int64)
    for start in range(stops.size):
        stop, height = start + 1, 0
        while stop < sums.size:
            node = (leaves + stop) >> height
            reach = max(highest[node] - sums[start], sums[start] - lowest[node])
            if reach * reach <= threshold**2 * (weights[stop] - weights[start]):
                stop += 1 << height
                height += node & 1
            elif height:
                height -= 1
            else:
                stops[start] = stop
                break
    return stops


@kernel
def longest_blocks(sums: Floats, weights: Floats, radii: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut greedily into the longest blocks that some level fits.

    A level fits if, on every interval of length 2ᵏ in the block, it is within radii[k]/√weight of
    the mean. Returns the blocks' starts, and at each point the range of levels that fit its block
    up to there. O(n log n).
    """
    n = sums.size - 1
    starts = np.zeros(n, np.int64)
    lows = np.empty(n)
    highs = np.empty(n)
    count, low, high, stop = 1, -np.inf, np.inf, 1
    while stop <= n:
        for scale in range(radii.size):
            first = stop - (1 << scale)
            if first < starts[count - 1]:
                break
            weight = weights[stop] - weights[first]
            mean, radius = (sums[stop] - sums[first]) / weight, radii[scale] / np.sqrt(weight)
            low = max(low, mean - radius)
            high = min(high, mean + radius)
        if low > high and starts[count - 1] < stop - 1:
            starts[count], low, high = stop - 1, -np.inf, np.inf
            count += 1
        else:
            lows[stop - 1], highs[stop - 1] = low, high
            stop += 1
    return starts[:count], lows, highs


@reduction
def _largest_window(sums: Floats, first: int, stop: int, length: int) -> float:
    largest = 0.0
    for i in range(first, stop):
        largest = larger(largest, abs(at(sums, i) - at(sums, i - length)))
    return largest


@kernel
def largest_windows(noise: Floats, signs: Any, sums: Floats) -> Floats:
    """Return, for each k, the largest |sum| of 2ᵏ successive values of noise·signs.

    `sums` is scratch space, one longer than the noise. A tile at a time stays in the cache.
    """
    largest = np.zeros(int(np.log2(noise.size)) + 1)
    total = 0.0
    sums[0] = 0.0
    for first in range(0, noise.size, TILE):
        stop = min(first + TILE, noise.size)
        for i in range(first, stop):
            total += at(noise, i) * at(signs, i)
            sums[np.uint64(i + 1)] = total
        for scale in range(largest.size):
            window = _largest_window(sums, max(first + 1, 1 << scale), stop + 1, 1 << scale)
            largest[scale] = max(largest[scale], window)
    return largest
