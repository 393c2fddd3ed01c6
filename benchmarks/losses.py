"""Other losses, regression, groups and uneven trends, each beside its peer."""

import warnings
from functools import partial
from time import perf_counter

import numpy as np
from scipy.signal import lfilter

import fusedsieve as fs

from .measuring import in_new_process, peer, race, show
from .segmentation import columns, even_blocks


def loss_jobs(n):
    rng, levels = (
        np.random.default_rng(2),
        np.repeat(np.linspace(-1, 1, 10)[[0, 6, 2, 9, 4, 7, 1, 5, 3, 8]], n // 10),
    )
    yield "quantile_fused_lasso", even_blocks(n, 10), {}
    yield "huber_fused_lasso", even_blocks(n, 10), {"delta": 1.0}
    yield "poisson_fused_lasso", 1.0 * rng.poisson(np.exp(1 + levels)), {}
    yield "logistic_fused_lasso", 1.0 * (rng.random(n) < 1 / (1 + np.exp(-2 * levels))), {}


def by_clarabel(name, y, **params):
    """Solve the declaration at Clarabel's default, looser tolerances."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fs.model(name, y, **params).problem.solve("CLARABEL", ignore_dpp=True)


def losses():
    for small, large, huge in zip(*map(loss_jobs, (10**4, 10**6, 10**7)), strict=True):
        name, y, more = small
        for lam2 in (3.0, 30.0, 1000.0):
            ours = partial(fs.solve, name, lam2=lam2, **more)
            calls = {
                "peer": partial(by_clarabel, name, y, lam2=lam2, **more),
                "small": partial(ours, y),
            }
            calls |= {"large": partial(ours, large[1]), "huge": partial(ours, huge[1])}
            times, results = race(calls | {"fusion": partial(fs.fusion, large[1], lam2)}, 3)
            assert results["small"].certificate.proved
            assert results["small"].objective <= results["peer"] + 1e-6 * abs(results["peer"])
            yield (
                name,
                lam2,
                times["peer"] / times["small"],
                times["large"] / times["fusion"],
                times["huge"] / times["large"],
            )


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


def others():
    y = columns(10**4)
    times, results = race(
        {
            "peer": partial(by_clarabel, "group_fusion", y, lam2=30.0),
            "ours": partial(fs.group_fusion, y, lam2=30),
        }
    )
    assert results["ours"].certificate.proved
    yield "group_fusion, n = 1e4, p = 5: Clarabel's time over ours", times["peer"] / times["ours"]
    seconds, peak, _ = in_new_process(
        "from benchmarks.losses import *\ny = columns(10**6)", "fs.group_fusion(y, lam2=30)"
    )
    yield "group_fusion, n = 1e6: seconds", seconds
    yield "group_fusion, n = 1e6: peak MB of the process", peak / 1e6
    rng = np.random.default_rng(0)
    x, noise = np.sort(rng.uniform(0, 1e5, 10**5)), 0.3 * rng.standard_normal(10**5)
    mixed = rng.permutation(x.size)
    for lam2 in (10.0, 1000.0):
        y = np.sin(x / 5000) + noise
        calls = {
            "even": partial(fs.trend_filter, np.sin(np.arange(10**5) / 5000) + noise, lam2),
            "uneven": partial(fs.trend_filter, y, lam2, x=x),
        }
        times = race(
            calls | {"mixed": partial(fs.trend_filter, y[mixed], lam2, x=x[mixed].round(1))}, 3
        )[0]
        yield (
            f"trend_filter, n = 1e5, lam2 = {lam2:g}: random x over even",
            times["uneven"] / times["even"],
        )
        yield "the same, unsorted and with ties", times["mixed"] / times["even"]


def main():
    show(
        "Other losses, 10 blocks",
        [
            "problem",
            "lam2",
            "Clarabel over ours, n = 1e4",
            "ours over fusion, n = 1e6",
            "n = 1e7 over 1e6",
        ],
        losses(),
    )
    show(
        "fused_regression",
        ["design", "lam1 > 0", "copt, s", "its excess", "ours, s", "our certified gap", "speed-up"],
        regressions(),
    )
    show("Groups and uneven trends", ["job", "figure"], others())
