"""Quantile fusion: follow the upper quartile of skewed data.

The loss is read off the declaration, so cross-validation scores by it with no more code.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(gaps="keep")
def quantile_fusion(mu, y, weights, lam2, quantile=0.75):
    loss = fs.terms.quantile_loss(y - mu, quantile, weights)
    return cp.Problem(cp.Minimize(2 * loss + 2 * lam2 * fs.terms.tv(mu)))


GRID = {"lam2": np.geomspace(12, 0.75, 7)}


def simulate(rng):
    levels = np.repeat([0.0, 3, 1, 4], 40)
    return levels + rng.exponential(1, 160), levels + np.log(4), {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(quantile_fusion, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
