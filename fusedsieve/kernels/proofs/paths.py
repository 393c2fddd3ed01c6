"""The cheapest paths through listed states, by the plain recurrence."""

from __future__ import annotations

import numpy as np

from ...base.types import Floats, Ints
from ..runtime.compiling import kernel


@kernel
def cheapest_through(ends: Ints, costs: Floats, rows: Ints, columns: Ints, table: Floats) -> Floats:
    """Return the cost of the cheapest path through each state, in O(pairs of states).

    Point i has the states ends[i] to ends[i + 1], and j to k costs table[rows[j] + columns[k]].
    A state's columns rise with it, so a stretch in which they rise by 1 is a stretch of the table.
    """
    before, after = np.zeros(costs.size), np.zeros(costs.size)
    before[ends[1] :] = np.inf
    for sweep in range(2):
        for turn in range(ends.size - 2):
            i = ends.size - 3 - turn if sweep else turn
            start = ends[i + 1]
            if sweep:
                after[ends[i] : start] = np.inf
            while start < ends[i + 2]:
                stop = start + 1
                while stop < ends[i + 2] and columns[stop] == columns[stop - 1] + 1:
                    stop += 1
                reached, ahead = before[start:stop], after[start:stop] + costs[start:stop]
                for j in range(ends[i], ends[i + 1]):
                    moves = table[rows[j] + columns[start] :]
                    if sweep:
                        after[j] = min(after[j], _least_sum(ahead, moves))
                    else:
                        spent = before[j] + costs[j]
                        for k in range(reached.size):
                            cost = spent + moves[k]
                            reached[k] = cost if cost < reached[k] else reached[k]
                start = stop
    return before + costs + after


@kernel
def _least_sum(first: Floats, second: Floats) -> float:
    """Return the least of first[k] + second[k]. Four minima at once hide each one's delay."""
    a = b = c = d = first[0] + second[0]
    whole = first.size // 4 * 4
    for k in range(whole // 4):
        a = min(a, first[4 * k] + second[4 * k])
        b = min(b, first[4 * k + 1] + second[4 * k + 1])
        c = min(c, first[4 * k + 2] + second[4 * k + 2])
        d = min(d, first[4 * k + 3] + second[4 * k + 3])
    for k in range(whole, first.size):
        a = min(a, first[k] + second[k])
    return min(min(a, b), min(c, d))
