"""Isotropic total variation: denoise an image without favouring its axes.

With `shape=`, y reaches the declaration as an image, and blocks are its regions. Cross-validation
chooses lam2 = 0.5, which predicts best but leaves the picture mottled, so this takes twice that.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(shape=lambda y: y.shape, gaps="keep", unique=True)
def isotropic_tv(mu, y, weights, lam2):
    misfit = fs.terms.rss(y - mu, weights)
    return cp.Problem(cp.Minimize(misfit + 2 * lam2 * fs.terms.isotropic_tv(mu)))


GRID = {"lam2": np.geomspace(4, 0.25, 5)}


def simulate(rng):
    disc = 2.0 * (np.hypot(*np.mgrid[-15:16, -15:16]) < 10.5)
    return disc + 0.5 * rng.standard_normal(disc.shape), disc, {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.solve(isotropic_tv, y, lam2=1)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
