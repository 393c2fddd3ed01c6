"""Other losses, groups and uneven trends, each beside its peer."""

import warnings
from functools import partial

import numpy as np

import fusedsieve as fs

from .measuring import in_new_process, race, show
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
    show("Groups and uneven trends", ["job", "figure"], others())
