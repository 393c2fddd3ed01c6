"""Images, trend filtering and confidence bands."""

from functools import partial
from itertools import product
from time import perf_counter

import cvxpy as cp
import numpy as np

import fusedsieve as fs

from .measuring import in_new_process, on_one_thread, peer, race, show


def tiles(side, count=8):
    levels = np.random.default_rng(1).standard_normal((count, count))
    return fs.signals.noisy(np.kron(levels, np.ones((side // count,) * 2)), 0.5).y


def half_objective(mu, y, lam2):
    variation = sum(np.abs(np.diff(mu, axis=axis)).sum() for axis in (0, 1))
    return np.sum((y - mu) ** 2) / 2 + lam2 * variation


def images():
    if not (prox_tv := peer("prox_tv")):
        return
    for count, lam2 in product((8, 64), (0.2, 1.0, 5.0)):
        y = tiles(512, count)
        ours = partial(fs.graph_fused_lasso, y, lam2=lam2)
        calls = {"peer": partial(prox_tv.tv1_2d, y, lam2), "all": ours, "one": on_one_thread(ours)}
        times, results = race(calls, rounds=3)
        started = perf_counter()
        assert fs.certify("graph_fused_lasso", y, results["all"].mu, lam2=lam2).proved
        checking = perf_counter() - started
        yield (
            f"{count}×{count}",
            lam2,
            times["peer"],
            f"{times['peer'] / times['all']:.2f} / {times['peer'] / times['one']:.2f}",
            half_objective(results["peer"], y, lam2) - half_objective(results["all"].mu, y, lam2),
            checking / times["all"],
        )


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
    warm += "fs.graph_fused_lasso(tiles(64), lam2=1), fs.confidence_band(np.arange(5000.0))"
    for job, signal, work in (
        ("graph_fused_lasso, 2048×2048", "tiles(2048)", "fs.graph_fused_lasso(y, lam2=1)"),
        ("confidence_band, n = 1e5", "fs.signals.sparse_blocks(10**5).y", "fs.confidence_band(y)"),
        ("confidence_band, n = 1e6", "fs.signals.sparse_blocks(10**6).y", "fs.confidence_band(y)"),
    ):
        seconds, peak, _ = in_new_process(f"{warm}\ny = {signal}", work)
        yield job, seconds, round(peak / 1e6)


def main():
    show(
        "A 512×512 image, against prox-tv's default approximation",
        ["tiles", "lam2", "peer, s", "speed-up, all threads / one", "its excess", "check / solve"],
        images(),
    )
    show(
        "trend_filter, order 1, n = 1e5",
        ["lam2", "inside Clarabel, s", "ours, s", "speed-up", "Clarabel's relative excess"],
        trends(),
    )
    show("Alone", ["job", "seconds", "peak MB of the process"], alone())
