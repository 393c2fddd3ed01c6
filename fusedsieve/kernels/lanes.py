"""Several scans in step, one in each lane of the processor's vectors.

On short blocks a single scan spends most of its time on mispredicting where each one ends. Here
the end of a block is no branch: it only selects what its lane does next.
"""

from typing import Any

import numpy as np

from ..base.types import Floats, Ints, Penalty, Weights
from .chain import limit
from .compiling import at, inlined, is_constant, kernel, record, select
from .scan import STEPS_A_POINT, find_anchor, narrow

LANES = 24
SHORTEST_LANE = 256
ROUNDS_A_CHECK = 48

# The local variables of `next_block`, once for each lane. `slot` is where its block is written.
_PLACES = ("start", "point", "low_edge", "high_edge", "slot")
_SUMS = ("first", "total", "weight", "dual", "offset")
_BOUNDS = ("low", "high", "low_limit", "high_limit")
STATE = record(
    *[(name, "i8", LANES) for name in _PLACES],
    *[(name, "f8", LANES) for name in (*_SUMS, *_BOUNDS, "y", "w", "limit")],
)
STATE_BYTES, CACHE_LINE = STATE.itemsize, 64


@inlined
def _step(y: Floats, w: Weights, lam: Penalty, lanes: Any, stops: Ints, offsets: Floats) -> None:
    """Look at one more point in every lane. The middle loop becomes vector instructions."""
    for k in range(LANES):
        lanes.y[k] = at(y, lanes.point[k])
        if w is not None:
            lanes.w[k] = at(w, lanes.point[k])
        if not is_constant(lam):
            lanes.limit[k] = limit(lam, lanes.point[k])
    for k in range(LANES):
        i, start, dual, bound = lanes.point[k], lanes.start[k], lanes.dual[k], lanes.limit[k]
        base = select(i == start, lanes.y[k], lanes.first[k])
        total = lanes.total[k] + lanes.w[k] * (lanes.y[k] - base)
        weight = lanes.weight[k] + lanes.w[k]
        so_far = lanes.low[k], lanes.high[k], lanes.low_edge[k], lanes.high_edge[k]
        low, high, low_edge, high_edge = narrow(so_far, i, total, weight, dual, bound)
        low_limit = select(low_edge == i, bound, lanes.low_limit[k])
        high_limit = select(high_edge == i, bound, lanes.high_limit[k])
        ends, rises = low > high, low_edge == i
        after = select(rises, high_edge, low_edge) + 1
        lanes.slot[k] += i == start
        lanes.offset[k] = select(rises, high, low)
        lanes.point[k], lanes.start[k] = select(ends, after, i + 1), select(ends, after, start)
        lanes.dual[k] = select(ends, select(rises, high_limit, -low_limit), dual)
        lanes.total[k], lanes.weight[k] = select(ends, 0.0, total), select(ends, 0.0, weight)
        lanes.low[k], lanes.high[k] = select(ends, -np.inf, low), select(ends, np.inf, high)
        lanes.first[k], lanes.low_edge[k], lanes.high_edge[k] = base, low_edge, high_edge
        lanes.low_limit[k], lanes.high_limit[k] = low_limit, high_limit
    for k in range(LANES):  # An unfinished block is overwritten until it ends.
        slot = np.uint64(lanes.slot[k])
        stops[slot], offsets[slot] = lanes.start[k], lanes.offset[k]


@kernel
def cut_into_lanes(
    y: Floats, w: Weights, lam: Penalty, start: int, stop: int, dual_in: float, dual_out: float
) -> tuple[Ints, Floats]:
    """Return the ends of `LANES` parts of a stretch, all jumps of the solution, and their duals.

    Where jumps are not quickly found, blocks are long and one scan is faster: there is one part.
    """
    cuts, duals = np.empty(LANES + 1, np.int64), np.empty(LANES + 1)
    cuts[0], duals[0] = start, dual_in
    length = (stop - start) // LANES
    parts = LANES if length >= SHORTEST_LANE else 1
    for k in range(1, parts):
        cuts[k], duals[k] = find_anchor(y, w, lam, start + k * length, min(length // 2, 1024))
        if cuts[k] == 0:
            parts = 1
            break
    cuts[parts], duals[parts] = stop, dual_out
    return cuts[: parts + 1], duals[: parts + 1]


@kernel
def scan_in_lanes(
    y: Floats, w: Weights, lam: Penalty, cuts: Ints, duals: Floats, stops: Ints, offsets: Floats
) -> tuple[Ints, Floats]:
    """Scan all parts until one is at its end, or until looking ahead has cost too much.

    Part k's blocks are written from ``cuts[k] - cuts[0]`` on, each level less its first point's y.
    Returns, for each part, the first point not covered and the dual entering it. Each finished
    point earns a fixed number of steps, so the cost is linear.
    """
    if cuts.size <= LANES:
        return cuts[:-1], duals[:-1]
    memory = np.zeros(STATE_BYTES + CACHE_LINE, np.uint8)
    skipped = np.int64(-memory.ctypes.data % CACHE_LINE)  # No vector may straddle two lines.
    state = memory[skipped : skipped + STATE_BYTES].view(STATE)
    lanes = state[0]  # A record does not keep its array alive: `state` is named again below.
    for k in range(LANES):
        lanes.point[k] = lanes.start[k] = cuts[k]
        lanes.slot[k], lanes.dual[k] = cuts[k] - cuts[0] - 1, duals[k]
        lanes.low[k], lanes.high[k] = -np.inf, np.inf
        lanes.w[k], lanes.limit[k] = 1.0, limit(lam, 0)
    steps = 0
    while True:
        rounds, finished = ROUNDS_A_CHECK, 0
        for k in range(LANES):
            rounds = min(rounds, cuts[k + 1] - 1 - lanes.point[k])
            finished += lanes.start[k] - cuts[k]
        if rounds == 0 or steps > STEPS_A_POINT * finished + LANES * ROUNDS_A_CHECK:
            return state[0].start.copy(), state[0].dual.copy()
        for _ in range(rounds):
            _step(y, w, lam, lanes, stops, offsets)
        steps += LANES * rounds
