"""The best prices for two budgets, by Kelley's cutting planes (1960).

At prices p, the least of error + p·(spent − budgets) over all fits is a lower bound on (1.4). Each
fit that is met gives a plane that lies above that bound everywhere, and the next prices are where
the planes so far leave most room. There are finitely many fits, so this ends at the exact maximum.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.types import EPS, Floats

CLOSED = 1e-12  # Room this small beside the bound is rounding.
TRUST = 16  # The next prices are at most this many times the highest so far.
MOST_PRICES = 200


class Priced(NamedTuple):
    """The cheapest fit at some prices: its error, its blocks and nonzeros, and anything else."""

    prices: Floats
    error: float
    spent: Floats
    evidence: Any = None

    def bound(self, budgets: Floats, prices: Floats | None = None) -> float:
        """Return the height of this fit's plane, by default at its own prices."""
        return float(
            self.error + (self.prices if prices is None else prices) @ (self.spent - budgets)
        )


def best_prices(
    cheapest: Callable[[Floats], Priced], budgets: Floats, n: int, target: float
) -> list[Priced]:
    """Return the fits met, the one with the highest bound first. No bound can pass `target`."""
    from scipy.optimize import linprog

    binds = budgets < n
    met = [cheapest(np.where(binds, target / np.maximum(budgets, 1) / TRUST, 0.0))]
    room = target
    for _ in range(MOST_PRICES):
        best = max(met, key=lambda fit: fit.bound(budgets))
        height = best.bound(budgets)
        if target - height <= CLOSED * target:
            break
        # Measured from the best prices, in units of the room left, each step gains digits.
        unit = min(room, target - height)
        slopes = [[*(budgets - fit.spent), 1.0] for fit in met]
        heights = [min((fit.bound(budgets, best.prices) - height) / unit, 1e15) for fit in met]
        highest = TRUST * np.max([fit.prices for fit in met], axis=0)
        limits = [
            *zip(-best.prices / unit, (highest - best.prices) / unit, strict=True),
            (None, (target - height) / unit),
        ]
        top = linprog([0, 0, -1], slopes, heights, bounds=limits)
        if not top.success or top.x[2] * unit <= CLOSED * abs(height) + EPS * best.prices @ budgets:
            break
        room = top.x[2] * unit
        prices = np.maximum(best.prices + top.x[:2] * unit, 0.0)
        if any(np.array_equal(prices, fit.prices) for fit in met):
            break
        met.append(cheapest(prices))
    return sorted(met, key=lambda fit: -fit.bound(budgets))
