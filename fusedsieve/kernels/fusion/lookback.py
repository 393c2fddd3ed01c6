"""The fusion problem where blocks are short: every point looks back alone, in vector instructions.

In Johnson's dynamic programme (2013), μᵢ is μᵢ₊₁ clamped to [lowᵢ, highᵢ], the levels at which the
dual on edge i reaches ∓λᵢ. If the block of point i begins at s, then highᵢ lies in

    [Σ y + λᵢ − λₛ₋₁, Σ y + λᵢ + λₛ₋₁] / (i − s + 1),   with sums from s to i,

and lowᵢ likewise with −λᵢ. Clamping each such range into the one before, for s = i, i − 1, …,
narrows it to a single value, and on short blocks that takes few steps. No step depends on another
point's.
"""

from typing import Any

import numpy as np

from ...base.types import EPS, Floats, Penalty
from ..runtime.compiling import at, inlined, kernel, select
from ..runtime.lanes import LANES, Lanes, any_positive, clamp, clamp_backwards, lanes, store
from .chain import HUGE_PENALTY, TIE, Chain, Ends, Stretch, limit

DEEPEST = 128  # The furthest that points look back together.
STEPS_A_POINT = 4  # Steps, alone or together, that each point may take before we give up.
SPOTS, FAR = 16, 32  # A survey measures so many points, and follows none further than this.
# Where low and high may lie, less the point's own y, so that no digits are lost: floats or lanes.
Ranges = tuple[Any, Any, Any, Any]


@inlined
def _narrow(ranges: Ranges, total: Any, share: float, out: Any, into: Any) -> Ranges:
    """Clamp in one more start, given its sum, 1/length, and the limits on the block's two edges."""
    low_from, low_to, high_from, high_to = ranges
    same, opposite = out - into, out + into
    return (
        clamp((total - opposite) * share, low_from, low_to),
        clamp((total - same) * share, low_from, low_to),
        clamp((total + same) * share, high_from, high_to),
        clamp((total + opposite) * share, high_from, high_to),
    )


@inlined
def look_back(chain: Chain, stretch: Stretch, i: int, steps: int) -> tuple[float, float, int]:
    """Return one point's low and high, less its y, and how many of the `steps` are left."""
    (y, _, lam), ranges, total = chain, (-np.inf, np.inf, -np.inf, np.inf), 0.0
    out, shift = (limit(lam, i), 0.0) if i < stretch.stop - 1 else (0.0, stretch.dual_out)
    for s in range(i, stretch.start - 1, -1):
        total += at(y, s) - at(y, i)
        weight, steps = i - s + 1, steps - 1
        if s == stretch.start:
            known = (shift - stretch.dual_in - out, shift - stretch.dual_in + out)
            low = clamp((total + known[0]) / weight, ranges[0], ranges[1])
            return low, clamp((total + known[1]) / weight, ranges[2], ranges[3]), steps
        ranges = _narrow(ranges, total, 1 / weight, out + shift, limit(lam, s - 1))
        if shift:  # The last point's dual is known, so its low and high are one.
            ranges = (ranges[2], ranges[3], ranges[2], ranges[3])
        if (ranges[0] == ranges[1] and ranges[2] == ranges[3]) or steps < 0:
            break
    return ranges[0], ranges[2], steps


@kernel
def mean_lookback(y: Floats, lam: Penalty, ends: Ends) -> float:
    """Return how far some evenly spread points must look back, counting none beyond `FAR`."""
    chain = Chain(y, None, lam)
    stretch = Stretch(*ends)
    total = 0
    for k in range(1, SPOTS + 1):
        i = stretch.start + k * (stretch.stop - stretch.start - 1) // SPOTS
        total += FAR - look_back(chain, stretch, i, FAR)[2]
    return total / SPOTS


@inlined
def _look_back_together(chain: Chain, first: int) -> tuple[Lanes, Lanes, int]:
    """Return the lows and highs of `LANES` points, less their y, and the steps that it took."""
    y, _, lam = chain
    totals = lanes(0.0, 0)
    depth = 0
    values = lanes(y, first)
    out = clamp(lanes(lam, first), 0.0, HUGE_PENALTY)
    ranges = (totals - np.inf, totals + np.inf, totals - np.inf, totals + np.inf)
    while depth < DEEPEST and any_positive((ranges[1] - ranges[0]) + (ranges[3] - ranges[2])):
        for _step in range(2):
            totals = totals + (lanes(y, first - depth) - values)
            depth += 1
            into = clamp(lanes(lam, first - depth), 0.0, HUGE_PENALTY)
            ranges = _narrow(ranges, totals, 1 / depth, out, into)
    return ranges[0], ranges[2], depth


@inlined
def _clamp_unless_tied(level: float, value: float, low: float, high: float) -> float:
    """Keep a level that is within rounding of its clamp, so that rounding makes no jump."""
    rounding = 2 * EPS * abs(value) + TIE * max(abs(low), abs(high))
    below, above = value + low - rounding, value + high + rounding
    return select(level > above, value + high, select(level < below, value + low, level))


@inlined
def _settle_together(
    y: Floats, first: int, lows: Lanes, highs: Lanes, out: Floats, spare: Floats
) -> None:
    """Write the levels of `LANES` points, given the level after them."""
    values = lanes(y, first)
    levels = clamp_backwards(at(out, first + LANES), values + lows, values + highs)
    store(levels, out, first)
    jumps = abs(levels - lanes(out, first + 1))
    rounding = 4 * EPS * abs(values) + 2 * TIE * (abs(lows) + abs(highs))
    if any_positive(clamp(rounding - jumps, 0.0, jumps)):  # Some jump may be made of rounding.
        store(lows, spare, 0)
        store(highs, spare, LANES)
        level = at(out, first + LANES)
        for k in range(LANES - 1, -1, -1):
            level = _clamp_unless_tied(level, at(y, first + k), at(spare, k), at(spare, LANES + k))
            out[np.uint64(first + k)] = level


@kernel
def fuse_by_looking_back(y: Floats, lam: Penalty, ends: Ends, out: Floats) -> bool:
    """Write the fit of a stretch to `out`; or give up and return False, if blocks are long."""
    chain = Chain(y, None, lam)
    stretch = Stretch(*ends)
    spare = np.empty(2 * LANES)
    stop, steps = stretch.stop, 4 * DEEPEST**2
    while stop > stretch.start and steps >= 0:
        # The last point and the first few have an end of the stretch in view, and go alone.
        if stop < stretch.stop and stop - LANES - DEEPEST > stretch.start:
            lows, highs, depth = _look_back_together(chain, stop - LANES)
            steps -= depth
            if depth < DEEPEST:
                stop, steps = stop - LANES, steps + STEPS_A_POINT * LANES
                _settle_together(y, stop, lows, highs, out, spare)
                continue
        stop -= 1
        low, high, steps = look_back(chain, stretch, stop, steps + STEPS_A_POINT)
        level = at(out, stop + 1) if stop + 1 < stretch.stop else np.inf
        out[np.uint64(stop)] = _clamp_unless_tied(level, at(y, stop), low, high)
    return steps >= 0
