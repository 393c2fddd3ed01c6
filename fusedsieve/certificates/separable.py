"""The duality gap of Σ fᵢ(xᵢ) plus prices on edges, for any convex fᵢ.

Duals u in [−down, up] give each point the function hᵢ(t) = fᵢ(t) + (Dᵀu)ᵢ·t, and the gap is

    Σᵢ (hᵢ(xᵢ) − min hᵢ) + Σₑ (priceₑ(dₑ) − uₑ·dₑ).

No term is negative, and a constant in the objective enters none. A convex function's minimum is
bounded from its values alone, by secants, so the solver's derivatives are not trusted.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from ..base.edges import Edges
from ..base.sums import local_scale
from ..base.types import EPS, Floats, Ints
from .evidence import Evidence

VALUE_ROUNDING = 8 * EPS
PULL_ROUNDING = 32 * EPS  # Of the duals at a point: a slope below this is not followed to infinity.
POWERS = 512  # The steps that are tried are powers of 4, half of them above 1.
SAMPLED = 2000  # Points from which the objective's size is estimated.
SPREAD = 128  # An ordinary term is at most this many times the typical one.


class Functions(Protocol):
    """A convex function for each point, with bounds."""

    size: int
    lower: Any
    upper: Any

    def values(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the values, and the sizes that their rounding follows."""

    def take(self, entries: Ints) -> Functions:
        """Return those of some points."""


class Tilted:
    """The functions f(t) + pull·t, measured from a guess `base` at their minimisers."""

    def __init__(self, functions: Functions, base: Floats, pull: Any, doubt: Any) -> None:
        self._functions, self._base, self._pull = functions, base, pull
        self._doubt = doubt + VALUE_ROUNDING * np.abs(pull)
        self._values, self._sizes = functions.values(base)

    def _rise(self, to: Floats) -> tuple[Floats, Floats]:
        """Return how far each function is above its base, and the rounding in that."""
        (values, sizes), step = self._functions.values(to), to - self._base
        noise = VALUE_ROUNDING * (sizes + self._sizes) + self._doubt * np.abs(step)
        return values - self._values + self._pull * step, noise

    def _last_fall(self, side: int) -> tuple[Floats, Floats]:
        """Return points at which each function has not yet risen, and at which it has."""

        def reached(powers: Ints) -> Floats:
            to = self._base + np.ldexp(float(side), 2 * powers - POWERS)
            return np.asarray(to.clip(self._functions.lower, self._functions.upper))

        powers, half = np.zeros(self._base.size, np.int32), POWERS // 2
        while half:
            rise, noise = self._rise(reached(powers + half))
            powers += half * ((rise <= noise) & (noise < np.inf)).astype(np.int32)
            half //= 2
        return reached(powers), reached(powers + 1)

    def falls(self) -> tuple[Floats, Floats]:
        """Return the least and the most that each function may fall below its base."""
        least, most = np.zeros(self._base.size), np.zeros(self._base.size)
        for side in (1, -1):
            end, beyond = self._last_fall(side)
            middle = self._base + (end - self._base) / 2
            (halfway, _), (whole, noise) = self._rise(middle), self._rise(end)
            a, b, c = (np.abs(to - self._base) for to in (middle, end, beyond))
            # Each secant, carried on past its ends, lies below the function.
            inner = np.minimum(halfway - (whole - halfway) * a / (b - a), halfway * b / a)
            lowest = np.minimum(
                np.where((a > 0) & (a < b), inner, 0.0), np.where(b > 0, whole * (c / b), 0.0)
            )
            most = np.maximum(most, np.where(lowest >= -8 * noise, 0.0, -lowest))
            least = np.maximum(least, np.where(end == beyond, -whole, -np.minimum(halfway, whole)))
        return least, most

    def excess(self, x: Floats) -> Floats:
        """Return how far each function at x is above its base, beyond the base's own rounding."""
        rise = self._rise(x)[0]
        return np.where(np.abs(rise) <= 2 * VALUE_ROUNDING * self._sizes, 0.0, rise)


def ordinary_size(drops: Floats, count: int, prices: Floats) -> float:
    """Return the size of an objective that no constant, spike or offset enters.

    `drops` is what some of the `count` points would gain if no edge held them.
    """
    drops = np.where(drops < 1e100, drops, 0.0)  # A linear term would gain without end.
    total = count * float(drops.mean()) + float(prices.sum())
    typical = [0.0]
    for terms, share in ((drops[drops > 0], 0.5), (prices[prices > 0], 0.25)):
        if terms.size > 2 or (terms.size and len(typical) == 1):
            typical.append(
                float(np.quantile(terms[:: 1 + terms.size // SAMPLED], share, method="lower"))
            )
    return min(total, SPREAD * count * max(typical))


def own_drops(functions: Functions, base: Floats) -> Floats:
    """Return how far an even sample of the functions falls from `base`, left to itself."""
    sample = np.arange(0, base.size, 1 + base.size // SAMPLED)
    return Tilted(functions.take(sample), base[sample], 0.0, 0.0).falls()[0]


def least_tolerance(functions: Functions, base: Floats) -> float:
    """Return the cost of missing each level by a little, which serves an optimum of 0."""
    near = 1e-7 * local_scale(base)
    tilted = Tilted(functions, base, 0.0, 0.0)
    rises = (
        tilted.excess((base + step).clip(functions.lower, functions.upper))
        for step in (-near, near)
    )
    return float(np.nan_to_num(np.maximum(*rises), posinf=0.0).clip(0).sum())


def _squared_excess(loss: Any, x: Floats, pull: Any, doubt: Any) -> Floats:
    """Return h(x) − min h in closed form, for weight·(t − centre)² + l1·|t| within bounds."""
    target, limit = loss.centre - pull / (2 * loss.weight), loss.l1 / (2 * loss.weight)
    best = (target - target.clip(-limit, limit)).clip(loss.lower, loss.upper)
    near = VALUE_ROUNDING * (np.abs(loss.centre) + limit) + doubt / loss.weight
    step = x - best
    excess = loss.weight * step * (step + 2 * (best - target)) + loss.l1 * (
        np.abs(x) - np.abs(best)
    )
    return np.where(np.abs(step) <= near, 0.0, excess)


@np.errstate(all="ignore")
def separable_evidence(
    x: Floats, functions: Functions, edges: Edges, base: Floats, hint: Floats, squares: Any = None
) -> tuple[Evidence, float]:
    """Bound the excess at x, from a guess `base` at the minimiser and a `hint` at its duals.

    Also returns the size of the optimum, as far as the bound vouches for it. `squares` is the same
    functions in closed form, if they are squared errors.
    """
    duals = np.nan_to_num(hint, posinf=0.0, neginf=0.0).clip(-edges.down, edges.up)
    pull, doubt = edges.pulls(duals), PULL_ROUNDING * edges.at_ends(np.abs(duals), np.abs(duals))
    if squares is None:
        tilted = Tilted(functions, base, pull, doubt)
        falls, drops = tilted.falls()[1], own_drops(functions, base)
    else:
        falls, drops = (_squared_excess(squares, base, each, doubt) for each in (pull, 0.0))

    def slackness(at: Floats) -> tuple[float, Floats]:
        steps = edges.steps(at)
        prices = edges.prices(steps)
        return float(np.abs(prices - duals * steps).sum()), prices

    slack, prices = slackness(base)
    gap = own_gap = float(falls.sum()) + slack
    if not np.array_equal(x, base):
        excess = (
            _squared_excess(squares, x, pull, doubt)
            if squares
            else np.maximum(falls + tilted.excess(x), 0.0)
        )
        gap = float(excess.sum()) + slackness(x)[0]
    size = max(ordinary_size(drops, x.size, prices) - own_gap, 0.0)
    return Evidence(gap, duals, "duality gap, from the reading"), size
