"""A double-ended heap of breakpoints: the interval heap of van Leeuwen and Wood (1993).

Rows 2k and 2k + 1 are the low and high ends of node k, and every node's interval lies inside its
parent's. So row 0 has the least place and row 1 the greatest. Each operation costs O(log size).
"""

import numpy as np

from ...base.types import Floats
from ..runtime.compiling import inlined, select

# Where it lies, the derivative's jump and change of slope there, and the change in the number of
# sloping terms, which says when the slope is exactly 0.
Breakpoint = tuple[float, float, float, float]
LOW, HIGH = 0, 1


@inlined
def read(heap: Floats, row: int) -> Breakpoint:
    """Return one breakpoint."""
    i = np.uint64(row)
    return heap[i, 0], heap[i, 1], heap[i, 2], heap[i, 3]


@inlined
def write(heap: Floats, row: int, point: Breakpoint) -> None:
    """Overwrite one breakpoint."""
    i = np.uint64(row)
    heap[i, 0], heap[i, 1], heap[i, 2], heap[i, 3] = point


@inlined
def place_at(heap: Floats, row: int) -> float:
    """Return where one breakpoint lies."""
    return float(heap[np.uint64(row), 0])


@inlined
def push(heap: Floats, size: int, point: Breakpoint) -> int:
    """Add a breakpoint, and return the new size."""
    row, end = size, HIGH
    if size & 1:
        if point[0] < place_at(heap, size - 1):
            write(heap, size, read(heap, size - 1))
            row, end = size - 1, LOW
    elif size and point[0] < place_at(heap, ((size >> 1) - 1) & ~1):
        end = LOW
    sign = 1.0 - 2.0 * end
    while row > 1:
        parent = (((row >> 1) - 1) & ~1) + end
        if not sign * point[0] < sign * place_at(heap, parent):
            break
        write(heap, row, read(heap, parent))
        row = parent
    write(heap, row, point)
    return size + 1


@inlined
def pop(heap: Floats, size: int, end: int) -> int:
    """Remove the breakpoint at one end, and return the new size."""
    size -= 1
    point = read(heap, size)
    row = end
    sign = 1.0 - 2.0 * end
    while row < size:
        if row ^ 1 < size and sign * point[0] > sign * place_at(heap, row ^ 1):
            partner = read(heap, row ^ 1)
            write(heap, row ^ 1, point)
            point = partner
        first = 2 * (row & ~1) + 2
        child, other = min(first + end, size - 1), min(first + 2 + end, size - 1)
        if first + 2 < size:
            child = select(
                sign * place_at(heap, other) < sign * place_at(heap, child), other, child
            )
        if first >= size or not sign * place_at(heap, child) < sign * point[0]:
            write(heap, row, point)
            break
        write(heap, row, read(heap, child))
        row = child
    return size
