"""The fusion problem where blocks are short: every point looks back alone, in vector instructions.

In Johnson's dynamic programme (2013), μᵢ is μᵢ₊₁ clamped to [lowᵢ, highᵢ], the levels at which the
dual on edge i reaches ∓λᵢ. If the block of point i begins at s, then highᵢ lies in

    [Σ y + λᵢ − λₛ₋₁, Σ y + λᵢ + λₛ₋₁] / (i − s + 1),   with sums from s to i,

and lowᵢ likewise with −λᵢ. Clamping each such range into the one before, for s = i, i − 1, …,
narrows it to a single value, and on short blocks that takes few steps. No step depends on another
point's.
"""

import numpy as np

from ..base.types import EPS, Floats, Penalty
from .chain import TIE, Chain, Ends, Stretch, limit
from .compiling import at, inlined, kernel, select

TILE = 256  # Points that look back together.
DEEPEST = 64  # The furthest that a whole tile looks back.
STRAGGLERS = 6  # When so few of a tile are open, each goes on alone.
ALONE_A_POINT = 6  # Steps that may be taken alone, for each point, before giving up.
# The rows of a tile's state. Levels are measured from the point's own y, so no digits are lost.
TOTAL, LOW_FROM, LOW_TO, HIGH_FROM, HIGH_TO = range(0, 5 * TILE, TILE)
Ranges = tuple[float, float, float, float]


@inlined
def _clamp(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


@inlined
def _narrow(ranges: Ranges, total: float, share: float, out: float, into: float) -> Ranges:
    """Clamp in one more start, given its sum, 1/length, and the limits on the block's two edges."""
    low_from, low_to, high_from, high_to = ranges
    same, opposite = out - into, out + into
    return (
        _clamp((total - opposite) * share, low_from, low_to),
        _clamp((total - same) * share, low_from, low_to),
        _clamp((total + same) * share, high_from, high_to),
        _clamp((total + opposite) * share, high_from, high_to),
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
            low = _clamp((total + known[0]) / weight, ranges[0], ranges[1])
            return low, _clamp((total + known[1]) / weight, ranges[2], ranges[3]), steps
        ranges = _narrow(ranges, total, 1 / weight, out + shift, limit(lam, s - 1))
        if shift:  # The last point's dual is known, so its low and high are one.
            ranges = (ranges[2], ranges[3], ranges[2], ranges[3])
        if (ranges[0] == ranges[1] and ranges[2] == ranges[3]) or steps < 0:
            break
    return ranges[0], ranges[2], steps


@inlined
def _deepen(chain: Chain, first: int, depth: int, state: Floats) -> int:
    """Look two points further back from every point of a tile; return how many are still open."""
    (y, _, lam), still_open = chain, 0
    for k in range(TILE):
        i, total = first + k, state[TOTAL + k]
        ranges = (state[LOW_FROM + k], state[LOW_TO + k], state[HIGH_FROM + k], state[HIGH_TO + k])
        for step in range(2):
            s = i - depth - step
            total += at(y, s) - at(y, i)
            ranges = _narrow(
                ranges, total, 1 / (depth + step + 1), limit(lam, i), limit(lam, s - 1)
            )
        state[TOTAL + k] = total
        state[LOW_FROM + k], state[LOW_TO + k], state[HIGH_FROM + k], state[HIGH_TO + k] = ranges
        still_open += (ranges[0] != ranges[1]) | (ranges[2] != ranges[3])
    return still_open


@kernel
def fuse_by_looking_back(y: Floats, lam: Penalty, ends: Ends, out: Floats) -> bool:
    """Write the fit of a stretch to `out`; or give up and return False, if blocks are long."""
    chain, stretch, state = Chain(y, None, lam), Stretch(*ends), np.empty(5 * TILE)
    stop, steps, level = stretch.stop, 16 * DEEPEST**2, np.inf
    while stop > stretch.start:
        # The last point and the first few have an end of the stretch in view, and go alone.
        together = stop < stretch.stop and stop - TILE - DEEPEST > stretch.start
        first, depth = stop - TILE if together else stop - 1, 0
        for k in range(TILE if together else 1):
            state[TOTAL + k] = 0.0
            state[LOW_FROM + k] = state[HIGH_FROM + k] = -np.inf
            state[LOW_TO + k] = state[HIGH_TO + k] = np.inf
        while together and depth < DEEPEST and _deepen(chain, first, depth, state) > STRAGGLERS:
            depth += 2
        steps += ALONE_A_POINT * (stop - first)
        for k in range(stop - first - 1, -1, -1):
            low, high = at(state, LOW_FROM + k), at(state, HIGH_FROM + k)
            if (low != at(state, LOW_TO + k)) | (high != at(state, HIGH_TO + k)):
                low, high, steps = look_back(chain, stretch, first + k, steps)
                if steps < 0:
                    return False
            value = at(y, first + k)
            # A level within rounding of its clamp is kept, so that rounding makes no jump.
            rounding = 2 * EPS * abs(value) + TIE * max(abs(low), abs(high))
            below, above = value + low - rounding, value + high + rounding
            level = select(level > above, value + high, select(level < below, value + low, level))
            out[np.uint64(first + k)] = level
        stop = first
    return True
