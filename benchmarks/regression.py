"""Regression beside copt on random designs, and beside Clarabel on collinear ones."""

from functools import partial
from time import perf_counter

import cvxpy as cp
import numpy as np
from scipy.signal import lfilter

import fusedsieve as fs
from tests.designs import largest_lam2, spectra

from .measuring import peer, race, show


def regression_data(n, p, correlation, seed=0):
    rng = np.random.default_rng(seed)
    design = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal((n, p)))
    beta = np.zeros(p)
    for start, level in zip(np.linspace(0.1, 0.85, 5) * p, [1, -1, 2, -1.5, 1], strict=True):
        beta[int(start) : int(start) + p // 50] = level
    return design, design @ beta + rng.standard_normal(n)


def by_copt(design, y, lam1, lam2, least, seconds=15):
    """Run copt's proximal gradient until it is within 1e-6 of the optimum, which it is told."""
    from copt import minimize_proximal_gradient, tv_prox

    def loss(beta):
        r = design @ beta - y
        latest[:] = [r @ r, beta]
        return r @ r / 2, r @ design

    def prox(beta, step):
        fused = tv_prox.prox_tv1d(beta, step * lam2)
        return fused - fused.clip(-step * lam1, step * lam1)

    def excess():
        return (
            latest[0]
            + 2 * (lam1 * np.abs(latest[1]).sum() + lam2 * np.abs(np.diff(latest[1])).sum())
        ) / least - 1

    def go_on(_):
        return bool(excess() > 1e-6 and perf_counter() < deadline)

    latest, deadline = [], perf_counter() + seconds
    minimize_proximal_gradient(
        loss, np.zeros(design.shape[1]), prox, jac=True, tol=0, max_iter=10**6, callback=go_on
    )
    return excess()


def regressions():
    has_copt = peer("copt")
    for (n, p), (kind, correlation, factor) in [
        (s, k) for k in (("easy", 0, 1), ("hard", 0.9, 0.01)) for s in ((200, 2000), (1000, 10_000))
    ]:
        design, y = regression_data(n, p, correlation)
        top = factor * np.abs(y @ design).max()
        for lam1 in (0.01 * top, 0.0):
            ours = partial(fs.fused_regression, y, design=design, lam1=lam1, lam2=0.05 * top)
            fit = ours()
            assert fit.certificate.proved
            calls = (
                {"peer": partial(by_copt, design, y, lam1, 0.05 * top, fit.objective)}
                if has_copt
                else {}
            )
            times, results = race(calls | {"ours": ours}, 5 if kind == "easy" or n < 500 else 1)
            seconds = times.get("peer", np.nan)
            yield (
                f"{kind}, {n:,}×{p:,}",
                lam1 > 0,
                seconds,
                results.get("peer"),
                times["ours"],
                fit.certificate.gap / fit.objective,
                seconds / times["ours"],
            )


def by_clarabel(design, y, lam1, lam2):
    beta = cp.Variable(design.shape[1])
    objective = (
        cp.sum_squares(y - design @ beta) + 2 * lam1 * cp.norm1(beta) + 2 * lam2 * cp.tv(beta)
    )
    cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    return objective.value


SHARES = (1e-2, 1e-4, 1e-6, 1e-8)


def collinear():
    for n, p in ((60, 40), (80, 700), (200, 1000)):
        for noise in (1e-4, 1e-6, 2e-8):
            rng = np.random.default_rng(1)
            design = spectra(rng, n, p, noise)
            y = design @ np.repeat([0, 1, 0, -1, 2], p // 5)
            y += 0.05 * y.std() * rng.standard_normal(n)
            cells = []
            for share in SHARES:
                lam2, ratios = share * largest_lam2(design, y), []
                for lam1 in (0.0, lam2 / 10):
                    ours = partial(fs.fused_regression, y, design=design, lam1=lam1, lam2=lam2)
                    calls = {"peer": partial(by_clarabel, design, y, lam1, lam2), "ours": ours}
                    times, results = race(calls, 2, 0.3)
                    assert results["ours"].objective <= results["peer"] * (1 + 1e-9)
                    ratios.append(times["peer"] / times["ours"])
                cells.append(min(ratios))
            yield f"{n}×{p:,}", f"{np.linalg.cond(design):.0e}", *cells


def main():
    show(
        "fused_regression",
        ["design", "lam1 > 0", "copt, s", "its excess", "ours, s", "our certified gap", "speed-up"],
        regressions(),
    )
    header = ["design", "condition number", *(f"lam2 = {share:.0e}·λ_max" for share in SHARES)]
    show("Spectra: the lesser speed-up over Clarabel, with and without lam1", header, collinear())
