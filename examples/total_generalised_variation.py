"""Total generalised variation: jumps and slopes in one fit.

A second variable, the slope, is free to explain a step; it is returned in `fit.variables`.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(gaps="keep", unique=True)
def tgv(mu, y, weights, lam2, stiffness=4.0):
    steps = fs.terms.differences(mu)
    slope = cp.Variable(steps.size, name="slope")
    penalty = fs.terms.l1(steps - slope) + stiffness * fs.terms.tv(slope)
    return cp.Problem(cp.Minimize(fs.terms.rss(y - mu, weights) + 2 * lam2 * penalty))


GRID = {"lam2": np.geomspace(8, 0.25, 6)}


def simulate(rng):
    ramps = np.r_[np.linspace(0, 4, 50), np.linspace(0, -2, 40), np.full(30, 2.0)]
    return ramps + 0.3 * rng.standard_normal(120), ramps, {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(tgv, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
