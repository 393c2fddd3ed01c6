"""Small random calls of any built-in, with its options drawn together."""

import os

import numpy as np
from designs import KINDS, largest_lam2, response
from support import varied

import fusedsieve as fs

TIMES = int(os.environ.get("TIMES", 1))  # How many times the usual number of draws.


def _data(rng, name, n, ties):
    y = varied(rng, n) if ties else np.repeat(rng.normal(0, 3, n), 6)[:n] + rng.standard_normal(n)
    if name.startswith("group"):
        return np.column_stack([y, *(y * rng.normal() + rng.standard_normal((rng.integers(3), n)))])
    if name.startswith("poisson"):
        return np.round(y**2) + (rng.random(n) < 0.5) + 0.5 * (np.arange(n) == 0)
    return np.r_[0.5, y[1:] > 0] if name.startswith("logistic") else y


def _graph(rng, n):
    """Draw edges that may repeat, loop or leave nodes alone, with weights that may be 0."""
    edges = rng.integers(0, n, (rng.integers(0, 3 * n), 2))
    return {"edges": edges, "edge_weights": rng.choice([0, 0.3, 1, 1, 4], len(edges))}


def _parameters(rng, name, y, seen):
    n, specs, params = len(y), fs.problems()[name].parameters, {}
    for key, spec in specs.items():
        if not spec.required and rng.random() < 0.4:
            continue
        if key == "quantile":
            params[key] = rng.uniform(0.05, 0.95)
        elif spec.kind in ("penalty", "bound"):
            params[key] = 10 ** rng.uniform(-1.5, 1) * (n / 3 if key == "l1_bound" else 1)
        elif spec.kind == "per_edge":
            params[key] = rng.choice([0, 0.3, 1, 5], n - 1) * rng.uniform(0.5, 1, n - 1)
        elif spec.kind == "choice":
            params[key] = str(rng.choice(spec.choices))
        elif spec.kind == "count":
            most = {"order": 3, "min_length": min(seen, 3)}.get(key, n)
            params[key] = int(rng.integers(spec.minimum, most + 1))
        elif spec.kind == "positions":
            params[key] = rng.integers(0, n, n) / 2 if rng.random() < 0.5 else rng.uniform(0, n, n)
        elif key == "edges":
            params |= _graph(rng, n)
    return params


def draw(name, seed, lengths=(1, 24), ties=True):
    """Return y, with NaN at missing points, and the keyword arguments."""
    rng = np.random.default_rng([seed, *name.encode()])
    n = int(rng.integers(*lengths))
    y = _data(rng, name, n, ties)
    missing = rng.random(y.shape if rng.random() < 0.5 else n) < rng.choice([0, 0.15, 0.5])
    missing[0 if name.startswith(("poisson", "logistic")) else rng.integers(n)] = False
    params = _parameters(rng, name, y, int(np.sum(~missing.reshape(n, -1).all(axis=1))))
    if name == "fused_regression":
        design = params["design"] = rng.choice(list(KINDS.values()))(rng, n, rng.integers(2, 30))
        y, share = response(rng, design), 10 ** rng.uniform(-8, 0)
        params["lam2"] = share * (largest_lam2(design, y) if n > 1 else 1)
        params["lam1"] = share * rng.choice([0, 0.1]) * np.abs(y @ design).max()
    y = y.astype(float)
    y[missing] = np.nan
    weights = 10 ** rng.uniform(-1, 1, y.shape) if rng.random() < 0.5 else None
    return y, params | {"weights": weights, "nan_policy": "omit"}
