"""The fusion problem by a greedy scan, one block at a time (Condat, 2013).

A block that starts at s with the dual u entering it can have the level ν only if, for every later
point i of it, (Σ w·y − u − λᵢ)/Σ w ≤ ν ≤ (Σ w·y − u + λᵢ)/Σ w, with sums from s to i.
"""

import numpy as np

from ..base.types import EPS, Floats, Penalty, Weights
from .chain import TIE, Blocks, Chain, Stretch, append_block, limit
from .compiling import at, inlined, is_constant, kernel

# A scan step costs about a twelfth of what the taut string spends on a noisy point.
STEPS_A_POINT = 12

LONG_LOOK = 32  # A look ahead this long that yields a single point suggests smooth data.
# An anchor's jump must pass the rounding of its two levels by this factor, to be surely no tie.
ANCHOR_MARGIN = 1e6

Interval = tuple[float, float, int, int]  # Low, high, and the edge that set each.


@inlined
def narrow(
    levels: Interval, edge: int, total: float, weight: float, dual_in: float, bound: float
) -> Interval:
    """Keep those of a block's possible levels whose dual on `edge` is within `bound`."""
    low, high, low_edge, high_edge = levels
    share = 1.0 / weight
    floor, ceiling = (total - (dual_in + bound)) * share, (total - (dual_in - bound)) * share
    # Conditional expressions compile without branches, which noise would mispredict.
    return (
        low if low > floor else floor,
        high if high < ceiling else ceiling,
        low_edge if low > floor else edge,
        high_edge if high < ceiling else edge,
    )


@inlined
def next_block(
    y: Floats, w: Weights, lam: Penalty, start: int, stop: int, dual_in: float, dual_out: float
) -> tuple[int, float, float, int]:
    """Find the block that begins at `start`.

    Invariant: [low, high] holds every level that keeps all duals so far within their bounds. When
    it empties, the block ends at the edge that set the side that was crossed. Sums are taken
    about the block's first point, so an offset in the data costs no digits.

    Returns the block's stop, its level less ``y[start]``, the direction of the jump after it
    (0 at `stop`), and the last point looked at.
    """
    base = at(y, start)
    low, high = -np.inf, np.inf
    low_edge = high_edge = start
    total = weight = 0.0
    for i in range(start, stop - 1):
        total += at(w, i) * (at(y, i) - base)
        weight += at(w, i)
        low, high, low_edge, high_edge = narrow(
            (low, high, low_edge, high_edge), i, total, weight, dual_in, limit(lam, i)
        )
        if low > high:
            rises = low_edge == i
            edge = high_edge if rises else low_edge
            return edge + 1, high if rises else low, 1.0 if rises else -1.0, i
    last = stop - 1
    total += at(w, last) * (at(y, last) - base)
    level = (total + (dual_out - dual_in)) / (weight + at(w, last))
    if level > high:
        return high_edge + 1, high, 1.0, last
    if level < low:
        return low_edge + 1, low, -1.0, last
    return stop, level, 0.0, last


@inlined
def follow_slope(
    y: Floats, w: Weights, lam: float, start: int, stop: int, direction: float
) -> tuple[int, int]:
    """Find how far the fit equals the data on a monotone run entered by a jump in `direction`.

    Lower a water line from the run's peak. Once the area above it passes 2λ, the peak's block lies
    above the line, and every point of the run below it is a block of its own. Returns the first
    point not known to be one, and the last point looked at.
    """
    left = start
    while left + 2 < stop and direction * (at(y, left + 1) - at(y, left)) >= 0:
        left += 1
    right, area, weight = left, 0.0, at(w, left)
    while left > start:
        left -= 1
        area += weight * direction * (at(y, left + 1) - at(y, left))
        weight += at(w, left)
        while right + 2 < stop and direction * (at(y, right + 1) - at(y, left)) >= 0:
            right += 1
            area += at(w, right) * direction * (at(y, right) - at(y, left))
            weight += at(w, right)
            if area > 2 * lam:
                break
        if area > 2 * lam:
            return left + 1, right
    return start, right


@inlined
def scan_blocks(chain: Chain, stretch: Stretch, blocks: Blocks) -> tuple[int, int, float]:
    """Emit blocks until done, or until looking ahead has cost more than the taut string would.

    Each finished point earns a fixed number of steps, so the cost is linear. Returns the number
    of blocks, the first point not covered and the dual entering it.
    """
    (y, w, lam), (start, stop, dual_in, dual_out) = chain, stretch
    count = start - start  # With a plain 0, Numba would compile each callee twice.
    allowance = 64 + (stop - start) // 4
    credit = allowance
    while start < stop and credit > 0:
        end, offset, direction, reach = next_block(y, w, lam, start, stop, dual_in, dual_out)
        count = append_block(y, blocks, count, start, end, offset, dual_in / at(w, start))
        credit -= reach - start
        # Smooth data: a long look ahead that yields one point would be repeated for the next.
        if (
            is_constant(lam)
            & (reach - start > LONG_LOOK)
            & (end == start + 1)
            & (dual_in * direction > 0)
        ):
            foot, reach = follow_slope(y, w, limit(lam, 0), end, stop, direction)
            credit -= reach - end
            if end < foot:
                count = append_block(y, blocks, count, end, end + 1, 0.0, 0.0)
            for point in range(end + 1, foot):  # The fit is the data, so only equal values tie.
                count += at(y, point) != at(y, point - 1)
                blocks.stops[np.uint64(count - 1)], blocks.levels[np.uint64(count - 1)] = (
                    point + 1,
                    at(y, point),
                )
            end = foot
        credit = min(allowance, credit + STEPS_A_POINT * (end - start))
        start = end
        if start < stop:
            dual_in = direction * limit(lam, end - 1)
    return count, start, dual_in


@kernel
def find_anchor(y: Floats, w: Weights, lam: Penalty, start: int, steps: int) -> tuple[int, float]:
    """Find a jump of the solution after `start` without solving what comes before.

    Suppose the dual entering `start` is as high as it can be. The true duals can only be lower,
    so if the fit jumps *down* even so, the true solution does too, at the same edge; and likewise
    the other way. Returns the point after that jump and its dual, or (0, 0) after `steps` steps.
    """
    guess = 1.0
    while steps > 0:
        horizon = min(start + steps + 2, y.size)
        dual = guess * limit(lam, start - 1)
        end, offset, direction, reach = next_block(y, w, lam, start, horizon, dual, 0.0)
        if reach == horizon - 1:
            break
        if direction != guess:
            dual = direction * limit(lam, end - 1)
            _, after, _, reach = next_block(y, w, lam, end, horizon, dual, 0.0)
            jump = direction * ((y[end] - y[start]) + (after - offset))
            rounding = 4 * (EPS * abs(y[end]) + TIE * abs(dual) / at(w, end))
            rounding += ANCHOR_MARGIN * EPS * (abs(offset) + abs(after))
            if reach < horizon - 1 and jump > rounding:  # A tie must not be cut in two.
                return end, dual
        steps -= reach - start
        start, guess = end, -direction
    return 0, 0.0
