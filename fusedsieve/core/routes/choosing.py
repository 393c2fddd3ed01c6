"""Choosing the route to an answer: the problem's own solver, its plain reference, or CVXPY."""

from typing import NamedTuple

import numpy as np

from ...base.errors import SolverError, UnsuitableSolverError
from ...base.types import Floats, Params
from ..declarations.backends import FINISHED
from ..problems.answer import Answer, Solution
from ..problems.problem import BUILTINS
from ..problems.task import Task
from .cvxpy_route import solve_with_cvxpy
from .iterating import best_attempt


class Route(NamedTuple):
    """The options of `solve` that say how to solve."""

    solver: str = "exact"
    time_limit: float | None = None
    allow_inexact: bool = False
    solver_options: Params | None = None


DEFAULT_ROUTE = Route()


def _own_answer(task: Task, start: Floats | None) -> Answer:
    problem = task.problem
    if not (exact := problem.parts.exact):
        return best_attempt(task, start)
    if problem.traits.answer_is_trusted:
        found = task.call(exact)
    else:  # Somebody else's code may write to its input or return anything.
        found = task.with_values(task.data.y.copy()).call(exact)
        found = found if isinstance(found, Solution) else Solution(found)
        found = found._replace(mu=task.read(found.mu, f"the answer of {problem.name}", True))
    if not isinstance(found, Solution):
        return Answer(found)
    return Answer(found.mu, found.solver, found.status, details=found.details, gap=found.gap)


def _finished(task: Task, found: Answer, allow_inexact: bool) -> Answer:
    if found.status in FINISHED or allow_inexact:
        return found
    gap = "" if found.gap is None else f" and gap {found.gap:.3g}"
    raise SolverError(
        f"the {found.solver} solver stopped on {task.problem.name} with status "
        f"{found.status!r}{gap}; pass allow_inexact=True for this answer",
        found.status,
    )


def _rational_answer(task: Task) -> Answer:
    if not (part := task.problem.parts.rational):
        names = ", ".join(name for name, problem in BUILTINS.items() if problem.parts.rational)
        raise UnsuitableSolverError(
            f"{task.problem.name} has no rational solver; these do: {names}"
        )
    exact = task.call(part)
    return Answer(
        np.array(exact, float), "rational", details={"fractions": np.array(exact, object)}
    )


def find_answer(task: Task, route: Route = DEFAULT_ROUTE, start: Floats | None = None) -> Answer:
    """Solve. "exact" is the problem's own solver, which may take a `start`, or else CVXPY."""
    solver, time_limit, allow_inexact, options = route
    if solver != "rational" and (solver != "exact" or not task.problem.has_solver):
        return solve_with_cvxpy(
            task, None if solver == "exact" else solver, time_limit, allow_inexact, options
        )
    if time_limit is not None or options is not None:
        raise ValueError("time_limit and solver_options are for CVXPY solvers; name one in solver=")
    if solver == "rational":
        return _rational_answer(task)
    return _finished(task, _own_answer(task, start), allow_inexact)
