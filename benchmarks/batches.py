"""Batches, trees and gradients beside fastprox, which needs Python 3.12. All on one thread."""

from functools import partial
from statistics import geometric_mean

import numpy as np

import fusedsieve as fs
from fusedsieve.operators import prox_fusion

from .measuring import peer, race, show

PENALTIES = (0.1, 1.0, 3.0, 10.0, 100.0)
HEADER = [f"lam2 = {lam2:g}" for lam2 in PENALTIES]
POINTS, NODES = 1_000_000, 200_000


def speed_up(theirs, ours):
    times, results = race({"theirs": theirs, "ours": ours}, 4, patience=0.3)
    assert np.allclose(results["theirs"], results["ours"], rtol=1e-6, atol=1e-9)
    return times["theirs"] / times["ours"]


def tables(rows, n):
    rng = np.random.default_rng(n)
    noise = rng.standard_normal((rows, n))
    return noise + np.repeat(rng.normal(0, 2, (rows, 5)), n // 5, 1), noise, noise.cumsum(axis=1)


def batches(fastprox):
    shape = np.random.default_rng(0).uniform(0.5, 1.5, 10_000)
    tv1d = partial(fastprox.tv1d, threads=1)
    calls = {
        "`fusion`": (tv1d, lambda y, lam2: fs.fusion(y, lam2, axis=1).mu),
        "`weighted_fusion`": (
            lambda y, lam2: tv1d(y, lam2, weights=shape[: y.shape[1] - 1]),
            lambda y, lam2: fs.weighted_fusion(y, lam2 * shape[: y.shape[1] - 1], axis=1).mu,
        ),
        "`prox_fusion`": (tv1d, partial(prox_fusion, axis=1)),
    }
    for name, pair in calls.items():
        for n in (20, 100, 1000, 10_000):
            ratios = [
                geometric_mean(
                    speed_up(*(partial(call, y, lam2) for call in pair))
                    for y in tables(POINTS // n, n)
                )
                for lam2 in PENALTIES
            ]
            yield name, n, *ratios, geometric_mean(ratios)


def single_call(fastprox):
    def repeated(call, y, lam2):
        return lambda: [call(y, lam2) for _ in range(1000)]

    y = tables(1, 100)[0][0]
    calls = fastprox.tv1d, prox_fusion
    yield "100 points", *(speed_up(*(repeated(f, y, lam2) for f in calls)) for lam2 in PENALTIES)


def trees(fastprox):
    rng, later = np.random.default_rng(0), np.arange(1, NODES)
    y = rng.standard_normal(NODES)
    parents = {
        "path": later - 1,
        "deep": np.maximum(later - rng.integers(1, 4, later.size), 0),
        "binary": (later - 1) // 2,
        "bushy": rng.integers(later),
        "star": 0 * later,
    }

    def ratio(edges, lam2):
        return speed_up(
            lambda: fastprox.tree_tv(y, edges, lam2, threads=1)[0],
            lambda: fs.graph_fused_lasso(y, edges=edges, lam2=lam2).mu,
        )

    for name, above in parents.items():
        edges = np.column_stack([later, above])
        shuffled = rng.permutation(rng.permutation(NODES)[edges])
        yield (
            name,
            *(f"{ratio(edges, lam2):.1f} / {ratio(shuffled, lam2):.1f}" for lam2 in PENALTIES),
        )


def gradients(fastprox):
    y, operator = tables(256, 1000)[0], fastprox.TV1D()
    if torch := peer("torch"):
        torch.set_num_threads(1)
        theirs = partial(peer("fastprox.torch").prox, operator, threads=1)

        def backward(prox, lam2):
            inputs = [torch.tensor(x, requires_grad=True, dtype=torch.float64) for x in (y, lam2)]
            return torch.autograd.grad(prox(*inputs).square().sum(), inputs)[0].numpy()

        both = theirs, peer("fusedsieve.torch").prox_fusion
        yield (
            "PyTorch",
            *(speed_up(*(partial(backward, f, lam2) for f in both)) for lam2 in PENALTIES),
        )
    if jax := peer("jax"):
        jax.config.update("jax_enable_x64", True)
        theirs = partial(peer("fastprox.jax").prox, operator, threads=1)

        def compiled(prox):
            slopes = jax.jit(jax.grad(lambda y, lam2: (prox(y, lam2) ** 2).sum(), (0, 1)))
            return lambda lam2: np.asarray(jax.block_until_ready(slopes(data, lam2))[0])

        data = jax.numpy.asarray(y)
        both = compiled(theirs), compiled(peer("fusedsieve.jax").prox_fusion)
        yield "JAX", *(speed_up(*(partial(f, lam2) for f in both)) for lam2 in PENALTIES)


def main():
    if not (fastprox := peer("fastprox")):
        return
    with fs.settings(threads=1):
        show("A million points in rows", ["call", "row length", *HEADER, "mean"], batches(fastprox))
        show("One prox_fusion call", ["", *HEADER], single_call(fastprox))
        show("Trees of 2e5 nodes, in order / shuffled", ["tree", *HEADER], trees(fastprox))
        show("Forward and backward on 256×1,000", ["", *HEADER], gradients(fastprox))
