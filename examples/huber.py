"""Huber's loss: fusion that outliers cannot pull far.

On your own data: `fusedsieve fit FILE --load examples/huber.py --problem huber_fusion --lam2 2`
"""

import cvxpy as cp

import fusedsieve as fs


@fs.register
def huber_fusion(mu, y, lam2, delta=0.3):
    """Σ huber(y − μ) + 2·lam2·TV"""
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(y - mu, delta)) + 2 * lam2 * fs.terms.tv(mu)))


if __name__ == "__main__":
    y, truth, _ = fs.signals.toy()
    y[25::50] += 8
    robust = fs.scoring.loss(fs.solve(huber_fusion, y, lam2=0.6), truth)
    plain = fs.scoring.loss(fs.fusion(y, lam2=0.6), truth)
    print(f"loss with outliers: Huber {robust:.1f}, squared error {plain:.1f}")
    assert robust < plain / 10
    assert fs.crosscheck(huber_fusion, y, lam2=0.6, solvers=["OSQP"]).ok
    fs.solve(huber_fusion, y, lam2=0.6).plot(fs.fusion(y, lam2=0.6).plot())
