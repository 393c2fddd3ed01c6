"""Judging anybody's answer."""

from __future__ import annotations

from typing import Any

from ..core.problem import Problem
from ..core.task import prepare
from ..core.verdict import Certificate, certify_task


def certify(
    problem: str | Problem,
    y: Any,
    candidate: Any,
    *,
    weights: Any = None,
    nan_policy: str = "raise",
    noise: str = "even",
    **params: Any,
) -> Certificate:
    """Check whether `candidate` solves a problem.

    For a convex built-in, a dual feasible point is built from the candidate's residuals, and
    ``gap = objective − dual objective``. Other problems have no short certificate: the candidate
    is checked for feasibility and compared with a solver's optimum, and `method` says so.

    Parameters
    ----------
    problem, y, weights, nan_policy, noise, **params
        As for `solve`.
    candidate : array_like or Fit
        Anybody's answer, in the shape of `y`.

    Examples
    --------
    >>> fs.certify("fusion", [0, 4], [1, 3], lam2=1).ok
    True
    >>> fs.certify("fusion", [0, 4], [0.5, 3.5], lam2=1).gap
    0.5
    """
    task = prepare(problem, y, weights, nan_policy, noise, params)
    return certify_task(task, task.data.restrict(candidate))
