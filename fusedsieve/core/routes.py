"""Choosing the route to an answer."""

from ..base.errors import SolverError
from .answer import Answer
from .cvxpy_route import solve_with_cvxpy
from .problem import Solution
from .task import Task


def find_answer(task: Task, allow_inexact: bool = False) -> Answer:
    """Use the problem's own solver, or CVXPY if it has none."""
    problem = task.problem
    if "exact" not in problem.parts:
        return solve_with_cvxpy(task, None, allow_inexact=allow_inexact)
    if problem.builtin:
        found = task.call("exact")
    else:  # Somebody else's code may write to its input or return anything.
        found = task.with_values(task.data.y.copy()).call("exact")
        found = found if isinstance(found, Solution) else Solution(found)
        mu = task.data.flat().restrict(found.mu, f"the answer of {problem.name}")
        found = found._replace(mu=mu)
    if not isinstance(found, Solution):
        return Answer(found)
    if found.status != "optimal" and not allow_inexact:
        raise SolverError(
            f"the {found.solver} solver stopped on {problem.name} with status {found.status!r} and "
            f"gap {found.gap:.3g}; pass allow_inexact=True for this answer",
            found.status,
        )
    return Answer(found.mu, found.solver, found.status, details=found.details, gap=found.gap)
