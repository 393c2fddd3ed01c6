"""One pass of optimal segmentation, shared by the Potts problem and the block sieve."""

from typing import NamedTuple

import numpy as np

from ..base.types import Floats, Ints, Weights
from .compiling import Records, at, inlined
from .envelope import advance

STEPS_A_CALL = 5_000_000  # Then return to Python, which can see Ctrl-C and draw progress.


class Cursor(NamedTuple):
    """How far a sweep has come, and the best open block that sits at zero."""

    point: int = 0
    pieces: int = 0
    zero_cost: float = np.inf
    zero_start: int = 0


class Row(NamedTuple):
    """``best[t]`` is the least cost of ``y[:t]``, when a block at s costs ``before[s]`` to open.

    ``origins[t]`` is the start of the last block, or its complement (~) if that block is zero.
    """

    before: Floats
    best: Floats
    origins: Ints


@inlined
def sweep(
    y: Floats,
    w: Weights,
    zero: float,
    jump_cost: float,
    nonzero_cost: float,
    row: Row,
    pieces: Records,
    spare: Records,
    cursor: Cursor,
) -> tuple[int, int, float, int]:
    """Fill best[t] = min over s < t of before[s] + jump_cost + cost of the block y[s:t].

    With `before` the same array as `best` this is the Potts problem; with the previous row of a
    table it adds one block. A point costs one step for each piece of the envelope.

    Stops early when out of steps or room; call again with the cursor that it returns.
    """
    (t, count, zero_cost, zero_start), (before, best, origins) = cursor, row
    steps = 0
    old, new, swapped = pieces, spare, False
    while t < y.size and steps < STEPS_A_CALL and 2 * count < new.size:
        opening = at(before, t) + jump_cost if t else at(before, t)
        count, cost, start = advance(old, count, new, opening, t, at(y, t), at(w, t), nonzero_cost)
        old, new, swapped = new, old, not swapped
        if nonzero_cost > 0:
            if opening < zero_cost:
                zero_cost, zero_start = opening, t
            zero_cost += at(w, t) * (at(y, t) - zero) ** 2
            if zero_cost <= cost:
                cost, start = zero_cost, ~zero_start
        t += 1
        best[np.uint64(t)], origins[np.uint64(t)] = cost, start
        steps += count
    if swapped:
        for index in range(count):
            pieces[index] = spare[index]
    return t, count, zero_cost, zero_start  # Handing Python a named tuple would swallow Ctrl-C.


@inlined
def trace_back(origins: Ints, stops: Ints, is_zero: Ints) -> int:
    """Read the blocks off one row of origins, last block first, and return their number."""
    count, stop = 0, origins.size - 1
    while stop > 0:
        origin = origins[stop]
        stops[count], is_zero[count] = stop, origin < 0
        stop = ~origin if origin < 0 else origin
        count += 1
    return count
