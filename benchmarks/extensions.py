"""Images, trend filtering and confidence bands."""

from functools import partial

import cvxpy as cp
import numpy as np

import fusedsieve as fs

from .measuring import in_new_process, on_one_thread, peer, race, show


def tiles(side, count=8):
    levels = np.random.default_rng(1).standard_normal((count, count))
    return fs.signals.noisy(np.kron(levels, np.ones((side // count,) * 2)), 0.5).y


def half_objective(mu, y):
    return np.sum((y - mu) ** 2) / 2 + sum(np.abs(np.diff(mu, axis=axis)).sum() for axis in (0, 1))


def images():
    prox_tv = peer("prox_tv")
    for count in (8, 64):
        y = tiles(512, count)
        ours = partial(fs.graph_fused_lasso, y, lam2=1)
        calls = {"ours": ours, "ours, one thread": on_one_thread(ours)}
        if prox_tv:
            calls["tv1_2d, 300 iterations"] = partial(prox_tv.tv1_2d, y, 1, max_iters=300)
            calls["tv1_2d, default"] = partial(prox_tv.tv1_2d, y, 1)
        times, results = race(calls, rounds=4)
        assert results["ours"].certificate.gap < 1e-9
        for name, result in results.items():
            excess = half_objective(getattr(result, "mu", result), y) - half_objective(
                results["ours"].mu, y
            )
            yield f"{count}×{count}", name, times[name], times[name] / times["ours"], excess


def trends():
    n, rng = 100_000, np.random.default_rng(1)
    y = fs.signals.noisy(
        np.interp(np.linspace(0, 20, n), np.arange(21), rng.standard_normal(21)), 0.3
    ).y

    def clarabel(lam2):
        mu = cp.Variable(n)
        problem = cp.Problem(
            cp.Minimize(cp.sum_squares(y - mu) + 2 * lam2 * cp.norm1(cp.diff(mu, 2)))
        )
        return problem.solve("CLARABEL"), problem.solver_stats.solve_time

    for lam2 in (10.0, 1000.0):
        times, results = race(
            {"peer": partial(clarabel, lam2), "ours": partial(fs.trend_filter, y, lam2)}
        )
        objective, inside = results["peer"]
        assert results["ours"].objective <= objective * (1 + 1e-10)
        yield (
            lam2,
            inside,
            times["ours"],
            inside / times["ours"],
            objective / results["ours"].objective - 1,
        )


def alone():
    warm = "from benchmarks.extensions import *\n"
    warm += "fs.graph_fused_lasso(tiles(64), lam2=1), fs.confidence_band(np.arange(9.0))"
    for job, signal, work in (
        ("graph_fused_lasso, 2048×2048", "tiles(2048)", "fs.graph_fused_lasso(y, lam2=1)"),
        ("confidence_band, n = 1e5", "fs.signals.sparse_blocks(10**5).y", "fs.confidence_band(y)"),
    ):
        seconds, peak, _ = in_new_process(f"{warm}\ny = {signal}", work)
        yield job, seconds, round(peak / 1e6)


def main():
    show(
        "A 512×512 image, lam2 = 1",
        ["tiles", "solver", "seconds", "over ours", "excess of ½RSS + TV"],
        images(),
    )
    show(
        "trend_filter, order 1, n = 1e5",
        ["lam2", "inside Clarabel, s", "ours, s", "speed-up", "Clarabel's relative excess"],
        trends(),
    )
    show("Alone", ["job", "seconds", "peak MB of the process"], alone())
