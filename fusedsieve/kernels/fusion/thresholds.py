"""The soft threshold, which kernels call on numbers and Python on arrays."""

from typing import Any

import numpy as np

from ...base.types import EPS
from ..runtime.compiling import shared


@shared
def soft(level: Any, threshold: Any) -> Any:
    """Return sign(level)·max(|level| − threshold, 0)."""
    return level - np.minimum(np.maximum(level, -threshold), threshold)


@shared
def is_rounding(excess: Any, threshold: float, scatter: Any) -> Any:
    """Tell whether a block's level passes a threshold by no more than its own rounding.

    `scatter` is the mean distance of the block's data from that level.
    """
    return np.abs(excess) <= 4 * EPS * (threshold + 4 * scatter)
