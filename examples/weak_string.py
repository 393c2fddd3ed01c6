"""The weak string: steps on a drifting level.

Neighbours are joined by springs, which snap where that is cheaper than stretching. The penalty is
not convex, and the certificate proves that the fit is its global optimum.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register
def weak_string(mu, y, stiffness, snap=1.5):
    springs = fs.terms.concave(cp.diff(mu) ** 2, lambda t: np.minimum(stiffness * t, snap))
    return cp.Problem(cp.Minimize(fs.terms.rss(y - mu) + springs))


GRID = {"stiffness": np.geomspace(1000, 1, 4)}


def simulate(rng):
    level = np.sin(np.arange(150) / 20) + np.repeat([0, 2.5, 0.5], 50)
    return level + 0.25 * rng.standard_normal(150), level, {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(weak_string, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
