"""The generalised lasso: any matrix D in place of differences.

Here D joins the last point to the first, for data that lie on a circle.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(unique=True)
def generalised_lasso(mu, y, D, lam):
    return cp.Problem(cp.Minimize(fs.terms.rss(y - mu) + 2 * lam * fs.terms.l1(D @ mu)))


GRID = {"lam": np.geomspace(8, 0.25, 6)}


def simulate(rng):
    levels = np.repeat([2.0, 0, -1, 2], [10, 50, 40, 20])
    around = np.roll(np.eye(120), 1, axis=1) - np.eye(120)
    return levels + 0.5 * rng.standard_normal(120), levels, {"D": around}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(generalised_lasso, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
