"""The kit's two assertions."""

from collections.abc import Callable, Iterable
from typing import Any

from ..core.foreign import ForeignSolver
from ..core.problem import Problem
from ..core.registry import lookup
from ..inputs.arrays import as_floats
from ._cases import Case, select
from ._judging import attempt, explain, judge, report


def check_solver(
    function: Callable[..., Any],
    problem: str | Problem,
    *,
    skip: Iterable[str] | str = (),
    seed: int = 0,
    rtol: float = 1e-8,
    **fixed: Any,
) -> str:
    """Assert that `function` solves a registered problem, on every case.

    Parameters
    ----------
    function : callable
        ``function(y, …)`` returns μ. Parameters go by name where it knows the name, and otherwise
        in order. Optional ones and `weights` are tested only if it takes them.
    problem : str or Problem
    skip, seed, **fixed
        As for `cases`.
    rtol : float
        The error allowed, as a share of the data's range; or of the objective, where the minimiser
        need not be unique. An iterative reference raises it to 1e-4 and 1e-6.

    Returns
    -------
    str
        How many cases passed, and what was left out and why.

    Raises
    ------
    AssertionError
        With the first failing case shrunk to a small input, and the names of the others.

    Examples
    --------
    >>> from fusedsieve.testing import check_solver
    >>> check_solver(fs.operators.prox_fusion, "fusion", skip=["scales"])
    '32 cases passed; left out: scales (as asked)'
    """
    __tracebackhide__ = True
    found = lookup(problem)
    solver = ForeignSolver(function, found)
    chosen, left_out = select(found, solver.takes, skip, seed, fixed)
    if not chosen:
        raise ValueError("every case is left out, so nothing would be checked")
    # A fixed parameter that the function does not take is one that it has built in.
    solver.built_in = fixed.keys() - solver.takes
    failures = [(case, failure) for case in chosen if (failure := attempt(solver, case, rtol))]
    if failures:
        names = ", ".join(case.name for case, _ in failures)
        summary = f"{len(failures)} of {len(chosen)} cases fail: {names}"
        raise AssertionError(f"{report(solver, *failures[0], rtol)}\n\n{summary}")
    reasons = ", ".join(f"{name} ({reason})" for name, reason in left_out.items())
    return f"{len(chosen)} cases passed" + (f"; left out: {reasons}" if reasons else "")


def assert_solution(
    problem: str | Problem, y: Any, candidate: Any, *, rtol: float = 1e-8, **params: Any
) -> None:
    """Assert that `candidate` solves one problem, with `check_solver`'s tolerance and message.

    Parameters
    ----------
    problem, y, **params
        As for `solve`, with its `weights` and `nan_policy`.
    candidate : array_like or Fit
    rtol : float

    Examples
    --------
    >>> from fusedsieve.testing import assert_solution
    >>> assert_solution("fusion", [0, 4], [1, 3], lam2=1)
    """
    __tracebackhide__ = True
    case = Case(lookup(problem), "given", as_floats(y, "y"), params)
    if failure := judge(case, candidate, rtol):
        raise AssertionError(
            explain(f"not a solution of {case.problem.name}", [(case, failure)], rtol)
        )
