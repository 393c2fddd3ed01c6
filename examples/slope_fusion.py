"""SLOPE on differences: a price for each jump by its rank.

The largest jump pays the highest price, the next a lower one, and so on.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(unique=True)
def slope_fusion(mu, y, lam2, ranks=4):
    sizes = cp.abs(fs.terms.differences(mu))
    ranked = sum(cp.sum_largest(sizes, k) for k in range(1, min(ranks, sizes.size) + 1))
    penalty = cp.sum(sizes) + ranked / (2 * ranks)
    return cp.Problem(cp.Minimize(fs.terms.rss(y - mu) + 2 * lam2 * penalty))


GRID = {"lam2": np.geomspace(8, 0.25, 6)}


def simulate(rng):
    levels = np.repeat([0.0, 2, 0, -1], 25)
    return levels + 0.5 * rng.standard_normal(100), levels, {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(slope_fusion, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
