"""Lower bounds for Potts and (1.4), from potentials.

Potentials with F(t) ≤ F(s) + cost(s, t) + γ for all s < t are a dual feasible point of the shortest
path over blocks, so F(n) bounds the Potts optimum from below. For (1.4), any prices γ on blocks and
ν on nonzeros give the bound F(n) − γ·max_blocks − ν·max_nonzero. Where the best prices leave a gap,
a plain programme over both budgets closes it.
"""

from itertools import pairwise

import numpy as np

from ..base.sums import harmless_centre, local_scale, ones_if_none, typical_weight, weighted_sum
from ..base.types import EPS, Floats, Ints, Params, Weights
from ..kernels.potentials import Runs, add_block, potentials
from .evidence import Evidence

MOST_STEPS = 1.5e9  # Pairs (s, t) in one pass: all of 54,000 points, or more if blocks are short.
MOST_PRICED = 20_000  # Points for which prices are searched, at some tens of passes.
MOST_PLAIN, MOST_CELLS = 2e10, 3e7  # Vector steps and table entries of the plain programme.
MOST_PRICES = 60
CLOSED = 1e-11  # A gap this small beside the objective ends the search.
COARSE_PLACES = 2000
UNPROVED = "too long to prove: compared with the best fit whose jumps lie near its own or on a grid"


def _points(y: Floats, weights: Weights) -> Runs:
    centre = harmless_centre(y)
    return Runs(
        ones_if_none(weights, y), y - centre, np.zeros(y.size), np.arange(y.size + 1.0), -centre
    )


def _coarse(runs: Runs, mu: Floats) -> Runs:
    """Pool the points between an even grid and the places beside the candidate's jumps."""
    near = np.flatnonzero(np.diff(mu))[:, None] + np.arange(-1, 4)
    grid = np.linspace(0, mu.size, COARSE_PLACES).astype(int)
    ends = np.union1d(grid, near.clip(0, mu.size))
    run, first = np.repeat(np.arange(ends.size - 1), np.diff(ends)), runs.means[ends[:-1]]
    weights = np.add.reduceat(runs.weights, ends[:-1])
    means = first + np.bincount(run, runs.weights * (runs.means - first[run])) / weights
    errors = np.add.reduceat(runs.weights * (runs.means - means[run]) ** 2, ends[:-1])
    return Runs(weights, means, errors, ends.astype(float), runs.zero)


def _errors(mu: Floats, y: Floats, weights: Weights) -> tuple[float, float]:
    """Return the candidate's RSS, and how much of that the rounding of its levels may explain."""
    residuals, rounding = np.abs(y - mu), 4 * EPS * np.abs(mu)
    explained = np.minimum(rounding, residuals) * residuals
    return weighted_sum(residuals**2, weights), weighted_sum(explained, weights)


def _summing(size: float, n: int) -> float:
    return EPS * (64 + 2 * np.sqrt(n)) * size  # The rounding of a sum of n terms.


def potts_evidence(
    mu: Floats,
    y: Floats,
    weights: Weights,
    jump_cost: float,
    nonzero_cost: float,
    min_length: int = 1,
) -> Evidence:
    """Bound how far the Potts objective at `mu` is above its least value."""
    runs, (rss, rounding) = _points(y, weights), _errors(mu, y, weights)
    jumps = np.flatnonzero(np.diff(mu)) + 1
    objective = rss + jump_cost * jumps.size + nonzero_cost * np.count_nonzero(mu)
    # A lower price still gives a lower bound, and one past the objective would only swamp it.
    price, blocks = min(jump_cost, 2 * objective), -1
    if np.sum(np.diff(jumps, prepend=0, append=y.size) ** 2.0) / 2 <= MOST_STEPS:
        found, blocks, _ = potentials(runs, price, nonzero_cost, min_length, MOST_STEPS)
    rounding += _summing(objective + price, y.size)
    if blocks < 0:
        found, blocks, _ = potentials(
            _coarse(runs, mu), price, nonzero_cost, min_length, MOST_STEPS
        )
        gap = max(objective - (found[-1] - price), 0.0) if blocks > 0 else np.inf
        return Evidence(gap, None, UNPROVED, False, rounding)
    dual = {"potentials": found - price, "jump_price": price, "nonzero_price": nonzero_cost}
    return Evidence(objective - (found[-1] - price), dual, "potentials", True, rounding)


def _best_prices(
    runs: Runs, budgets: Ints, min_length: int, target: float
) -> tuple[float, float, Params]:
    """Maximise the bound by Kelley's cutting planes. Return it, its rounding and its evidence.

    Each pass finds a fit, whose error plus priced overspend is a plane above the bound.
    """
    from scipy.optimize import linprog

    n, unit = int(runs.ends[-1]), target or 1.0
    sizes = np.maximum(budgets, 1)
    is_free = budgets >= n  # Such a budget never binds.
    prices, planes = np.where(is_free, 0.0, unit / sizes), []
    best: tuple[float, float, Params] = (-np.inf, 0.0, {})
    reach = 64.0
    for _ in range(MOST_PRICES):
        found, *spent = potentials(runs, prices[0], prices[1], min_length, np.inf)
        bound, rounding = found[-1] - prices @ budgets, _summing(found[-1], n)
        if bound - rounding > best[0] - best[1]:
            dual = {
                "potentials": found - prices[0],
                "jump_price": prices[0],
                "nonzero_price": prices[1],
            }
            best = (bound, rounding, dual)
        if best[0] >= target * (1 - CLOSED):
            break
        planes.append([*((budgets - spent) / sizes), 1.0, (found[-1] - prices @ spent) / unit])
        limits = [(0, 0 if free else reach) for free in is_free]
        table = np.array(planes)
        top = linprog([0, 0, -1], table[:, :3], table[:, 3], bounds=[*limits, (None, 1)])
        if not top.success:
            break
        if top.x[2] * unit <= best[0] + CLOSED * unit or np.array_equal(
            prices, top.x[:2] * unit / sizes
        ):
            if top.x[:2].max() < reach:
                break
            reach *= 64
        prices = top.x[:2] * unit / sizes
    return best


def _plain_least(runs: Runs, blocks: int, max_nonzero: int, min_length: int) -> float | None:
    """Return the optimum by trying everything, or None if that would take too long."""
    n = runs.weights.size
    zeros = n - max_nonzero
    steps = blocks * (zeros * max_nonzero**2 / 2 + 12 * n**2)
    if steps > MOST_PLAIN or (n + 1) * (zeros + 1) > MOST_CELLS:
        return None
    table = np.full((n + 1, zeros + 1), np.inf)
    table[0, 0] = 0.0
    for _ in range(blocks):
        table = add_block(runs, table, max_nonzero, min_length)
    return float(table[n, zeros])


def block_sieve_evidence(
    mu: Floats, y: Floats, weights: Weights, max_blocks: int, max_nonzero: int, min_length: int = 1
) -> Evidence:
    """Bound how far the RSS of a feasible `mu` is above the least within both budgets."""
    runs, (rss, rounding), n = _points(y, weights), _errors(mu, y, weights), y.size
    budgets = np.array([min(max_blocks, n, 2 * max_nonzero + 1), min(max_nonzero, n)])
    provable = n <= MOST_PRICED
    bound, doubt, dual = _best_prices(
        runs if provable else _coarse(runs, mu), budgets, min_length, rss
    )
    rounding += _summing(rss, n)
    if rss - bound + doubt <= rounding + 100 * CLOSED * min(
        rss, n * typical_weight(weights) * local_scale(y) ** 2
    ):
        if provable:
            return Evidence(
                rss - bound, dual, "potentials, with prices for the budgets", True, rounding
            )
        return Evidence(max(rss - bound, 0.0), None, UNPROVED, False, rounding)
    if (least := _plain_least(runs, int(budgets[0]), int(budgets[1]), min_length)) is not None:
        method = "prices leave a gap, so every fit within the budgets was tried"
        rounding += _summing(dual["nonzero_price"] * budgets[1], n)  # As a priced search rounds.
        return Evidence(rss - least, dual | {"least": least}, method, True, rounding)
    method = (
        f"too long to prove: prices leave a gap of {rss - bound:.2g}, so it was compared with the "
        "fits that refit its levels, or move one of its jumps"
    )
    return Evidence(
        _local_gain(mu, runs, int(budgets[0]), int(budgets[1]), min_length),
        None,
        method,
        False,
        rounding,
    )


def _local_gain(
    mu: Floats, runs: Runs, max_blocks: int, max_nonzero: int, min_length: int
) -> float:
    """Return the most that refitting, or one moved or added jump, gains within the budgets."""
    edges = np.r_[0, np.flatnonzero(np.diff(mu)) + 1, mu.size]
    spare, levels = max_nonzero - np.count_nonzero(mu), mu[edges[:-1]]
    w, residuals = runs.weights, runs.means - (mu + runs.zero)
    weights, totals = (np.add.reduceat(v, edges[:-1]) for v in (w, w * residuals))
    gain = float(np.sum((totals**2 / weights)[levels != 0]))
    for block, (start, stop) in enumerate(pairwise(edges)):
        lengths = np.arange(1, stop - start + 1)
        for way, other in ((1, block - 1), (-1, block + 1)):  # The first or the last points change.
            weight, total = (np.cumsum(v[start:stop][::way]) for v in (w, w * residuals))
            rest = stop - start - lengths
            allowed = ((rest >= min_length) | (rest == 0)) & (
                (levels[block] != 0) | (lengths <= spare)
            )
            if 0 <= other < levels.size:
                shift = levels[other] - levels[block]
                gain = max(gain, (shift * (2 * total - shift * weight))[allowed].max(initial=0.0))
            allowed &= (lengths >= min_length) & ((levels.size < max_blocks) | (rest == 0))
            gain = max(gain, (total**2 / weight)[allowed].max(initial=0.0))
    return gain
