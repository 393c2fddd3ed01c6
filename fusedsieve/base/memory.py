"""Allocating long vectors, and refusing work past the memory limit."""

import numpy as np

from .errors import MemoryLimitError
from .settings import current
from .types import Floats

HUGE_PAGE = 1 << 21


def allocate(size: int) -> Floats:
    """Return an empty vector; a long one is aligned so that huge pages can hold all of it.

    Faulting in its ragged ends as small pages would cost a third of a fusion solve.
    """
    if size < HUGE_PAGE // 4:
        return np.empty(size)
    padded = np.empty(size + HUGE_PAGE // 4)
    start = -padded.ctypes.data % HUGE_PAGE // 8
    return padded[start : start + size]


def format_bytes(size: float) -> str:
    """Write a size in the largest decimal unit that it fills."""
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size:.0f} bytes"


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse work whose estimated size passes the limit."""
    if size > current().memory_limit:
        raise MemoryLimitError(
            f"{what} would take about {format_bytes(size)}, over the memory limit of "
            f"{format_bytes(current().memory_limit)}. {way_out}, or raise the limit with "
            "fusedsieve.settings(memory_limit=...) or --memory-limit."
        )
