"""Solvers with one fault each, of kinds that people write, beside two right ones."""

from itertools import pairwise

import numpy as np
from numba import njit

import fusedsieve as fs
from fusedsieve.operators import prox_fusion, soft_threshold


def chunked(size):
    def solver(y, lam2):
        return np.concatenate(
            [prox_fusion(y[at : at + size], lam2) for at in range(0, len(y), size)]
        )

    return solver


def looking_ahead(reach):
    def solver(y, lam2):
        starts = range(0, len(y), reach)
        return np.concatenate(
            [prox_fusion(y[: at + 2 * reach], lam2)[at : at + reach] for at in starts[:20]]
            + [prox_fusion(y, lam2)[20 * reach :]]
        )

    return solver


@njit
def _pelt(y, cost, most_kept, eagerness, shortest):
    sums, squares = np.append(0.0, np.cumsum(y)), np.append(0.0, np.cumsum(y * y))
    best, origin, kept = np.full(y.size + 1, -cost), np.zeros(y.size + 1, np.int64), [0]
    for t in range(1, y.size + 1):
        totals = [
            best[s] + squares[t] - squares[s] - (sums[t] - sums[s]) ** 2 / (t - s) for s in kept
        ]
        best[t] = np.inf
        for s, total in zip(kept, totals):  # noqa: B905
            if total + cost < best[t] and (t - s >= shortest or s == 0):
                best[t], origin[t] = total + cost, s
        kept = [s for s, total in zip(kept, totals) if total <= best[t] - eagerness * cost]  # noqa: B905
        kept = (kept if len(kept) < most_kept else kept[1:]) + [t]
    return origin


def pelt(most_kept=10**9, eagerness=0.0, shortest=1):
    def solver(y, jump_cost):
        y = np.array(y, float)
        origin, stop = (
            _pelt(
                y - y[0],
                min(float(jump_cost), 4 * y.size * np.ptp(y) ** 2),
                most_kept,
                eagerness,
                shortest,
            ),
            y.size,
        )
        while stop:
            y[origin[stop] : stop], stop = y[origin[stop] : stop].mean(), origin[stop]
        return y

    return solver


def binary_segmentation(y, max_blocks):
    y, cuts = np.array(y, float), [0, len(y)]
    for _ in range(min(max_blocks, y.size) - 1):
        parts = [(a, y[a:b]) for a, b in pairwise(cuts) if b - a > 1]
        splits = [(a, fs.block_sieve(part, max_blocks=2), part) for a, part in parts]
        a, fit, _ = max(splits, key=lambda s: s[2].var() * s[2].size - s[1].objective)
        cuts = sorted({*cuts, *(a + fit.jumps)})
    return np.concatenate([np.full(p.size, p.mean()) for p in np.split(y, cuts[1:-1])])


def admm(y, lam2):
    """Right, to the precision at which it stops."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    y = np.array(y, float)
    if y.size == 1 or lam2 == 0:
        return y
    rho = 1.0 + lam2
    factor = cholesky_banded([np.full(y.size, -rho), 1 + rho * np.r_[1, np.full(y.size - 2, 2), 1]])
    z = u = np.zeros(y.size - 1)
    for _ in range(20_000):
        mu = cho_solve_banded(
            (factor, False), y - rho * np.diff(np.r_[0, z - u, 0]), check_finite=False
        )
        steps = mu[1:] - mu[:-1]
        old, new_u = z, np.clip(steps + u, -lam2 / rho, lam2 / rho)
        z, u = steps + u - new_u, new_u
        if max(np.abs(steps - z).max(), rho * np.abs(z - old).max()) < 1e-8:
            break
    return mu


def refitted(y, lam2):
    return fs.fused_adaptive_lasso(y, 0, lam2).mu


def small_jumps_merged(y, lam2):
    mu = prox_fusion(y, lam2)
    return mu[
        np.maximum.accumulate(np.arange(mu.size) * (np.abs(np.diff(mu, prepend=np.inf)) > 1e-3))
    ]


def f32(values):
    return np.asarray(values, np.float32)


WRONG = {
    "chunks of 128": ("fusion", chunked(128)),
    "chunks of 1,024": ("fusion", chunked(1024)),
    "chunks of 4,096": ("fusion", chunked(4096)),
    "looks 64 ahead": ("fusion", looking_ahead(64)),
    "penalty capped": (
        "fusion",
        lambda y, lam2: prox_fusion(y, lam2 if lam2 > 1e9 else min(lam2, 50)),
    ),
    "penalty floored": (
        "fusion",
        lambda y, lam2: prox_fusion(y, lam2 and (max(lam2, 0.2) if lam2 > 1e-9 else lam2)),
    ),
    "penalty a little off": ("fusion", lambda y, lam2: prox_fusion(y, lam2 * (1 + 1e-5))),
    "refits its blocks": ("fusion", refitted),
    "merges small jumps": ("fusion", small_jumps_merged),
    "float32 output": ("fusion", lambda y, lam2: f32(prox_fusion(y, lam2))),
    "clips outliers": (
        "fusion",
        lambda y, lam2: prox_fusion(
            np.clip(y, np.median(y) - 1e4 * np.std(y[:9]), np.median(y) + 1e4 * np.std(y[:9])), lam2
        ),
    ),
    "weights clipped": (
        "fusion",
        lambda y, lam2, weights=None: prox_fusion(
            y, lam2, weights=None if weights is None else weights.clip(0.1, 10)
        ),
    ),
    "weights squared": (
        "fusion",
        lambda y, lam2, weights=None: prox_fusion(
            y, lam2, weights=None if weights is None else weights**2
        ),
    ),
    "weights ignored": ("fusion", lambda y, lam2, weights=None: prox_fusion(y, lam2)),
    "thresholds first": ("1.2", lambda y, lam1, lam2: prox_fusion(soft_threshold(y, lam1), lam2)),
    "thresholds hard": (
        "1.2",
        lambda y, lam1, lam2: fs.operators.hard_threshold(prox_fusion(y, lam2), lam1),
    ),
    "prices reversed": ("2.16", lambda y, lam2: prox_fusion(y, lam2[::-1])),
    "infinite prices dropped": (
        "2.16",
        lambda y, lam2: prox_fusion(y, np.where(np.isinf(lam2), 0, lam2)),
    ),
    "always soft": (
        "2.10",
        lambda y, lam1, lam2, threshold: fs.fused_adaptive_lasso(y, lam1, lam2).mu,
    ),
    "clips before fitting": (
        "1.3",
        lambda y, l1_bound, tv_bound, sup_bound: (
            fs.convex_sieve(np.clip(1.0 * y, -sup_bound, sup_bound), l1_bound, tv_bound).mu
        ),
    ),
    "keeps 20 candidates": ("potts", pelt(most_kept=20)),
    "prunes 10% too eagerly": ("potts", pelt(eagerness=0.1)),
    "no single points": ("potts", pelt(shortest=2)),
    "ignores nonzero_cost": ("potts", lambda y, jump_cost, nonzero_cost: fs.potts(y, jump_cost).mu),
    "binary segmentation": ("1.4", binary_segmentation),
    "at most 10 blocks": (
        "1.4",
        lambda y, max_blocks: (
            fs.block_sieve(
                y, max_blocks=max_blocks if max_blocks >= len(y) else min(max_blocks, 10)
            ).mu
        ),
    ),
    "one nonzero too few": (
        "1.4",
        lambda y, max_blocks, max_nonzero: (
            fs.block_sieve(
                y, max_blocks=max_blocks, max_nonzero=max_nonzero - (0 < max_nonzero < len(y))
            ).mu
        ),
    ),
    "order capped at 2": (
        "trend_filter",
        lambda y, lam2, order: fs.trend_filter(y, lam2, min(order, 2)).mu,
    ),
    "positions ignored": ("trend_filter", lambda y, lam2, x: fs.trend_filter(y, lam2).mu),
    "rows alone": ("graph_fused_lasso", lambda y, lam2: fs.fusion(y, lam2, axis=1).mu),
    "repeated edges once": (
        "graph_fused_lasso",
        lambda y, lam2, edges: (
            fs.graph_fused_lasso(y, lam2=lam2, edges=np.unique(np.sort(edges), axis=0)).mu
        ),
    ),
    "first step by fusion": (
        "adaptive_potts",
        lambda y, lam1, jump_cost: fs.fused_adaptive_lasso(y, lam1, np.sqrt(jump_cost)).mu,
    ),
}


def untied(y, lam2, x):
    return (
        fs.trend_filter(y, lam2, x=x + 1e-3 * np.argsort(np.argsort(x))).mu
        if len(set(x)) < len(x)
        else fs.trend_filter(y, lam2, x=x).mu
    )


def three_columns(y, lam2):
    parts = np.split(np.reshape(y, (len(y), -1)), [3], axis=1)
    fits = [fs.group_fusion(part, lam2=lam2).mu.reshape(part.shape) for part in parts if part.size]
    return np.hstack(fits).reshape(np.shape(y))


def idle_columns_zeroed(y, design, lam2):
    return fs.fused_regression(y, design=design, lam2=lam2).mu * design.any(axis=0)


def free_edges_priced(y, lam2, edges, edge_weights):
    prices = np.where(edge_weights > 0, edge_weights, 1)
    return fs.graph_fused_lasso(y, lam2=lam2, edges=edges, edge_weights=prices).mu


def unrolled(y, lam2):
    mu, left_over = prox_fusion(y, lam2), len(y) % 4 if len(y) > 1000 else 0
    return np.r_[mu[: len(y) - left_over], y[len(y) - left_over :]]


WRONG |= {
    "tied positions spread": ("trend_filter", untied),
    "three columns at a time": ("group_fusion", three_columns),
    "idle columns zeroed": ("fused_regression", idle_columns_zeroed),
    "free edges priced": ("graph_fused_lasso", free_edges_priced),
    "weight 0 read as 1": (
        "fusion",
        lambda y, lam2, weights=None: prox_fusion(
            y, lam2, weights=None if weights is None else np.where(weights > 0, weights, 1)
        ),
    ),
    "counts capped at 100": (
        "poisson_fused_lasso",
        lambda y, lam2: fs.poisson_fused_lasso(np.minimum(y, 100), lam2=lam2).mu,
    ),
    "tail of an unrolled loop": ("fusion", unrolled),
    "chunks of 100,000": ("fusion", chunked(100_000)),
}
