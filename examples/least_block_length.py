"""A least block length: a mixed-integer problem.

It needs the extra [scip]. For real work use `potts(min_length=…)`, which is far faster.
"""

import cvxpy as cp
import numpy as np

import fusedsieve as fs


@fs.register(discrete=True)
def least_length(mu, y, jump_cost, length=3):
    jump = cp.Variable(y.size - 1, boolean=True, name="jump")
    ends = cp.hstack([np.ones(1), jump, np.ones(1)])
    apart = [cp.sum(ends[k : k + length]) <= 1 for k in range(ends.size - length + 1)]
    switches = [cp.abs(cp.diff(mu)) <= np.ptp(y) * jump]
    return cp.Problem(
        cp.Minimize(fs.terms.rss(y - mu) + jump_cost * cp.sum(jump)), apart + switches
    )


GRID = {"jump_cost": [40, 2, 0.05]}


def simulate(rng):
    levels = np.repeat([0.0, 3, 1], 6)
    return levels + 0.4 * rng.standard_normal(18), levels, {}


if __name__ == "__main__":
    y, truth, fixed = simulate(np.random.default_rng(0))
    fit = fs.tune(least_length, y, grid=GRID, **fixed)
    print(fit.summary, fit.certificate, sep="\n")
    fit.plot()
