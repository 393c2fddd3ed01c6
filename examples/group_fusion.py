"""Group fusion: several series that jump at the same times.

With `shape=`, y reaches the declaration as a matrix, and blocks are runs of rows.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(shape=lambda y: y.shape, unique=True)
def my_group_fusion(mu, y, lam2):
    return cp.Problem(cp.Minimize(fs.terms.rss(y - mu) + 2 * lam2 * fs.terms.group_tv(mu)))


GRID = {"lam2": np.geomspace(16, 0.5, 6)}


def simulate(rng):
    levels = np.repeat([[0.0, 3, 6], [2, 4, 5], [0, 2, 7]], 30, axis=0)
    return levels + 0.5 * rng.standard_normal(levels.shape), levels, {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(my_group_fusion, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
