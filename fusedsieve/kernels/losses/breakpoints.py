"""Breakpoints that can be taken from either end, in order of place.

Most arrive beyond all the others, and join a sorted ring at no cost. The rest go into a heap.
"""

from typing import NamedTuple

from ...base.types import Floats
from ..runtime.compiling import inlined, select
from .interval_heap import HIGH, LOW, Breakpoint, place_at, pop, push, read, write


class Store(NamedTuple):
    """Rows of breakpoints. The ring's length is a power of 2."""

    ring: Floats
    heap: Floats


class Filled(NamedTuple):
    """The rows in use: ``head:tail`` of the ring, wrapping round, and ``:size`` of the heap."""

    head: int
    tail: int
    size: int


@inlined
def is_empty(filled: Filled) -> bool:
    """Tell whether no breakpoint is left."""
    return (filled.head == filled.tail) & (filled.size == 0)


@inlined
def _end_row(ring: Floats, filled: Filled, end: int) -> int:
    return select(end == LOW, filled.head, filled.tail - 1) & (len(ring) - 1)


@inlined
def extend(store: Store, filled: Filled, end: int, point: Breakpoint) -> Filled:
    """Add a breakpoint that lies beyond the ring's at one end."""
    filled = Filled(filled.head - (end == LOW), filled.tail + (end == HIGH), filled.size)
    write(store.ring, _end_row(store.ring, filled, end), point)
    return filled


@inlined
def add(store: Store, filled: Filled, point: Breakpoint) -> Filled:
    """Add a breakpoint anywhere."""
    ring, (head, tail, size) = store.ring, filled
    is_lowest = point[0] <= place_at(ring, _end_row(ring, filled, LOW))
    if (head == tail) | is_lowest | (point[0] >= place_at(ring, _end_row(ring, filled, HIGH))):
        return extend(store, filled, select(is_lowest, LOW, HIGH), point)
    return Filled(head, tail, push(store.heap, size, point))


@inlined
def take(store: Store, filled: Filled, end: int) -> tuple[Filled, Breakpoint]:
    """Remove the breakpoint at one end, and return it."""
    (ring, heap), (head, tail, size), sign = store, filled, 1.0 - 2.0 * end
    point = read(ring, _end_row(ring, filled, end))
    if size:
        rival = read(heap, min(end, size - 1))
        if (head == tail) | (sign * rival[0] < sign * point[0]):
            return Filled(head, tail, pop(heap, size, end)), rival
    return Filled(head + (end == LOW), tail - (end == HIGH), size), point
