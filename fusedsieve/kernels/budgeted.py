"""One step of the dynamic programme for (1.4), on the states that bounds have not ruled out.

A state is a prefix of the signal, cut into a number of blocks, with a count of nonzeros. With
C[j, t, k] the least cost of y[:t] in j blocks with k nonzeros,

    C[j, t, k] = min over s < t of  C[j − 1, s, k] + Σ w·y²                      (a zero block)
                               and  C[j − 1, s, k − (t − s)] + Σ w·(y − mean)²   (at its mean),

with sums from s to t. This is Bellman's programme for segmentation with one more index. A zero
block keeps that count and a nonzero block keeps the count of zeros, so each kind of block is a
sweep along a line of states: a running minimum for the first, functional pruning for the second.
"""

from typing import NamedTuple

import numpy as np

from ..base.types import Floats, Ints, Weights
from .blocks import block_mean
from .compiling import Records, at, inlined, kernel, record
from .envelope import PIECE, advance
from .segmentation import STEPS_A_CALL

# `bound` is a lower bound on any complete solution through the state.
STATE = record(
    ("stop", "i4"), ("nonzeros", "i4"), ("parent", "i8"), ("cost", "f8"), ("bound", "f8")
)
# The data between two places where a block may end.
RUN = record(("level", "f8"), ("weight", "f8"), ("cost", "f8"), ("zero_cost", "f8"))


class Bounds(NamedTuple):
    """``ahead[place, k]`` is the least cost of the rest when a nonzero costs ``prices[k]``."""

    ahead: Floats
    prices: Floats
    max_nonzero: int
    ceiling: float


@kernel
def summarise_runs(y: Floats, w: Weights, zero: float, places: Ints) -> Records:
    """Summarise the data between each two neighbouring places."""
    runs = np.empty(places.size - 1, RUN)
    for index in range(runs.size):
        run = runs[index]
        run.level, run.weight = block_mean(y, w, places[index], places[index + 1])
        run.cost = 0.0
        for i in range(places[index], places[index + 1]):
            run.cost += at(w, i) * (y[i] - run.level) ** 2
        run.zero_cost = run.cost + run.weight * (run.level - zero) ** 2
    return runs


@inlined
def _lower_bound(cost: float, unspent: int, ahead: Floats, place: int, prices: Floats) -> float:
    """Bound a state by the priced cost of the rest, refunding the nonzeros still allowed."""
    rest = 0.0
    for k in range(prices.size):
        rest = max(rest, ahead[place, k] - prices[k] * unspent)
    return cost + rest


@kernel
def extend_states(
    states: Records,
    order: Ints,
    cursor: int,
    zero_blocks: bool,
    places: Ints,
    runs: Records,
    bounds: Bounds,
    found: Records,
) -> tuple[int, int, float]:
    """Append one block to the states, which `order` lists line by line and then by stop.

    New states bounded below `ceiling` go to `found`. Returns where in `order` to go on, the number
    found, and the least bound among those turned away. A line costs O(places) for zero blocks, and
    O(places within `max_nonzero` points × envelope size) for the others.
    """
    ahead, prices, max_nonzero, ceiling = bounds
    pieces, spare = np.empty(64, PIECE), np.empty(64, PIECE)
    size, steps, turned_away = 0, 0, np.inf
    while cursor < order.size and size + places.size <= found.size and steps < STEPS_A_CALL:
        first = states[order[cursor]]
        slope = 0 if zero_blocks else 1  # Nonzeros gained a point.
        line = slope * first.stop - first.nonzeros
        count, cost, parent = 0, np.inf, -1
        for place in range(np.searchsorted(places, first.stop), places.size - 1):
            opening, origin = np.inf, -1
            while cursor < order.size:
                state = states[order[cursor]]
                if state.stop != places[place] or slope * state.stop - state.nonzeros != line:
                    break
                if state.cost < opening:
                    opening, origin = state.cost, order[cursor]
                cursor += 1
            stop, run = places[place + 1], runs[place]
            nonzeros = slope * stop - line
            if nonzeros > max_nonzero:
                break
            if zero_blocks:
                if opening < cost:
                    cost, parent = opening, origin
                cost += run.zero_cost
            else:
                if 2 * count >= spare.size:
                    spare = np.empty(4 * count, PIECE)
                count, cost, parent = advance(
                    pieces, count, spare, opening, origin, run.level, run.weight, run.cost
                )
                pieces, spare = spare, pieces
            steps += 1 + count
            bound = _lower_bound(cost, max_nonzero - nonzeros, ahead, place + 1, prices)
            if bound < ceiling:
                new = found[size]
                new.stop, new.nonzeros, new.parent = stop, nonzeros, parent
                new.cost, new.bound = cost, bound
                size += 1
            else:
                turned_away = min(turned_away, bound)
        while cursor < order.size:  # States of this line that no block can leave.
            state = states[order[cursor]]
            if slope * state.stop - state.nonzeros != line:
                break
            cursor += 1
    return cursor, size, turned_away
