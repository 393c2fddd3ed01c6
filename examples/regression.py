"""Regression: more coefficients than observations, but blocky and sparse ones.

`shape=` gives μ one entry for each column of the design.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(shape=lambda y, design: design.shape[1], gaps="keep")
def my_regression(mu, y, weights, design, lam2, lam1=1.0):
    penalty = 2 * lam1 * fs.terms.l1(mu) + 2 * lam2 * fs.terms.tv(mu)
    return cp.Problem(cp.Minimize(fs.terms.rss(y - design @ mu, weights) + penalty))


my_regression.prediction(lambda mu, y, design: design @ mu)
GRID = {"lam2": np.geomspace(200, 3, 7)}


def simulate(rng):
    design, coefficients = rng.standard_normal((50, 80)), np.repeat([0.0, 2, 0, -1, 0], 16)
    return design @ coefficients + 2 * rng.standard_normal(50), coefficients, {"design": design}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(my_regression, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
