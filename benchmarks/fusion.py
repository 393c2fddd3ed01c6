"""The fusion family beside the C implementations, through our public calls."""

from functools import partial
from statistics import geometric_mean

import numpy as np

import fusedsieve as fs

from .measuring import in_new_process, on_one_thread, peer, race, show

N = 1_000_000
PENALTIES = (0.1, 1.0, 10.0, 100.0, 1000.0, 10_000.0)


def signals(n):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, n)
    yield (
        "noisy blocks",
        np.repeat(2 * rng.standard_normal(n // 1000), 1000) + rng.standard_normal(n),
    )
    yield "noise", rng.standard_normal(n)
    yield "noisy sine", np.sin(20 * t) + 0.1 * rng.standard_normal(n)
    yield "noisy chirp", np.sin(600 * t * t) + 0.3 * rng.standard_normal(n)
    yield "random walk", rng.standard_normal(n).cumsum()
    yield "noise-free cubic", 20 * t * (t - 0.5) * (t - 1)
    yield "Poisson counts", 1.0 * rng.poisson(np.repeat(rng.uniform(0.5, 8, 50), n // 50))


def fusion_peers():
    found = {}
    if condat := peer("TVDCondat2013"):
        found |= {
            f"TVDCondat2013.{name}": getattr(condat, name)
            for name in ("tvd_2013", "tvd_2017", "tvd_tautstring")
        }
    if condat_tv := peer("condat_tv"):
        found["condat_tv"] = condat_tv.tv_denoise
    if fastprox := peer("fastprox"):
        found["fastprox.tv1d"] = fastprox.tv1d
    if prox_tv := peer("prox_tv"):
        found["prox_tv.tv1_1d"] = prox_tv.tv1_1d
    return found


def against(peers, ours, penalty):
    """Yield the speed-ups for each signal, on all threads and on one, and then their means."""
    ratios = []
    for name, y in signals(N):
        racing = dict(peers)
        for lam2 in PENALTIES:
            lam = penalty(lam2)
            calls, mine = (
                {key: partial(call, y, lam) for key, call in racing.items()},
                partial(ours, y, lam),
            )
            times, results = race(
                calls | {"all": mine, "one": on_one_thread(mine)}, 3, patience=0.2
            )
            best = min(calls, key=times.get)
            assert np.abs(results[best] - results["all"].mu).max() < 1e-5, (name, best)
            ratios.append((times[best] / times["all"], times[best] / times["one"]))
            # A peer that has turned quadratic only gets slower.
            racing = {key: call for key, call in racing.items() if times[key] < 20 * times[best]}
        yield name, *(f"{both:.1f} / {one:.1f}" for both, one in ratios[-len(PENALTIES) :])
    for label, summary in (("geometric mean", geometric_mean), ("least", min)):
        yield label, " / ".join(f"{summary(column):.2f}" for column in zip(*ratios, strict=True))


def relatives():
    for name, y in signals(N):
        for lam2 in (1.0, 100.0):
            lam1 = 0.1 * np.abs(fs.fusion(y, lam2).mu).mean()
            mu = fs.fused_lasso(y, lam1, lam2).mu
            times, results = race(
                {
                    "fusion": partial(fs.fusion, y, lam2),
                    "lasso": partial(fs.fused_lasso, y, lam1, lam2),
                    "adaptive": partial(fs.fused_adaptive_lasso, y, lam1, lam2),
                    "sieve": partial(
                        fs.convex_sieve, y, np.abs(mu).sum(), np.abs(np.diff(mu)).sum()
                    ),
                    "path": partial(fs.path, y),
                }
            )
            assert min(results["sieve"].details.values()) > 0
            assert np.abs(results["sieve"].mu - mu).max() < 1e-8
            assert np.abs(results["path"].at(lam2, lam1).mu - mu).max() < 1e-8
            yield name, lam2, *(seconds / times["fusion"] for seconds in list(times.values())[1:])


def family(y):
    lam = np.full(y.size - 1, 3.0)
    return [
        partial(fs.fusion, y, 3),
        partial(fs.fused_lasso, y, 0.1, 3),
        partial(fs.fused_adaptive_lasso, y, 0.1, 3),
        partial(fs.weighted_fusion, y, lam),
    ]


def growth():
    for (name, small), (_, large) in zip(signals(N), signals(10 * N), strict=True):
        times = race(dict(enumerate(family(small) + family(large))))[0]
        peaks = [
            in_new_process(
                f"from benchmarks.fusion import *\ny = dict(signals(10 * N))[{name!r}]\n"
                f"family(y[:200_000])[{which}]()\ncall = family(y)[{which}]",
                "call()",
            )[2]
            for which in (0, 3)
        ]
        yield name, *(times[i + 4] / times[i] for i in range(4)), max(peaks) / large.size


def accuracy(peers):
    y = (next(signals(N))[1] + 1e9) - 1e9
    reference = fs.fusion(y, 3)
    assert reference.certificate.gap < 1e-12
    for name, call in ({"fusedsieve": lambda y, lam: fs.fusion(y, lam).mu} | peers).items():
        yield (
            name,
            np.abs(call(y + 1e9, 3.0) - 1e9 - reference.mu).max(),
            np.abs(call(y[:1000], 1e18) - y[:1000].mean()).max(),
        )


def main():
    header = ["signal", *(f"lam2 = {lam2:,g}" for lam2 in PENALTIES)]
    if peers := fusion_peers():
        show(
            "fusion, n = 1e6: the fastest peer over ours, on all threads / on one",
            header,
            against(peers, fs.fusion, float),
        )
    if prox_tv := peer("prox_tv"):
        shape = np.random.default_rng(1).uniform(0.5, 1.5, N - 1)
        show(
            "weighted_fusion, n = 1e6",
            header,
            against({"tv1w_1d": prox_tv.tv1w_1d}, fs.weighted_fusion, lambda lam2: lam2 * shape),
        )
    names = ["fused_lasso", "fused_adaptive_lasso"]
    show(
        "Time over that of fusion, n = 1e6",
        ["signal", "lam2", *names, "convex_sieve", "path"],
        relatives(),
    )
    show(
        "Time at 1e7 over time at 1e6",
        ["signal", "fusion", *names, "weighted_fusion", "bytes a point"],
        growth(),
    )
    show("Largest error", ["solver", "on an offset of 1e9", "at lam2 = 1e18"], accuracy(peers))
