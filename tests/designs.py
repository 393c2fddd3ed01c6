"""Designs that are hard for a regression, each with data to go with it."""

import numpy as np


def spectra(rng, n, p, noise=1e-8):
    """Mix smooth, overlapping peaks on a sloping baseline; `noise` sets the condition number."""
    t, peaks = np.linspace(0, 1, p), rng.integers(10, 60)
    shapes = np.exp(-(((t - rng.random((peaks, 1))) / rng.uniform(0.02, 0.2, (peaks, 1))) ** 2))
    clean = rng.random((n, peaks)) @ shapes + rng.random((n, 2)) @ [1 + 0 * t, t]
    return clean + noise * clean.std() * np.sqrt(max(n, p)) * rng.standard_normal((n, p))


def _shares(rng, n, p):
    parts = rng.random((n, p)) + 0.01
    return parts / parts.sum(axis=1, keepdims=True)


def _centred_rows(rng, n, p):
    rows = spectra(rng, n, p, 1e-4)
    return rows - rows.mean(axis=1, keepdims=True)


KINDS = {
    "gaussian": lambda rng, n, p: rng.standard_normal((n, p)),
    "spectra": lambda rng, n, p: spectra(rng, n, p, 10 ** rng.uniform(-8, -3)),
    "low rank": lambda rng, n, p: rng.standard_normal((n, 3)) @ rng.standard_normal((3, p)),
    "repeated": lambda rng, n, p: rng.standard_normal((n, p))[:, np.sort(rng.integers(0, p, p))],
    "zero columns": lambda rng, n, p: rng.standard_normal((n, p)) * (rng.random(p) < 0.6),
    "uncentred": lambda rng, n, p: rng.standard_normal((n, p)) + 10 ** rng.uniform(1, 4),
    "scales": lambda rng, n, p: rng.standard_normal((n, p)) * 10 ** rng.uniform(-4, 4, p),
    "one-hot": lambda rng, n, p: np.eye(p)[rng.integers(0, p, n)],
    "whole numbers": lambda rng, n, p: rng.integers(-1, 2, (n, p)).astype(float),
    "shares": _shares,
    "centred rows": _centred_rows,
}


def response(rng, design):
    n, p = design.shape
    signal = design @ np.repeat(rng.integers(-2, 3, p), 1 + p // 5)[:p]
    return signal + (signal.std() or 1) * 10 ** rng.uniform(-4, 0.5) * rng.standard_normal(n)


def largest_lam2(design, y):
    """Return the lam2 from which the coefficients are all equal."""
    total = design.sum(axis=1)
    if np.linalg.norm(total) > 1e-11 * np.linalg.norm(design, axis=0).sum():
        y = y - total * (total @ y) / (total @ total)
    return np.abs(np.cumsum(y @ design)).max()
