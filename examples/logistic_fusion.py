"""Logistic fusion: the odds of an event change in steps.

μ is the log-odds, so the problem says what it predicts and what a miss costs.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(unique=True)
def logistic_fusion(mu, y, lam2):
    loss = cp.sum(cp.logistic(mu) - cp.multiply(y, mu))
    return cp.Problem(cp.Minimize(2 * loss + 2 * lam2 * fs.terms.tv(mu)))


logistic_fusion.prediction(lambda mu, y: 1 / (1 + np.exp(-mu)))
logistic_fusion.loss(lambda mu, y: np.logaddexp(0, mu) - y * mu)
GRID = {"lam2": [16, 8, 4, 2, 1, 0.5]}


def simulate(rng):
    logits = np.repeat([-2.0, 2, -2, 2], 50)
    return 1.0 * (rng.random(200) < 1 / (1 + np.exp(-logits))), logits, {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(logistic_fusion, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
