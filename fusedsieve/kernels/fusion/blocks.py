"""Passes over a signal held as blocks: the stop of each, and its level."""

import numpy as np

from ...base.types import Floats, Ints, Weights
from ..runtime.compiling import at, inlined, kernel, reduction, select

# Overshooting a block of up to this many points is cheaper than mispredicting its length.
SHORT = 8


@reduction
def copy_in_range(source: Floats, target: Floats, low: float, high: float) -> bool:
    """Copy, and tell whether every value lies in [low, high], which NaN does not."""
    inside = 0
    for i in range(source.size):
        target[i] = source[i]
        inside += (source[i] >= low) & (source[i] <= high)
    return inside == source.size


@inlined
def pooled_mean(mean: float, weight: float, other: float, other_weight: float) -> float:
    """Return the mean of two groups, stepping from the heavier so that no digits cancel."""
    share = min(weight, other_weight) / (weight + other_weight)
    heavy, light = (mean, other) if weight >= other_weight else (other, mean)
    return heavy + (light - heavy) * share


@inlined
def block_mean(y: Floats, w: Weights, start: int, stop: int) -> tuple[float, float]:
    """Return a block's weighted mean and its weight. Equal values give that value exactly.

    Sums are taken about the heaviest point, so neither an offset nor a light outlier costs digits.
    """
    if w is not None:
        heaviest, total, weight = start, 0.0, 0.0
        for i in range(start + 1, stop):
            heaviest = select(at(w, i) > at(w, heaviest), i, heaviest)
        for i in range(start, stop):
            total += at(w, i) * (at(y, i) - at(y, heaviest))
            weight += at(w, i)
        return at(y, heaviest) + select(weight > 0, total / weight, 0.0), weight
    base = at(y, start)
    total = 0.0
    rest = start + 1
    if start + SHORT <= y.size:
        for step in range(1, SHORT):
            total += select(start + step < stop, at(y, start + step) - base, 0.0)
        rest = start + SHORT
    for i in range(rest, stop):
        total += at(y, i) - base
    return base + total / (stop - start), float(stop - start)


@inlined
def _begins_single_points(stops: Ints, block: int, start: int) -> bool:
    """Tell whether a run of one-point blocks begins here. Unlike one such block, it is foreseen."""
    return bool(
        block + SHORT <= stops.size and stops[np.uint64(block + SHORT - 1)] == start + SHORT
    )


@kernel
def block_means(y: Floats, w: Weights, stops: Ints, start: int = 0) -> tuple[Floats, Floats]:
    """Return the weighted mean and the weight of every block, the first beginning at `start`."""
    means, sizes = np.empty(stops.size), np.empty(stops.size)
    for block in range(stops.size):
        if _begins_single_points(stops, block, start):
            means[block], sizes[block] = at(y, start), at(w, start)
        else:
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
        if _begins_single_points(stops, block, start):
            out[np.uint64(start)] = level
            start = stop
            continue
        if start + SHORT <= stops[-1]:
            for i in range(SHORT):
                out[np.uint64(start + i)] = level
            start += SHORT
        for i in range(start, stop):
            out[np.uint64(i)] = level
        start = stop
