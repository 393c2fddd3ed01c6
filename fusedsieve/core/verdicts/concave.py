"""Evidence on a declaration with concave terms: a proof on a chain, and else stationarity."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...base.errors import SolverError
from ...base.types import EPS
from ...certificates.evidence import Evidence
from ...certificates.lifted import lifted_bounds
from ..measures.objective import declared_at, objective_of
from ..measures.tolerances import RELATIVE_GAP, gap_tolerance, optimum_size
from ..plans.plan import NoPlanError
from ..problems.answer import Answer
from ..problems.task import Task
from ..routes.concave import chain_for, default_answer, global_answer, tangent_problem

LONGEST_PROVED = 10_000
STATIONARY = "stationarity: it minimises the convex problem whose tangents touch at it"


def _on_a_chain(task: Task, answer: Answer, value: float) -> Evidence | None:
    """Prove the candidate or refute it, if the search's answer and a bound of our own can."""
    chain, constant = chain_for(task)
    known = value
    if answer.solver != "global":
        rival = global_answer(task)
        known = min(value, objective_of(task, rival.mu, 0.0, rival.helpers))
    bound, known = lifted_bounds(chain, known - constant, RELATIVE_GAP * 0.99)
    tolerance = RELATIVE_GAP * (bound - chain.floor) + 64 * EPS * (abs(bound) + abs(constant))
    gap = value - constant - bound
    if gap <= tolerance or known - bound <= tolerance:
        return Evidence(gap, method="a lower bound by lifting to levels", tolerance=tolerance)
    return _beaten(task, value, known + constant)


def _beaten(task: Task, value: float, known: float) -> Evidence | None:
    if value - known <= 10 * gap_tolerance(task, optimum_size(task, known)):
        return None
    return Evidence(value - known, None, f"another fit is better by {value - known:.3g}", False)


def concave_evidence(
    task: Task, answer: Answer, value: float, by_cvxpy: Callable[[], Evidence]
) -> Evidence:
    """Judge a candidate. `by_cvxpy` bounds the problem of its tangents, if that is not read."""
    found, is_searched = None, False
    with suppress(NoPlanError):
        if task.reading.size <= LONGEST_PROVED:
            found, is_searched = _on_a_chain(task, answer, value), True
    if not is_searched and answer.solver != "global":
        with suppress(SolverError):
            rival = default_answer(task)
            found = _beaten(task, value, objective_of(task, rival.mu, 0.0, rival.helpers))
    if found is not None:
        return found
    declared_at(task, answer.mu, answer.helpers)
    direct, x = tangent_problem(task), task.reading.current()
    try:
        solved = direct.solved()
    except SolverError as error:
        return Evidence(np.inf, method=f"the problem of its tangents is {error.status}")
    found = by_cvxpy() if solved is None or direct.plan is None else direct.plan.evidence(x, solved)
    return found._replace(
        method=STATIONARY if found.dual is not None else found.method, verified=False
    )
