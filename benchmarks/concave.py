"""Penalties that are not convex: the global search, the default, and a local search by CVXPY."""

from functools import partial

import cvxpy as cp
import numpy as np

import fusedsieve as fs
from fusedsieve.terms import concave, mcp, rss, scad

from .formulas import minimise, registered
from .measuring import in_new_process, race, show

ON_STEPS = {
    "MCP": lambda d: 2 * mcp(d, 4, 0.3),
    "SCAD": lambda d: 2 * scad(d, 1.5),
    "capped ℓ1": lambda d: concave(d, lambda t: 12 * np.minimum(t, 1)),
    "logarithm": lambda d: concave(d, lambda t: 4 * np.log1p(t / 0.2)),
    "square root": lambda d: concave(d, lambda t: 8 * np.sqrt(t + 1e-4) - 0.08),
    "count of jumps": lambda d: concave(d, lambda t: 12 * np.sign(t)),
    "weak string": lambda d: concave(d**2, lambda t: np.minimum(25 * t, 12)),
}


def with_squares(penalty):
    return lambda mu, y: minimise(rss(y - mu) + penalty(cp.diff(mu)))


FORMULAS = {name: with_squares(penalty) for name, penalty in ON_STEPS.items()} | {
    "capped loss": lambda mu, y: minimise(
        concave((y - mu) ** 2, lambda t: np.minimum(t, 9)) + 8 * cp.tv(mu)
    )
}


def series(n):
    rng = np.random.default_rng(0)
    return np.repeat(rng.normal(0, 3, n // 50), 50) + rng.standard_normal(n)


def short_series(n):
    for name, formula in FORMULAS.items():
        solve = partial(fs.solve, registered(formula), series(n))

        def proved(solve=solve):
            fit = solve(solver="global")
            assert fit.certificate.proved
            return fit

        local = partial(solve, solver="CLARABEL", allow_inexact=True)
        times, fits = race({"proved": proved, "default": solve, "local": local}, 1)
        excess = [
            100 * (fits[k].objective / fits["proved"].objective - 1) for k in ("default", "local")
        ]
        yield name, times["proved"], times["default"], times["local"] / times["default"], *excess


def long_series():
    for name in ON_STEPS:
        n = 10_000 if name == "weak string" else 100_000  # Its rounds take every pair of levels.
        setup = f"from benchmarks.concave import *\nformula = FORMULAS[{name!r}]\n"
        setup += "problem = registered(formula)\nfs.solve(problem, series(50))"
        row = [name, n]
        for solver in ("global", "exact"):
            seconds, peak, _ = in_new_process(
                setup, f"fs.solve(problem, series({n}), solver={solver!r})"
            )
            row += [seconds, round(peak / 1e6)]
        yield row


def main():
    header = [
        "penalty",
        "global and proof, s",
        "default, s",
        "its speed-up over Clarabel's local search",
        "default's excess, %",
        "local excess, %",
    ]
    for n in (50, 1000):
        show(f"n = {n}", header, short_series(n))
    show(
        "Long series",
        ["penalty", "n", "global, s", "peak MB", "default, s", "peak MB"],
        long_series(),
    )
