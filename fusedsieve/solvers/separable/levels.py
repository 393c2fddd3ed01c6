"""What the solvers need of a loss, and the keys by which they bisect on the floats themselves.

Halving a range of keys needs no bracket, and ends exactly on a kink or on zero.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...base.types import EPS, Floats, Ints
from ...kernels.losses.forest import KEY_BASE, KEY_BITS

LOWEST_KEY, HIGHEST_KEY = -(1 << KEY_BITS - 1), (1 << KEY_BITS - 1) - 1
LEVEL_ROUNDING = 32 * EPS  # Levels closer than this share of their size may be one level.


class Losses(Protocol):
    """A convex function for each point."""

    size: int

    def slopes(self, t: Floats) -> Floats:
        """Return each one's derivative from the right; outside its domain, ±∞."""

    def take(self, entries: Ints) -> Losses:
        """Return those of some points."""


def levels_of(keys: Ints) -> Floats:
    """Return the floats that keys stand for."""
    return np.asarray(np.sign(keys) * (np.abs(keys) + KEY_BASE).view(np.float64))


def slopes_at(losses: Losses, t: Floats) -> Floats:
    """Return the slopes, with an infinite one where far out they overflow."""
    slopes = losses.slopes(t)
    return (
        np.where(np.isnan(slopes), np.copysign(np.inf, t), slopes)
        if np.isnan(slopes.sum())
        else slopes
    )


def level_rounding(x: Floats) -> Floats:
    """Return how far rounding may have moved each level."""
    sizes = np.abs(x)
    return np.asarray(
        LEVEL_ROUNDING * (sizes + np.median(sizes[:: 1 + x.size // 1000])) + 2.0**-510
    )


def slope_ranges(losses: Losses, x: Floats) -> tuple[Floats, Floats]:
    """Return the least and greatest slope of each point, within the rounding of its level."""
    near = level_rounding(x)
    with np.errstate(invalid="ignore"):
        return slopes_at(losses, x - near), slopes_at(losses, x + near)
