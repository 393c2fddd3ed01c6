"""Passes over a signal held as blocks: the stop of each, and its level."""

import numpy as np

from .._types import Floats, Ints, Weights
from .compiling import at, inlined, kernel, reduction


@reduction
def copy_in_range(source: Floats, target: Floats, low: float, high: float) -> bool:
    """Copy, and tell whether every value lies in [low, high], which NaN does not."""
    inside = 0
    for i in range(source.size):
        target[i] = source[i]
        inside += (source[i] >= low) & (source[i] <= high)
    return inside == source.size


@inlined
def block_mean(y: Floats, w: Weights, start: int, stop: int) -> tuple[float, float]:
    """Return a block's weighted mean and its weight. Equal values give that value exactly."""
    base = at(y, start)
    total, weight = 0.0, at(w, start)
    for i in range(start + 1, stop):
        total += at(w, i) * (at(y, i) - base)
        weight += at(w, i)
    return base + total / weight, weight


@kernel
def block_means(y: Floats, w: Weights, stops: Ints) -> tuple[Floats, Floats]:
    """Return the weighted mean and the weight of every block."""
    means, sizes = np.empty(stops.size), np.empty(stops.size)
    start = 0
    for block in range(stops.size):
        means[block], sizes[block] = block_mean(y, w, start, stops[block])
        start = stops[block]
    return means, sizes


@kernel
def block_sizes(w: Weights, stops: Ints) -> Floats:
    """Return the weight of every block."""
    sizes = np.empty(stops.size)
    start = 0
    for block in range(stops.size):
        sizes[block] = stops[block] - start if w is None else w[start : stops[block]].sum()
        start = stops[block]
    return sizes


@kernel
def expand(stops: Ints, levels: Floats, start: int, out: Floats) -> None:
    """Write each block's level to its points, from `start` on."""
    for block in range(stops.size):
        stop, level = stops[block], levels[block]
        if start + 4 <= stops[-1]:
            # Overshooting a short block is cheaper than mispredicting its length.
            for i in range(4):
                out[np.uint64(start + i)] = level
            start += 4
        for i in range(start, stop):
            out[np.uint64(i)] = level
        start = stop
