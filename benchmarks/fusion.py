"""The fusion family beside the C implementations, through our public calls."""

from functools import partial
from statistics import geometric_mean

import numpy as np

import fusedsieve as fs

from .measuring import in_new_process, on_one_thread, peer, race, show

N = 1_000_000
PENALTIES = (1.0, 20.0)


def signals(n):
    rng, wave = np.random.default_rng(0), np.sin(np.linspace(0, 20, n))
    yield (
        "noisy blocks",
        np.repeat(2 * rng.standard_normal(n // 1000), 1000) + rng.standard_normal(n),
    )
    yield "pure noise", rng.standard_normal(n)
    yield "noisy sine", wave + 0.3 * rng.standard_normal(n)
    yield "random walk", rng.standard_normal(n).cumsum()
    yield "noise-free sine", wave


def fusion_peers():
    found = {}
    if condat := peer("TVDCondat2013"):
        found |= {
            f"TVDCondat2013.{name}": getattr(condat, name)
            for name in ("tvd_2013", "tvd_2017", "tvd_tautstring")
        }
    if condat_tv := peer("condat_tv"):
        found["condat_tv"] = condat_tv.tv_denoise
    if prox_tv := peer("prox_tv"):
        found["prox_tv.tv1_1d"] = prox_tv.tv1_1d
    return found


def against(peers, ours, penalty):
    """Yield a row for each signal and penalty, and then the geometric means."""
    ratios = []
    for name, y in signals(N):
        for lam2 in PENALTIES:
            lam = penalty(lam2)
            calls = {key: partial(call, y, lam) for key, call in peers.items()}
            mine = partial(ours, y, lam)
            times, results = race(calls | {"all": mine, "one": on_one_thread(mine)})
            best = min(calls, key=times.get)
            assert np.abs(results[best] - results["all"].mu).max() < 1e-6, (name, best)
            ratios.append((times[best] / times["all"], times[best] / times["one"]))
            yield (
                name,
                lam2,
                best,
                *(1e9 * times[key] / N for key in (best, "all", "one")),
                *ratios[-1],
            )
    yield "geometric mean", *[None] * 5, *map(geometric_mean, zip(*ratios, strict=True))


def relatives():
    for name, y in signals(N):
        for lam2 in PENALTIES:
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
    header = [
        "signal",
        "lam2",
        "fastest peer",
        "peer, ns a point",
        "ours",
        "ours, one thread",
        "speed-up",
        "on one thread",
    ]
    if peers := fusion_peers():
        show("fusion, n = 1e6", header, against(peers, fs.fusion, float))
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
