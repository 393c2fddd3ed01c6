"""Solving a registered problem, by its own solver or through CVXPY."""

from __future__ import annotations

from typing import Any, TypedDict, overload

from ._batch import Fits, fit_each
from ._errors import SolverError
from ._fit import Fit
from ._modelling import solve_with_cvxpy
from ._problem import Problem, Solution
from ._registry import lookup
from ._task import Task, prepare
from ._types import Params


class Options(TypedDict, total=False):
    """The keyword arguments that every built-in passes on to `solve`."""

    weights: Any
    nan_policy: str
    noise: str
    axis: int | None
    solver: str
    time_limit: float | None
    allow_inexact: bool
    solver_options: Params | None


def solve_task(task: Task, allow_inexact: bool = False) -> Fit:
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
        return Fit(task, found)
    if found.status != "optimal" and not allow_inexact:
        raise SolverError(
            f"the {found.solver} solver stopped on {problem.name} with status {found.status!r} and "
            f"gap {found.gap:.3g}; pass allow_inexact=True for this answer",
            found.status,
        )
    return Fit(task, found.mu, found.solver, found.status, details=found.details, gap=found.gap)


@overload
def solve(problem: str | Problem, y: Any, *, axis: None = None, **options: Any) -> Fit: ...
@overload
def solve(problem: str | Problem, y: Any, *, axis: int, **options: Any) -> Fits: ...
@overload
def solve(problem: str | Problem, y: Any, *, axis: int | None, **options: Any) -> Fit | Fits: ...
def solve(
    problem: str | Problem,
    y: Any,
    *,
    weights: Any = None,
    nan_policy: str = "raise",
    noise: str = "even",
    axis: int | None = None,
    solver: str = "exact",
    time_limit: float | None = None,
    allow_inexact: bool = False,
    solver_options: Params | None = None,
    **params: Any,
) -> Fit | Fits:
    """Solve any registered problem.

    Parameters
    ----------
    problem : str or Problem
        A name or an equation number; see `problems`.
    y : array_like, shape (n,)
        The signal. It is never changed.
    weights : array_like, shape (n,), optional
        Positive. Each multiplies its point's squared error and ℓ1 term.
    nan_policy : {"raise", "omit"}
        With "omit", a missing point takes the fitted value of the observed point before it.
    noise : {"even", "uneven"}
        With "uneven", estimate a slowly varying σᵢ and weight each point by 1/σᵢ².
    axis : int, optional
        Fit every series that runs along this axis of `y`, on all cores.
    solver : str
        "exact" for the problem's own solver (CVXPY if it has none), or a CVXPY solver's name.
    time_limit : float, optional
        Seconds that a CVXPY solver may take.
    allow_inexact : bool
        Return an answer that stopped short, with its `status`, in place of raising `SolverError`.
    solver_options : dict, optional
        Settings for the CVXPY solver, laid over ours.
    **params
        The problem's parameters.

    Returns
    -------
    Fit, or Fits if `axis` is given

    Examples
    --------
    >>> fs.solve("1.2", [0, 0, 5, 5], lam1=0.5, lam2=1).mu
    array([0., 0., 4., 4.])
    >>> fs.solve("1.2", [0, 0, 5, 5], lam1=0.5, lam2=1, solver="OSQP").jumps
    array([2])
    """

    def solve_one(series: Any, series_weights: Any) -> Fit:
        task = prepare(problem, series, series_weights, nan_policy, noise, params)
        if solver != "exact":
            return solve_with_cvxpy(task, solver, time_limit, allow_inexact, solver_options)
        if time_limit is None and solver_options is None:
            return solve_task(task, allow_inexact)
        if "exact" in task.problem.parts:
            raise ValueError(
                "time_limit and solver_options are for CVXPY solvers; name one in solver="
            )
        return solve_with_cvxpy(task, None, time_limit, allow_inexact, solver_options)

    if axis is None:
        return solve_one(y, weights)
    threaded = solver == "exact" and lookup(problem).builtin  # CVXPY is not safe in threads.
    return fit_each(solve_one, y, weights, axis, threaded)
