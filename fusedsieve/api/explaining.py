"""Showing how a declaration was read, and solving a plain CVXPY problem from its reading."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import SolverError
from ..base.lazy import cp
from ..base.tables import Table, abridged, counted
from ..core.declarations.convexity import brief, minimising, require_convex
from ..core.declarations.expressions import is_local, move_tangents
from ..core.plans.direct import Direct, direct_for
from ..core.plans.plan import NoPlanError
from ..core.problems.binding import prepare
from ..core.problems.problem import Problem
from ..core.reading.curves import Line, Rule
from ..core.reading.limits import Limit
from ..core.reading.record import Reading, kinds_of_rows
from ..core.reading.terms import Term
from ..core.routes.concave import chain_for, tangent_problem

MOST_SHOWN = 12


@dataclass(frozen=True, repr=False)
class Explanation(Table):
    """How a declaration was read, and what solves it. It prints as a table. Made by `explain`.

    Attributes
    ----------
    fast : bool
        Whether it is solved without CVXPY's solvers.
    solver : str
        What solves it, in words.
    reason : str
        The first term that is left to CVXPY, and why; empty if none is.
    terms : list of (str, str)
        Each term or constraint as it was written, and what it was read as.
    """

    fast: bool
    solver: str
    reason: str
    terms: list[tuple[str, str]]

    def _table(self) -> tuple[str, list[str], list[list[Any]], str]:
        shown = abridged(len(self.terms), MOST_SHOWN)
        rows: list[list[Any]] = [["…", "…"] if i is None else [*self.terms[i]] for i in shown]
        note = f"solved {self.solver}" + (f", because of {self.reason}" if self.reason else "")
        return "", ["written", "read as"], rows, note


def _term_in_words(term: Term) -> str:
    (is_point, is_step), size = kinds_of_rows(term.rows), term.rows.size
    rules = [kind.name for kind in term.curve.form if isinstance(kind, Rule)]
    function = (
        "linear" if isinstance(term.curve, Line) else " of ".join(rules) or "piecewise linear"
    )
    if np.all(is_point):
        return f"a loss on {counted(size, 'point')}: {function}"
    if np.all(is_step) and term.curve.is_homogeneous:
        return f"prices on {counted(size, 'edge')}"
    what = "step" if np.all(is_step) else "linear combination"
    return f"a function of {counted(size, what)}: {function}"


def _limit_in_words(limit: Limit) -> str:
    is_point, is_step = kinds_of_rows(limit.rows)
    what = (
        "bound"
        if np.all(is_point)
        else "order constraint"
        if np.all(is_step)
        else "linear constraint"
    )
    return counted(limit.rows.size, what)


def _explained(direct: Direct) -> Explanation:
    reading, reason = direct.reading, direct.reason
    if direct.plan is not None:
        try:
            direct.test_reading(direct.plan.value, np.ones(reading.size))
        except NoPlanError as error:
            reason = str(error)
    unread = reading.unread + reading.unread_limits
    limits = [each for each in reading.limits if not any(each.source is u.source for u in unread)]
    rows = [(term.source, _term_in_words(term)) for term in reading.terms]
    rows += [
        (each.source, f"the lengths of {counted(len(each.groups), 'group')}")
        for each in reading.norms
    ]
    sides = [(limit.source, _limit_in_words(limit)) for limit in limits]
    sides += [(each.source, "not read") for each in unread]
    # An equality, or a limit on a size, is read as two sides but written once.
    rows += {(id(source), words): (source, words) for source, words in sides}.values()
    hidden = range(MOST_SHOWN * 10, len(rows) - MOST_SHOWN)  # Writing out a long loop takes long.
    terms = [
        ("…" if k in hidden else brief(source, 60), words) for k, (source, words) in enumerate(rows)
    ]
    solver = "by CVXPY" if reason or direct.plan is None else direct.plan.description
    return Explanation(not reason, solver, reason, terms)


def _direct_on(problem: cp.Problem) -> Direct:
    require_convex("the problem", minimising(problem), None)
    if not problem.variables():
        raise ValueError("the problem has no variables")
    return Direct(problem, Reading(problem))


def explain(
    problem: str | Problem | cp.Problem,
    y: Any = None,
    *,
    weights: Any = None,
    nan_policy: str = "raise",
    noise: str = "even",
    **params: Any,
) -> Explanation:
    """Say how a declaration is read, and which solver that leads to. Nothing is solved.

    Parameters
    ----------
    problem : str, Problem or cvxpy.Problem
        A plain CVXPY problem takes no other arguments.
    y, weights, nan_policy, noise, **params
        As for `solve`.

    Returns
    -------
    Explanation
        It prints the terms as they were read, and the solver or else the first term that is left
        to CVXPY. Its `fast` is True if no CVXPY solver is needed.

    Examples
    --------
    >>> import cvxpy as cp
    >>> mu = cp.Variable(3, name="mu")
    >>> fs.explain(cp.Problem(cp.Minimize(cp.sum(cp.exp(mu)) + cp.norm1(mu)), [mu >= 1]))
    written    read as
    exp(mu)    a loss on 3 points: exp
    norm1(mu)  a loss on 3 points: piecewise linear
    1.0 <= mu  3 bounds
    solved exactly, as a separable loss on a chain
    """
    if isinstance(problem, cp.Problem):
        if y is not None or weights is not None or params:
            raise TypeError("a cvxpy.Problem holds its own data, so it takes no other arguments")
        return _explained(_direct_on(problem))
    if y is None:
        raise TypeError("explain needs y, and the parameters, to declare the problem")
    task = prepare(problem, y, weights, nan_policy, noise, params)
    found = _explained(direct_for(task))
    if task.problem.has_solver:
        return replace(found, fast=True, solver="by its own solver", reason="")
    if not is_local(task.declared[0]):
        return found
    try:
        chain_for(task)
    except NoPlanError as error:
        move_tangents(task.declared[0], 0.0)
        steps = _explained(tangent_problem(task))
        solver = f"by reweighting from a few starts, each step {steps.solver}"
        return replace(found, fast=steps.fast, solver=solver, reason=str(error))
    return replace(found, fast=True, solver="by a search over levels, then reweighting", reason="")


def solve_cvxpy(problem: cp.Problem, *, verbose: bool = False, warm_start: bool = True) -> float:
    """Solve a plain CVXPY problem by our own solvers, as ``problem.solve()`` would by CVXPY's.

    It sets the variables' values, the constraints' dual values, and the problem's value and status,
    which may be "infeasible" or "unbounded". After
    ``cvxpy.Problem.register_solve("fusedsieve", solve_cvxpy)`` it is also
    ``problem.solve(method="fusedsieve")``.

    Parameters
    ----------
    problem : cvxpy.Problem
    verbose : bool
        Print how it was read.
    warm_start : bool
        Start an iterative solver from the variables' values, if they have some.

    Returns
    -------
    float
        The optimal value.

    Raises
    ------
    SolverError
        If the problem cannot be read. The message names the term.

    Examples
    --------
    >>> import cvxpy as cp
    >>> mu = cp.Variable(4)
    >>> loss = cp.norm1([1, 2, 9, 8] - mu)
    >>> fs.solve_cvxpy(cp.Problem(cp.Minimize(loss + 1.5 * cp.tv(mu)))), mu.value
    (11.0, array([2., 2., 8., 8.]))
    """
    direct = _direct_on(problem)
    reading, solution = direct.reading, cp.reductions.solution.Solution
    if verbose:
        print(_explained(direct))
    has_start = warm_start and all(variable.value is not None for variable in reading.variables)
    try:
        found = direct.solved(reading.current() if has_start else None)
    except SolverError as error:
        value = reading.sense * (np.inf if error.status == "infeasible" else -np.inf)
        problem.unpack(solution(error.status, value, {}, {}, {}))
        return value
    if found is None:
        raise SolverError(
            f"this problem needs a CVXPY solver, because of {direct.reason}", "unread"
        )
    values = {
        v.id: value for v, value in zip(reading.variables, reading.split(found.mu), strict=True)
    }
    duals = {c.id: dual for c, dual in zip(problem.constraints, direct.duals(), strict=True)}
    with np.errstate(all="ignore"):
        problem.unpack(solution("optimal", None, values, duals, {}))
    if np.isnan(problem.value):  # CVXPY's 0·log 0, at the edge of a domain.
        problem._value = reading.sense * reading.value(found.mu)
    problem.solution.opt_val = problem.value
    return float(problem.value)
