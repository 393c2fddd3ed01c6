"""The Potts problem and (1.4) by Bellman's dynamic programme, unpruned and in exact fractions.

The best fit of y[:t] ends in some block y[s:t], which sits at zero or at its mean, and before that
block lies the best fit of y[:s].
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..base.types import Floats, Weights
from .numbers import fractions, require_small


class Block(NamedTuple):
    """One way to end a fit: a block from `start`, its level, its squared error and its nonzeros."""

    start: int
    level: Fraction
    error: Fraction
    nonzeros: int


def _blocks_ending_at(
    stop: int, y: list[Fraction], w: list[Fraction], min_length: int
) -> Iterator[Block]:
    weight = total = squares = Fraction(0)
    for start in reversed(range(stop)):
        weight += w[start]
        total += w[start] * y[start]
        squares += w[start] * y[start] ** 2
        if stop - start >= min_length:
            yield Block(start, Fraction(0), squares, 0)
            yield Block(start, total / weight, squares - total**2 / weight, stop - start)


def rational_potts(
    y: Floats, weights: Weights, jump_cost: float, nonzero_cost: float, min_length: int = 1
) -> list[Fraction]:
    """Minimise RSS + jump_cost·jumps + nonzero_cost·nonzeros, in O(n²) steps."""
    require_small(5 * y.size**2)
    values, w = fractions(y, 0), fractions(weights, y.size)
    jump, nonzero = Fraction(jump_cost), Fraction(nonzero_cost)
    best: dict[int, tuple[Fraction, list[Fraction]]] = {0: (-jump, [])}  # By stop: cost and fit.
    for stop in range(min_length, y.size + 1):
        cost, last = min(
            (best[block.start][0] + jump + block.error + nonzero * block.nonzeros, block)
            for block in _blocks_ending_at(stop, values, w, min_length)
            if block.start in best
        )
        best[stop] = cost, best[last.start][1] + [last.level] * (stop - last.start)
    return best[y.size][1]


def rational_block_sieve(
    y: Floats, weights: Weights, max_blocks: int, max_nonzero: int, min_length: int = 1
) -> list[Fraction]:
    """Minimise RSS within both budgets, in O(n²·blocks·nonzeros) steps."""
    n, counted = y.size, max_nonzero < y.size  # A budget that cannot bind needs no count.
    require_small(n**2 * (5 + min(max_blocks, n) * (1 + counted * max_nonzero / 2)))
    values, w = fractions(y, 0), fractions(weights, n)
    # best[stop][blocks, nonzeros] is the least error, and the fit, that spends just so much.
    best: list[dict[tuple[int, int], tuple[Fraction, list[Fraction]]]] = [
        {(0, 0): (Fraction(0), [])}
    ]
    for stop in range(1, n + 1):
        best.append({})
        for block in _blocks_ending_at(stop, values, w, min_length):
            for (blocks, nonzeros), (error, fit) in best[block.start].items():
                spent = (blocks + 1, nonzeros + counted * block.nonzeros)
                total = error + block.error
                if spent[0] > max_blocks or spent[1] > max_nonzero:
                    continue
                if spent not in best[stop] or total < best[stop][spent][0]:
                    best[stop][spent] = total, fit + [block.level] * (stop - block.start)
    return min(best[n].values())[1]
