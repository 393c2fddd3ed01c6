"""The problems that count jumps, beside ruptures and skchange."""

from functools import partial
from time import perf_counter

import numpy as np

import fusedsieve as fs

from .measuring import in_new_process, on_one_thread, peer, race, show


def even_blocks(n, count):
    levels = 2 * np.random.default_rng(1).standard_normal(count)
    return fs.signals.noisy(np.repeat(levels, n // count)).y


def tenth_nonzero(n):
    """21 blocks, ten of them nonzero and each a hundredth of the signal."""
    levels, lengths = np.zeros(21), np.full(21, 9 * n // 110)
    levels[1::2], lengths[1::2] = np.random.default_rng(1).choice([-3, -2, 2, 3], 10), n // 100
    lengths[0] += n - lengths.sum()
    return fs.signals.noisy(np.repeat(levels, lengths)).y


def columns(n, p=5, blocks=10):
    rng = np.random.default_rng(1)
    levels = np.repeat(rng.standard_normal((blocks, p)), n // blocks, axis=0)
    return levels + rng.standard_normal((n, p))


def races():
    if ruptures := peer("ruptures"):
        y, sparse = even_blocks(10_000, 20), tenth_nonzero(10_000)
        times, results = race(
            {
                "peer": lambda: ruptures.KernelCPD("linear", min_size=1).fit(y).predict(n_bkps=19),
                "blocks": lambda: fs.block_sieve(y, max_blocks=20),
                "both": lambda: fs.block_sieve(sparse, max_blocks=21, max_nonzero=500),
            }
        )
        assert results["blocks"].jumps.tolist() == results["peer"][:-1]
        assert np.count_nonzero(results["both"].mu) <= 500
        for key, job in (("blocks", "20 blocks"), ("both", "21 blocks, 500 of 1,000 nonzeros")):
            yield (
                f"block_sieve, n = 1e4, {job}",
                "ruptures, 20 blocks",
                times["peer"],
                times[key],
                times["peer"] / times[key],
            )
        table, cost = columns(10**5), 10 * np.log(1e5)
        times, results = race(
            {
                "peer": lambda: (
                    ruptures.KernelCPD("linear", min_size=1).fit(table).predict(pen=cost)
                ),
                "ours": lambda: fs.group_potts(table, jump_cost=cost),
            },
            rounds=2,
        )
        assert results["ours"].jumps.tolist() == results["peer"][:-1]
        job = "group_potts, n = 1e5, 5 columns, 10 blocks"
        yield job, "ruptures", times["peer"], times["ours"], times["peer"] / times["ours"]
    if detectors := peer("skchange.detectors"):
        y, cost = even_blocks(10**6, 1000), 2 * np.log(1e6)
        times, results = race(
            {
                "peer": lambda: detectors.FPOP(penalty=cost).fit_predict(y[:, None]),
                "": lambda: fs.potts(y, cost),
                ", one thread": on_one_thread(lambda: fs.potts(y, cost)),
            }
        )
        for key in ("", ", one thread"):
            assert np.array_equal(results[key].jumps, np.ravel(results["peer"]))
            job = f"potts, n = 1e6, 1,000 blocks{key}"
            yield job, "skchange FPOP", times["peer"], times[key], times["peer"] / times[key]


def variants():
    cost, ratios = 3 * np.log(1e6), []
    for count in (1000, 10):
        y = even_blocks(10**6, count)
        times = race(
            {
                "potts": partial(fs.potts, y, cost),
                "min_length=5": partial(fs.potts, y, cost, min_length=5),
                "robust_potts, cap=3": partial(fs.robust_potts, y, jump_cost=cost, cap=3),
                "estimate": partial(fs.estimate, y),
            },
            rounds=3,
        )[0]
        ratios.append([seconds / times["potts"] for seconds in times.values()])
    return list(zip(times, *ratios, strict=True))[1:]


def smooth():
    solvers = {
        "potts": lambda y: fs.potts(y, y.size / 1000),
        "block_sieve": lambda y: fs.block_sieve(y, max_blocks=5),
    }
    for name, solve in solvers.items():
        for curve, power in (("ramp", 1), ("square root", 0.5)):
            calls = {n: partial(solve, np.linspace(0, 1, n) ** power) for n in (10**5, 10**6)}
            small, big = race(calls, rounds=1)[0].values()
            yield f"{name}, {curve}", small, big, big / small


def large():
    for job, signal, budgets in (
        ("n = 1e6, 50 blocks", "even_blocks(10**6, 50)", "max_blocks=50"),
        (
            "n = 1e4, 21 blocks, 500 nonzeros",
            "tenth_nonzero(10**4)",
            "max_blocks=21, max_nonzero=500",
        ),
        (
            "n = 1e5, 21 blocks, 5,000 nonzeros",
            "tenth_nonzero(10**5)",
            "max_blocks=21, max_nonzero=5000",
        ),
        ("n = 1e4, 20 blocks, a noise-free ramp", "np.arange(1e4)", "max_blocks=20"),
    ):
        warm = "fs.block_sieve(tenth_nonzero(1000), max_blocks=21, max_nonzero=50)"
        seconds, peak, _ = in_new_process(
            f"from benchmarks.segmentation import *\n{warm}\ny = {signal}",
            f"fs.block_sieve(y, {budgets})",
        )
        yield job, seconds, peak / 1e6


def sloping(n, count):
    rng, length = np.random.default_rng(1), n // count
    levels, slopes = np.repeat(rng.normal(0, 5, (2, count)), length, axis=1)
    return levels + slopes * (np.arange(n) % length) / length + rng.standard_normal(n)


def pieces():
    if ruptures := peer("ruptures"):
        y, cost = sloping(2000, 10), 4 * np.log(2000)
        table = np.column_stack([y, np.arange(y.size), np.ones(y.size)])
        for jump in (1, 5):
            search = ruptures.Pelt("linear", min_size=3, jump=jump).fit(table)
            started = perf_counter()
            stops = search.predict(pen=cost)
            theirs = perf_counter() - started
            times, fits = race({"ours": lambda: fs.trend_potts(y, jump_cost=cost)})
            objective = search.cost.sum_of_costs(stops) + cost * (len(stops) - 1)
            assert fits["ours"].objective <= objective * (1 + 1e-9)
            yield f"n = 2,000, Pelt with jump={jump}", times["ours"], theirs / times["ours"], None
    for order in (1, 3):
        solve = f"fs.trend_potts(y, jump_cost={order + 3} * np.log(y.size), order={order})"
        setup = f"from benchmarks.segmentation import *\ny = sloping(1000, 5)\n{solve}\n"
        seconds, peak, _ = in_new_process(setup + "y = sloping(10**6, 1000)", solve)
        yield f"n = 1e6, 1,000 pieces of order {order}", seconds, None, peak / 1e6


def main():
    show("trend_potts", ["job", "seconds", "speed-up over ruptures", "peak MB"], pieces())
    show("Segmentation", ["job", "peer", "peer, s", "ours, s", "speed-up"], races())
    show("Time over that of potts, n = 1e6", ["job", "1,000 blocks", "10 blocks"], variants())
    show(
        "Noise-free curves, a few blocks",
        ["job", "s at n = 1e5", "s at n = 1e6", "ratio"],
        smooth(),
    )
    show("block_sieve alone", ["job", "seconds", "peak MB of the process"], large())
