"""Judging anybody's answer."""

from __future__ import annotations

from typing import Any

from ..core.problems.answer import Answer
from ..core.problems.binding import prepare
from ..core.problems.problem import Problem
from ..core.verdicts.certificate import Certificate
from ..core.verdicts.verdict import certify_task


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

    A lower bound on the least objective is found and verified, and ``gap = objective − bound``. The
    bound comes from a dual feasible point for a convex problem, and from potentials for one that
    counts jumps. Your own problem is judged by its declaration, never by its attached solver.

    Parameters
    ----------
    problem, y, weights, nan_policy, noise, **params
        As for `solve`.
    candidate : array_like or Fit
        Anybody's answer, in the shape of `Fit.mu`.

    Returns
    -------
    Certificate
        The verdict, in `ok` and `proved`, with the `gap` and the `method`.

    Examples
    --------
    >>> fs.certify("fusion", [0, 4], [1, 3], lam2=1).proved
    True
    >>> fs.certify("fusion", [0, 4], [0.5, 3.5], lam2=1).gap
    0.5
    """
    task = prepare(problem, y, weights, nan_policy, noise, params)
    return certify_task(task, Answer(task.read(candidate), getattr(candidate, "solver", "")))
