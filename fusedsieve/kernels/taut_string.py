"""The fusion problem by the taut string: linear on every input.

The running sum of the fit is the shortest path through a tube of half-width λ about the running
sum of the data. From its last known bend, the path must stay between two chains of segments: the
convex hull of the tube's upper wall and the concave hull of its lower wall.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Ints, Penalty, Weights
from .compiling import at, inlined, kernel
from .scan import append_block, limit

# `total` is the sum of w·(y − y[last]) and `offset` the segment's level less y[last]. Measuring
# from a point of the segment itself keeps every digit, wherever the data lie.
SEGMENT = np.dtype([("last", "i8"), ("weight", "f8"), ("total", "f8"), ("offset", "f8")])
Chain = NDArray[Any]


@inlined
def _settle(
    y: Floats,
    w: Weights,
    start: int,
    stop: int,
    pull_in: float,
    pull_out: float,
    stops: Ints,
    levels: Floats,
    count: int,
) -> int:
    """Emit a block, taking its level from the data so that no rounding is carried along."""
    base, total, weight = at(y, start), 0.0, at(w, start)
    for i in range(start + 1, stop):
        total += at(w, i) * (at(y, i) - base)
        weight += at(w, i)
    offset = (total + (pull_out - pull_in)) / weight
    return append_block(y, stops, levels, count, start, stop, offset, pull_in / at(w, start))


@inlined
def _advance(
    y: Floats,
    w: Weights,
    lam: Penalty,
    side: float,
    point: int,
    pull_out: float,
    own: Chain,
    head: int,
    tail: int,
    other: Chain,
    other_head: int,
    other_tail: int,
    start: int,
    pull_in: float,
    stops: Ints,
    levels: Floats,
    count: int,
) -> tuple[int, int, int, int, float, int]:
    """Add a point to one wall's chain, and emit the segments of the other that it cuts off."""
    value, weight, total = at(y, point), at(w, point), 0.0
    joint = pull_in
    while tail > head:  # Pool with the last segments until the chain is a hull again.
        top = own[np.uint64(tail - 1)]
        shift = at(y, top.last) - value
        joint = side * limit(lam, top.last)
        if side * (total + (pull_out - joint)) > side * (shift + top.offset) * weight:
            break
        weight += top.weight
        total += top.total + top.weight * shift
        tail -= 1
    else:  # One segment is left, and it may pass through the other wall.
        head = tail = 0
        while other_head < other_tail:
            first = other[np.uint64(other_head)]
            shift = at(y, first.last) - value
            crosses = side * (total + (pull_out - pull_in)) < side * (shift + first.offset) * weight
            if not crosses or first.last == point:
                break
            joint = -side * limit(lam, first.last)
            count = _settle(y, w, start, first.last + 1, pull_in, joint, stops, levels, count)
            start, pull_in = first.last + 1, joint
            weight -= first.weight
            total -= first.total + first.weight * shift
            other_head += 1
        joint = pull_in
    new = own[np.uint64(tail)]
    new.last, new.weight, new.total = point, weight, total
    new.offset = (total + (pull_out - joint)) / weight
    return head, tail + 1, other_head, start, pull_in, count


@inlined
def _pull_taut(
    y: Floats,
    w: Weights,
    lam: Penalty,
    start: int,
    stop: int,
    pull_in: float,
    pull_out: float,
    upper: Chain,
    lower: Chain,
    stops: Ints,
    levels: Floats,
    count: int,
) -> int:
    upper_head = upper_tail = lower_head = lower_tail = 0
    for point in range(start, stop):
        closing = point == stop - 1  # The tube narrows to one point at the end.
        upper_head, upper_tail, lower_head, start, pull_in, count = _advance(
            y,
            w,
            lam,
            1.0,
            point,
            pull_out if closing else limit(lam, point),
            upper,
            upper_head,
            upper_tail,
            lower,
            lower_head,
            lower_tail,
            start,
            pull_in,
            stops,
            levels,
            count,
        )
        lower_head, lower_tail, upper_head, start, pull_in, count = _advance(
            y,
            w,
            lam,
            -1.0,
            point,
            pull_out if closing else -limit(lam, point),
            lower,
            lower_head,
            lower_tail,
            upper,
            upper_head,
            upper_tail,
            start,
            pull_in,
            stops,
            levels,
            count,
        )
    return _settle(y, w, start, stop, pull_in, pull_out, stops, levels, count)


@kernel
def taut_string_blocks(
    y: Floats,
    w: Weights,
    lam: Penalty,
    start: int,
    stop: int,
    pull_in: float,
    pull_out: float,
    stops: Ints,
    levels: Floats,
    count: int,
) -> int:
    """Append the blocks of ``y[start:stop]`` and return the new count.

    Invariant: levels rise along the upper chain and fall along the lower. Every point enters and
    leaves each chain once, so the cost is O(n).
    """
    upper, lower = np.empty(stop - start, SEGMENT), np.empty(stop - start, SEGMENT)
    return _pull_taut(y, w, lam, start, stop, pull_in, pull_out, upper, lower, stops, levels, count)
