"""Deconvolution: recover sharp steps that an instrument has blurred.

μ is as long as y, but it predicts y only through the blur.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(gaps="keep")
def deconvolution(mu, y, weights, blur, lam2):
    misfit = fs.terms.rss(y - blur @ mu, weights)
    return cp.Problem(cp.Minimize(misfit + 2 * lam2 * fs.terms.tv(mu)))


deconvolution.prediction(lambda mu, y, blur: blur @ mu)
GRID = {"lam2": np.geomspace(3, 0.02, 7)}


def simulate(rng):
    distances, steps = np.subtract.outer(*[np.arange(100)] * 2), np.repeat([0.0, 2, 0, -1, 1], 20)
    blur = np.maximum(1 - np.abs(distances) / 7, 0)
    blur /= blur.sum(axis=1, keepdims=True)
    return blur @ steps + 0.1 * rng.standard_normal(100), steps, {"blur": blur}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(deconvolution, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    ax = fit.plot()
    ax.step(np.arange(y.size), fit.mu, where="mid", color="C1", label="recovered steps")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
