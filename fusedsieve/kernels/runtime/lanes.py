"""Arithmetic on a few neighbouring points at once.

In compiled code a `Lanes` value lives in vector registers. It takes `abs`, and + − * / with another
or with a float. These NumPy definitions say what the rest mean; `numba_lanes` compiles them.
"""

from typing import Any

import numpy as np

from ...base.types import Floats

LANES = 16
Lanes = Floats


def lanes(values: Any, start: int) -> Lanes:
    """Read `LANES` values, where a scalar stands for a constant array and None for ones."""
    if values is None or isinstance(values, float):
        return np.full(LANES, 1.0 if values is None else values)
    return np.asarray(values[start : start + LANES])


def store(values: Lanes, out: Floats, start: int) -> None:
    """Write the lanes to `out`."""
    out[start : start + LANES] = values


def clamp(value: Any, low: Any, high: Any) -> Any:
    """Bring a value within [low, high]. Each may be a float or `Lanes`."""
    return np.minimum(np.maximum(value, low), high)


def clamp_backwards(level: float, lows: Lanes, highs: Lanes) -> Lanes:
    """Clamp a level to each lane's range in turn, from the last, and return what it was at each."""
    levels = np.empty(LANES)
    for lane in reversed(range(LANES)):
        levels[lane] = level = clamp(level, lows[lane], highs[lane])
    return levels


def any_positive(values: Lanes) -> bool:
    """Tell whether any lane is above 0."""
    return bool(np.any(values > 0))


def running_sum(values: Lanes) -> Lanes:
    """Return each lane's sum with those before it."""
    return np.cumsum(values)


def last(values: Lanes) -> float:
    """Return the last lane."""
    return float(values[-1])


def highest(values: Lanes) -> tuple[float, int]:
    """Return the largest value, which may not be NaN, and the last lane that holds it."""
    return values.max(), LANES - 1 - int(values[::-1].argmax())


def lowest(values: Lanes) -> tuple[float, int]:
    """Return the least value, which may not be NaN, and the last lane that holds it."""
    return values.min(), LANES - 1 - int(values[::-1].argmin())
