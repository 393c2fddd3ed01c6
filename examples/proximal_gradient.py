"""Proximal gradient: a solver of your own, built from `fs.operators`.

It minimises ‖y − Xβ‖² + 2·lam1·‖β‖₁ + 2·lam2·TV(β).
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import fusedsieve as fs
from fusedsieve.operators import prox_fusion, soft_threshold


def fused_regression(design, y, lam1, lam2, iterations=2000):
    step = 1 / np.linalg.norm(design, 2) ** 2
    beta = ahead = np.zeros(design.shape[1])
    for k in range(iterations):
        descended = ahead + step * design.T @ (y - design @ ahead)
        previous, beta = beta, soft_threshold(prox_fusion(descended, step * lam2), step * lam1)
        ahead = beta + k / (k + 3) * (beta - previous)
    return beta


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    design = rng.standard_normal((60, 100))
    y = design @ np.repeat([0, 2, 0, -1, 0], 20) + rng.standard_normal(60)

    beta = cp.Variable(100)
    penalty = 2 * 3 * fs.terms.l1(beta) + 2 * 20 * fs.terms.tv(beta)
    cp.Problem(cp.Minimize(cp.sum_squares(y - design @ beta) + penalty)).solve("CLARABEL")
    found = fused_regression(design, y, lam1=3, lam2=20)
    distance = np.abs(found - beta.value).max()
    print(f"largest difference from CVXPY: {distance:.1e}")
    assert distance < 1e-4
    _, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
    ax.step(range(100), found, where="mid")
    ax.set(xlabel="column of X", ylabel="β")
