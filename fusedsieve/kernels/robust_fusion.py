"""The fused lasso under a loss with a bounded, piecewise linear derivative: quantile and Huber.

With Fᵢ(ν) the least cost of the points up to i when μᵢ = ν,

    Fᵢ′(ν) = clip(Fᵢ₋₁′(ν), −λ₂, λ₂) + wᵢ·(loss′(ν − yᵢ) + λ₁·sign ν),

and μᵢ is μᵢ₊₁ clamped to the two places where Fᵢ′ crosses ∓λ₂ (Johnson, 2013; Kolmogorov, Pock and
Rolinek, 2016). F′ is held as its values at ∓∞ and a heap of breakpoints: O(n log n) in all.
"""

from typing import NamedTuple

import numpy as np

from ..base.types import EPS, Floats, Weights
from .breakpoints import HIGH, LOW, pop, push, read, write
from .compiling import at, inlined, select

POINTS_A_CALL = 1 << 21  # Then return to Python, which can see Ctrl-C.
CROSSING = 256 * EPS  # A crossing on a ramp is a sum of rounded steps, each at most its width.


class Ramp(NamedTuple):
    """A loss's derivative is −`below` up to y − `width`, and rises to `above` at y + `width`."""

    below: float
    above: float
    width: float


class Message(NamedTuple):
    """The next point, the number of breakpoints, and −F′(−∞) and F′(+∞)."""

    point: int = 0
    size: int = 0
    left: float = 0.0
    right: float = 0.0


@inlined
def _clip(heap: Floats, size: int, end: int, excess: float) -> tuple[int, float]:
    """Flatten one end of F′, which passes its limit by `excess`. Return the size and crossing."""
    sign, place, slope, ramps = 1.0 - 2.0 * end, 0.0, 0.0, 0.0
    while True:
        row = min(end, size - 1)
        reached, jump, bend, change = read(heap, row)
        if ramps:
            rise = slope * sign * (reached - place)
            if rise >= excess:
                crossing = sign * min(sign * place + excess / slope, sign * reached)
                return push(heap, size, (crossing, 0.0, sign * slope, sign * ramps)), crossing
            excess -= rise
        place, ramps = reached, ramps + sign * change
        slope = select(ramps != 0, slope + sign * bend, 0.0)
        if jump >= excess or size == 1:
            write(heap, row, (place, max(jump - excess, 0.0), sign * slope, sign * ramps))
            return size, place
        size, excess = pop(heap, size, end), excess - jump


@inlined
def pass_forward(
    y: Floats,
    w: Weights,
    loss: Ramp,
    lam1: float,
    lam2: float,
    heap: Floats,
    message: Message,
    lows: Floats,
    highs: Floats,
) -> tuple[int, int, float, float]:
    """Fill in each point's two crossings. Stops early if the heap needs room."""
    i, size, left, right = message
    stop = min(y.size, i + POINTS_A_CALL)
    while i < stop and size + 5 < len(heap):
        weight, start, end = at(w, i), at(y, i) - loss.width, at(y, i) + loss.width
        rise = weight * (loss.below + loss.above)
        if start == end:
            size = push(heap, size, (start, rise, 0.0, 0.0))
        else:
            size = push(heap, size, (start, 0.0, rise / (end - start), 1.0))
            size = push(heap, size, (end, 0.0, -rise / (end - start), -1.0))
        if lam1 > 0:
            size = push(heap, size, (0.0, 2 * weight * lam1, 0.0, 0.0))
        left, right = left + weight * (loss.below + lam1), right + weight * (loss.above + lam1)
        limit = lam2 if i < y.size - 1 else 0.0  # Where the last F′ crosses 0 is the last μ.
        lows[i], highs[i] = -np.inf, np.inf
        if left > limit:
            (size, lows[i]), left = _clip(heap, size, LOW, left - limit), limit
        if right > limit:
            (size, highs[i]), right = _clip(heap, size, HIGH, right - limit), limit
        i += 1
    return i, size, left, right


@inlined
def pass_back(lows: Floats, highs: Floats, width: float) -> None:
    """Turn `lows` into the minimiser. A crossing within rounding of the level makes no jump."""
    level = lows[-1]
    for i in range(lows.size - 1, -1, -1):
        clamped = min(max(level, lows[i]), highs[i])
        rounding = CROSSING * width + 4 * EPS * abs(level) * (width > 0)
        level = select(abs(clamped - level) > rounding, clamped, level)
        lows[i] = level
