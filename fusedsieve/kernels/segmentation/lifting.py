"""Shortest paths along a chain, through a set of evenly spaced levels at each point.

A point's levels come in runs. A link joins a run to one at the next point, and its costs depend
only on the difference of levels, so they are a stretch of one table.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.types import Floats, Ints
from ..runtime.compiling import kernel


class Links(NamedTuple):
    """Run r holds the states ends[r] to ends[r + 1]. Links come edge by edge.

    From place j of a link's tail, of m places, to place k of its head costs
    table[offset + k − j + m − 1]. The two have one level where k − j is `level_at`.
    """

    ends: Ints
    tails: Ints
    heads: Ints
    offsets: Ints
    level_at: Ints
    table: Floats


@kernel
def _any_moves(source: Floats, table: Floats, best: Floats) -> None:
    """Lower best[k] to the least of source[j] + table[k − j + m − 1], in O(m·q)."""
    m, q = source.size, best.size
    for j in range(m):
        costs, here = table[m - 1 - j : m - 1 - j + q], source[j]
        for k in range(q):
            reached = here + costs[k]
            best[k] = reached if reached < best[k] else best[k]


@kernel
def _concave_moves(source: Floats, table: Floats, best: Floats, level_at: int, stack: Ints) -> None:
    """Do the same over k − j ≥ level_at, where the table is concave, in O((m + q)·log q).

    A later source can beat an earlier one only up to some k. So the useful ones form a stack, each
    with the k at which it gives way (Galil and Giancarlo, 1989).
    """
    m, q = source.size, best.size
    top, j = -1, 0
    for k in range(max(level_at, 0), q):
        while top >= 0 and stack[top, 1] <= k:
            top -= 1
        while j < m and j <= k - level_at:
            new, shift, end = source[j], m - 1 - j, q
            j += 1
            if top >= 0:
                old = stack[top, 0]
                if new + table[k + shift] >= source[old] + table[k + m - 1 - old]:
                    continue
            while top >= 0:
                old, last = stack[top, 0], stack[top, 1] - 1
                if new + table[last + shift] <= source[old] + table[last + m - 1 - old]:
                    top -= 1
                    continue
                low, end, probe = k, last, k + 1  # Most often it gives way at once.
                while end - low > 1:
                    if new + table[probe + shift] < source[old] + table[probe + m - 1 - old]:
                        low = probe
                    else:
                        end = probe
                    probe = (low + end) // 2
                break
            top += 1
            stack[top, 0], stack[top, 1] = j - 1, end
        if top >= 0:
            old = stack[top, 0]
            best[k] = min(best[k], source[old] + table[k + m - 1 - old])


@kernel
def sweep_levels(links: Links, costs: Floats, best: Floats, backward: bool, concave: bool) -> None:
    """Find the cheapest way to each state from one end, without the state's own cost.

    best[k] = min over j of best[j] + costs[j] + the link's cost. It is given at that end, and is
    infinite elsewhere.
    """
    ends, longest = links.ends, np.max(links.ends[1:] - links.ends[:-1])
    sources, flipped = np.empty(longest), np.empty(2 * longest)
    stack = np.empty((longest, 2), np.int64)
    for turn in range(links.tails.size):
        link = links.tails.size - 1 - turn if backward else turn
        tail, head, level_at = links.tails[link], links.heads[link], links.level_at[link]
        if backward:
            tail, head, level_at = head, tail, -level_at
        m, target = ends[tail + 1] - ends[tail], best[ends[head] : ends[head + 1]]
        source, q = sources[:m], target.size
        for j in range(m):
            source[j] = best[ends[tail] + j] + costs[ends[tail] + j]
        table = links.table[links.offsets[link] : links.offsets[link] + m + q - 1]
        if backward:
            for k in range(table.size):
                flipped[k] = table[table.size - 1 - k]
            table = flipped[: table.size]
        if concave and min(m, q) > 64:  # Below that, plain loops on vectors are quicker.
            _concave_moves(source, table, target, level_at, stack)
            _concave_moves(source[::-1], table[::-1], target[::-1], q - m - level_at, stack)
        else:
            _any_moves(source, table, target)


@kernel
def trace_back(links: Links, spent: Floats, points: Ints, path: Ints) -> None:
    """Fill in a cheapest path's states, given its last, in O(states). `points` is each run's."""
    ends, least = links.ends, np.full(path.size, np.inf)
    for link in range(links.tails.size - 1, -1, -1):
        tail, head = links.tails[link], links.heads[link]
        point = points[tail]
        if ends[head] <= path[point + 1] < ends[head + 1]:
            last = links.offsets[link] + path[point + 1] - ends[head] + ends[tail + 1] - 1
            for state in range(ends[tail], ends[tail + 1]):
                cost = spent[state] + links.table[last - state]
                if cost < least[point]:
                    least[point], path[point] = cost, state
