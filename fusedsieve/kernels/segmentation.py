"""One pass of optimal segmentation, shared by the Potts problem and the block sieve."""

import numpy as np

from .._types import Floats, Ints, Weights
from .compiling import at, inlined
from .envelope import Pieces, advance

STEPS_A_CALL = 5_000_000  # Then return to Python, which can see Ctrl-C and draw progress.

# The next point, the size of the envelope, and the cost and start of the best open zero block.
Cursor = tuple[int, int, float, int]


@inlined
def sweep(
    y: Floats,
    w: Weights,
    zero: float,
    before: Floats,
    jump_cost: float,
    nonzero_cost: float,
    best: Floats,
    origins: Ints,
    pieces: Pieces,
    spare: Pieces,
    cursor: Cursor,
) -> Cursor:
    """Fill ``best[t]``, the least cost of ``y[:t]`` when a block at s costs ``before[s]`` to open.

    With `before` the same array as `best` this is the Potts problem; with the previous row of a
    table it adds one block. ``origins[t]`` is the start of the last block, or its complement (~)
    if that block sits at `zero`. A point costs one step for each piece of the envelope.

    Stops early when out of steps or room; call again with the cursor that it returns.
    """
    t, count, zero_cost, zero_start = cursor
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
    return t, count, zero_cost, zero_start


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
