"""Comparing an answer with the reference, and explaining a difference."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..api.solving import solve, solve_task
from ..base.errors import SolverError
from ..base.sums import spread
from ..base.types import EPS, Floats
from ..core.foreign import ForeignSolver
from ..core.task import READING_TOLERANCE, prepare
from ..core.verdict import gap_tolerance
from ..inputs.arrays import as_floats
from ..studies.crosscheck import DISTANCE_TOLERANCE, FEASIBILITY_TOLERANCE, OBJECTIVE_TOLERANCE
from ._sample import Sample
from ._shrinking import as_python, shrink, source


class Failure(NamedTuple):
    """What went wrong. Shrinking keeps to one `kind`."""

    kind: str
    message: str
    got: Floats | None = None


def judge(case: Sample, answer: Any, rtol: float) -> Failure | None:
    """Say what is wrong with an answer, if anything."""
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


def attempt(solver: ForeignSolver, case: Sample, rtol: float) -> Failure | None:
    """Run a solver on one input, and judge it."""
    y = case.y
    try:
        answer = solver(y, case.params)
    except Exception as error:
        return Failure(type(error).__name__, f"it raised {type(error).__name__}: {error}")
    if not np.array_equal(y, case.values):
        return Failure("overwrite", f"it changed its input, to {source(np.asarray(y))}")
    return judge(case, answer, rtol)


def _convention_slip(evidence: list[tuple[Sample, Failure]], rtol: float) -> str | None:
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
                if judge(replace(case, params=case.params | scaled), failure.got, rtol):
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


def explain(headline: str, evidence: list[tuple[Sample, Failure]], rtol: float) -> str:
    """Write a failure so that it can be pasted and run."""
    case, failure = evidence[-1]
    lines = [f"{headline}: {failure.message}", "", *as_python(case), ""]
    lines.append(f"expected: {source(solve(case.problem, case.values, **case.params).mu)}")
    if failure.got is not None:
        lines.append(f"got:      {source(failure.got)}")
    if failure.kind == "value" and (slip := _convention_slip(evidence, rtol)):
        lines += ["", slip]
    return "\n".join(lines)


def report(solver: ForeignSolver, case: Sample, failure: Failure, rtol: float) -> str:
    """Shrink a failing input, and explain it."""
    evidence = [(case, failure)]

    def still_fails(smaller: Sample) -> bool:
        try:
            found = attempt(solver, smaller, rtol)
        except (ValueError, SolverError):  # The problem itself refuses the smaller input.
            return False
        if found is None or found.kind != failure.kind:
            return False
        evidence[1:] = [(smaller, found)]
        return True

    small = shrink(case, still_fails)
    sizes = f"shrunk from {case.values.size} to {small.values.size} points"
    return explain(f"{case.problem.name} fails on case {case.name} ({sizes})", evidence, rtol)


def check_case(function: Callable[..., Any], case: Sample, rtol: float) -> None:
    """Test one case, leaving at their defaults the optional parameters that `function` lacks."""
    __tracebackhide__ = True
    solver = ForeignSolver(function, case.problem)
    case = replace(
        case, params={k: v for k, v in case.params.items() if k in solver.takes or k == "weights"}
    )
    if failure := attempt(solver, case, rtol):
        raise AssertionError(report(solver, case, failure, rtol))
