"""The two mixed-integer descriptions of a blocky, sparse signal, for (1.4) and for Potts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import terms
from ..base.lazy import cp
from ..base.memory import require_memory
from ..base.types import Floats, Weights

# Peak memory of CVXPY and the solver together, as measured.
BYTES_AN_ARC, BYTES_A_POINT = 4000, 100_000


class Description(NamedTuple):
    """Expressions for what the problems price or bound, and the constraints that tie them to μ."""

    rss: cp.Expression
    jumps: cp.Expression
    nonzeros: cp.Expression
    constraints: list[cp.Constraint]


def big_m(mu: cp.Variable, y: Floats, weights: Weights) -> Description:
    """Switch each value and each step on with a 0/1 variable. No optimum leaves [−M, M]."""
    require_memory(
        BYTES_A_POINT * y.size, f"the big-M model of {y.size:,} points", "Use solver='exact'"
    )
    big = float(np.abs(y).max())
    steps = terms.differences(mu)
    nonzero = cp.Variable(y.size, boolean=True, name="nonzero")
    jump = cp.Variable(steps.size, boolean=True, name="jump")
    switches = [cp.abs(mu) <= big * nonzero, cp.abs(steps) <= 2 * big * jump]
    return Description(terms.rss(y - mu, weights), cp.sum(jump), cp.sum(nonzero), switches)


def intervals(mu: cp.Variable, y: Floats, weights: Weights) -> Description:
    """Choose a path from 0 to n whose arcs are blocks, each at its mean or at zero."""
    from scipy.sparse import coo_array

    n = y.size
    what = f"the interval model of {n:,} points, with {n * (n + 1):,} binary variables,"
    require_memory(BYTES_AN_ARC * n * (n + 1), what, "Use solver='exact'")
    w, centre = np.ones(n) if weights is None else weights, y.mean()
    start, stop = np.triu_indices(n + 1, 1)
    sums = [np.r_[0, np.cumsum(w * term)] for term in (1, y - centre, (y - centre) ** 2, y**2)]
    weight, total, squares, zero_cost = (running[stop] - running[start] for running in sums)
    mean, mean_cost = centre + total / weight, np.maximum(squares - total**2 / weight, 0)

    # Row t of `balance` sums the arcs that begin at t, less those that end there.
    arcs = np.arange(start.size)
    entries = (np.repeat([1.0, -1.0], arcs.size), (np.r_[start, stop], np.r_[arcs, arcs]))
    balance = coo_array(entries).tocsr()[:n]
    at_mean = cp.Variable(arcs.size, boolean=True, name="at_mean")
    at_zero = cp.Variable(arcs.size, boolean=True, name="at_zero")
    path = balance @ (at_mean + at_zero) == np.eye(1, n)[0]
    levels = cp.diff(cp.hstack([np.zeros(1), mu])) == balance @ cp.multiply(mean, at_mean)
    cost = mean_cost @ at_mean + zero_cost @ at_zero
    return Description(
        cost, cp.sum(at_mean + at_zero) - 1, (stop - start) @ at_mean, [path, levels]
    )
