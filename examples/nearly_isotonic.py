"""Nearly-isotonic regression: pay only for steps down, with an exact solver of your own."""

import cvxpy as cp

import fusedsieve as fs
from fusedsieve.testing import check_solver


@fs.register(unique=True)
def nearly_isotonic(mu, y, lam):
    """RSS + 2·lam·Σ(μᵢ₋₁ − μᵢ)₊"""
    drops = cp.pos(-fs.terms.differences(mu))
    return cp.Problem(cp.Minimize(cp.sum_squares(y - mu) + 2 * lam * cp.sum(drops)))


def by_fusion(y, lam):
    # 2·Σ drops = TV + μ₁ − μₙ, and the linear part only moves the two end points.
    moved = y.astype(float)
    moved[0] -= lam / 2
    moved[-1] += lam / 2
    return fs.operators.prox_fusion(moved, lam / 2)


if __name__ == "__main__":
    print(check_solver(by_fusion, nearly_isotonic))  # CVXPY is still the reference here.
    nearly_isotonic.exact_solver(by_fusion)
    fit = fs.solve(nearly_isotonic, fs.signals.staircase().y, lam=3)
    print(fit.summary)
    fit.plot()
