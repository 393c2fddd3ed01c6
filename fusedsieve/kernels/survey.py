"""Cheap looks at a few places in a stretch, which tell the route that will solve it fastest."""

from ..base.types import Floats, Penalty
from .chain import Chain, Ends, Stretch, limit
from .compiling import at, inlined, is_constant, kernel
from .lookback import look_back
from .scan import next_block

SPOTS = 16  # Points whose look back is measured.
FAR = 16  # No look back is followed further.
WINDOW = 1024  # Points in a trial solve.
WINDOWS = 2


@kernel
def mean_lookback(y: Floats, lam: Penalty, ends: Ends) -> float:
    """Return how far some evenly spread points must look back, counting none beyond `FAR`."""
    chain, stretch, total = Chain(y, None, lam), Stretch(*ends), 0
    for k in range(1, SPOTS + 1):
        i = stretch.start + k * (stretch.stop - stretch.start - 1) // SPOTS
        total += FAR - look_back(chain, stretch, i, FAR)[2]
    return total / SPOTS


@inlined
def _is_monotone(y: Floats, start: int, stop: int) -> bool:
    rises = falls = 0
    for i in range(start + 1, stop):
        rises += at(y, i) > at(y, i - 1)
        falls += at(y, i) < at(y, i - 1)
    return (rises == 0) != (falls == 0)


@kernel
def blocks_a_window(y: Floats, lam: Penalty, ends: Ends, most: int) -> float:
    """Return the mean number of blocks, up to `most`, in some windows solved on their own."""
    count = 0
    for k in range(WINDOWS):
        start = ends[0] + (2 * k + 1) * (ends[1] - ends[0] - WINDOW) // (2 * WINDOWS)
        stop, dual = start + WINDOW, 0.0
        if is_constant(lam) and _is_monotone(y, start, stop):  # The scan copies such a run.
            return most
        for _block in range(most):
            start, _offset, direction, _reach = next_block(y, None, lam, start, stop, dual, 0.0)
            count += 1
            if start == stop:
                break
            dual = direction * limit(lam, start - 1)
    return count / WINDOWS
