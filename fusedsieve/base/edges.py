"""Edges that each have a price for a rise and one for a fall."""

from typing import NamedTuple

import numpy as np

from .types import Floats, Ints


class Edges(NamedTuple):
    """Σ up·max(d, 0) + down·max(−d, 0), with d = x[head] − x[tail]. ∞ forbids that direction.

    `ends` has a row of tails and one of heads, with no pair twice. It is None on a chain.
    """

    nodes: int
    ends: Ints | None
    up: Floats
    down: Floats

    @property
    def pairs(self) -> Ints:
        """A row (tail, head) for each edge."""
        if self.ends is None:
            return np.column_stack([np.arange(self.nodes - 1), np.arange(1, self.nodes)])
        return self.ends.T

    def steps(self, x: Floats) -> Floats:
        """Return d = Dx."""
        return np.diff(x) if self.ends is None else x[self.ends[1]] - x[self.ends[0]]

    def at_ends(self, at_tails: Floats, at_heads: Floats) -> Floats:
        """Add up, at each node, what its edges bring."""
        if self.ends is None:
            total = np.zeros(self.nodes)
            total[:-1] = at_tails
            total[1:] += at_heads
            return total
        tails, heads = self.ends
        sums = np.bincount(tails, at_tails, self.nodes) + np.bincount(heads, at_heads, self.nodes)
        return np.asarray(sums, float)

    def pulls(self, duals: Floats) -> Floats:
        """Return Dᵀu."""
        return self.at_ends(-duals, duals)

    def prices(self, steps: Floats) -> Floats:
        """Return each edge's cost. A step in a forbidden direction is judged as infeasibility."""
        costs = np.maximum(steps * _finite(self.up), -steps * _finite(self.down))
        return np.asarray(costs)

    def cost(self, x: Floats) -> float:
        """Return the sum of the prices at x."""
        steps = self.steps(x)
        rises = np.maximum(steps, 0.0)
        steps -= rises
        return float(
            np.einsum("i,i", rises, _finite(self.up)) - np.einsum("i,i", steps, _finite(self.down))
        )


def _finite(prices: Floats) -> Floats:
    return prices if prices.max(initial=0.0) < np.inf else np.where(prices < np.inf, prices, 0.0)
