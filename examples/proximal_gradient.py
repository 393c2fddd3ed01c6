"""Fused lasso regression, ‖y − Xβ‖² + 2·lam1·‖β‖₁ + 2·lam2·TV(β), by proximal gradient."""

import cvxpy as cp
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
    distance = np.abs(fused_regression(design, y, lam1=3, lam2=20) - beta.value).max()
    print(f"largest difference from CVXPY: {distance:.1e}")
    assert distance < 1e-4
