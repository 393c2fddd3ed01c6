"""The minimax concave penalty: fusion that does not shrink large jumps.

It is not convex, so the fit starts from a search over levels. Its certificate bounds the global
optimum.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register
def mcp_fusion(mu, y, lam2, gamma=0.3):
    penalty = fs.terms.mcp(fs.terms.differences(mu), lam2, gamma)
    return cp.Problem(cp.Minimize(fs.terms.rss(y - mu) + 2 * penalty))


GRID = {"lam2": np.geomspace(12, 0.75, 5)}


def simulate(rng):
    levels = np.repeat([0.0, 2, 4, 1], 20)
    return levels + 0.4 * rng.standard_normal(80), levels, {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(mcp_fusion, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
