"""Comparing a solver with the reference, and explaining a difference."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import as_floats, spread
from .._certifying import gap_tolerance
from .._crosscheck import DISTANCE_TOLERANCE, FEASIBILITY_TOLERANCE, OBJECTIVE_TOLERANCE
from .._errors import SolverError
from .._foreign import ForeignSolver
from .._problem import Problem
from .._registry import lookup
from .._solving import solve, solve_task
from .._task import READING_TOLERANCE, prepare
from .._types import EPS, Floats
from ._cases import Case, select
from ._shrinking import as_python, shrink, source


class Failure(NamedTuple):
    """What went wrong. Shrinking keeps to one `kind`."""

    kind: str
    message: str
    got: Floats | None = None


def _judge(case: Case, answer: Any, rtol: float) -> Failure | None:
    params = dict(case.params)
    options = [
        params.pop(*pair)
        for pair in (("weights", None), ("nan_policy", "raise"), ("noise", "even"))
    ]
    task = prepare(case.problem, case.values, options[0], options[1], options[2], params)
    try:
        got = as_floats(getattr(answer, "mu", answer), "the answer")
    except (TypeError, ValueError) as error:
        return Failure("type", f"it returned no array of numbers: {error}")
    try:
        mu = task.data.restrict(got, "the answer")
    except ValueError as error:
        return Failure("shape" if got.size != case.values.size else "nan", str(error), got)
    reference, y = solve_task(task), task.data.y
    if case.problem.unique:
        relative = rtol if reference.exact else max(rtol, DISTANCE_TOLERANCE)
        allowed = relative * spread(y) + 64 * EPS * np.abs(y).max()
        error_size = np.abs(mu - task.data.restrict(reference)).max()
        if error_size > allowed:
            return Failure(
                "value", f"the answer is off by {error_size:.3g}; allowed {allowed:.3g}", got
            )
        return None
    relative = rtol if reference.exact else max(rtol, OBJECTIVE_TOLERANCE)
    allowed, failures = gap_tolerance(task, reference.objective, relative), []
    for reading in (0.0, min(rtol, READING_TOLERANCE) * spread(y)):
        objective = task.objective(mu, reading)
        if (broken := task.infeasibility(mu, reading)) > FEASIBILITY_TOLERANCE:
            failures.append(f"the answer breaks a constraint, by {broken:.3g}")
        elif not abs(objective - reference.objective) <= allowed:
            failures.append(
                f"its objective is {objective:.12g}; the least is {reference.objective:.12g}"
            )
        else:
            return None
    return Failure("value", failures[0], got)


def _attempt(solver: ForeignSolver, case: Case, rtol: float) -> Failure | None:
    y = case.y
    try:
        answer = solver(y, case.params)
    except Exception as error:
        return Failure(type(error).__name__, f"it raised {type(error).__name__}: {error}")
    if not np.array_equal(y, case.values):
        return Failure("overwrite", f"it changed its input, to {source(np.asarray(y))}")
    return _judge(case, answer, rtol)


def _convention_slip(evidence: list[tuple[Case, Failure]], rtol: float) -> str | None:
    """Find a rescaling of the penalties under which every wrong answer would be right."""
    first = evidence[0][0]
    specs = first.problem.parameters
    names = [
        name
        for name, value in first.params.items()
        if name in specs
        and specs[name].kind in ("penalty", "per_edge", "any")
        and np.asarray(value).dtype.kind in "if"
        and np.any(value)
    ]
    slips = {
        "/ 2": (0.5, 0),
        "* 2": (2, 0),
        "* n": (1, 1),
        "/ n": (1, -1),
        "* n / 2": (0.5, 1),
        "* 2n": (2, 1),
        "/ 2n": (0.5, -1),
    }

    def explains(chosen: list[str], factor: float, power: int) -> bool:
        for case, failure in evidence:
            scaled = {
                k: np.multiply(case.params[k], factor * case.values.size**power) for k in chosen
            }
            try:
                if _judge(replace(case, params=case.params | scaled), failure.got, rtol):
                    return False
            except (TypeError, ValueError, SolverError):  # A parameter that takes no such value.
                return False
        return True

    for chosen in [names] * bool(names) + [[name] for name in names if len(names) > 1]:
        for text, (factor, power) in slips.items():
            if explains(chosen, factor, power):
                scaled = ", ".join(f"{name} {text}" for name in chosen)
                return (
                    f"The answer is right for {scaled}: likely another convention. "
                    f"Ours is {first.problem.formula or 'the declaration'}."
                )
    return None


def _explain(headline: str, evidence: list[tuple[Case, Failure]], rtol: float) -> str:
    case, failure = evidence[-1]
    lines = [f"{headline}: {failure.message}", "", *as_python(case), ""]
    lines.append(f"expected: {source(solve(case.problem, case.values, **case.params).mu)}")
    if failure.got is not None:
        lines.append(f"got:      {source(failure.got)}")
    if failure.kind == "value" and (slip := _convention_slip(evidence, rtol)):
        lines += ["", slip]
    return "\n".join(lines)


def _report(solver: ForeignSolver, case: Case, failure: Failure, rtol: float) -> str:
    evidence = [(case, failure)]

    def still_fails(smaller: Case) -> bool:
        try:
            found = _attempt(solver, smaller, rtol)
        except (ValueError, SolverError):  # The problem itself refuses the smaller input.
            return False
        if found is None or found.kind != failure.kind:
            return False
        evidence[1:] = [(smaller, found)]
        return True

    small = shrink(case, still_fails)
    sizes = f"shrunk from {case.values.size} to {small.values.size} points"
    return _explain(f"{case.problem.name} fails on case {case.name} ({sizes})", evidence, rtol)


def check_case(function: Callable[..., Any], case: Case, rtol: float) -> None:
    """Test one case, leaving at their defaults the optional parameters that `function` lacks."""
    __tracebackhide__ = True
    solver = ForeignSolver(function, case.problem)
    case = replace(
        case, params={k: v for k, v in case.params.items() if k in solver.takes or k == "weights"}
    )
    if failure := _attempt(solver, case, rtol):
        raise AssertionError(_report(solver, case, failure, rtol))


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
    failures = [(case, failure) for case in chosen if (failure := _attempt(solver, case, rtol))]
    if failures:
        names = ", ".join(case.name for case, _ in failures)
        summary = f"{len(failures)} of {len(chosen)} cases fail: {names}"
        raise AssertionError(f"{_report(solver, *failures[0], rtol)}\n\n{summary}")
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
    if failure := _judge(case, candidate, rtol):
        raise AssertionError(
            _explain(f"not a solution of {case.problem.name}", [(case, failure)], rtol)
        )
