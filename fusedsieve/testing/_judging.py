"""Comparing an answer with the reference, and explaining a difference."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..api.solving import as_fit, solve_task
from ..base.errors import SolverError
from ..base.sums import beyond_rounding
from ..base.types import Floats
from ..core.declarations.backends import LOCAL
from ..core.measures.losses import mu_scale
from ..core.measures.objective import infeasibility_of, objective_of
from ..core.measures.tolerances import gap_tolerance, optimum_size
from ..core.problems.answer import Answer
from ..core.problems.binding import prepare
from ..core.problems.foreign import ForeignSolver
from ..core.problems.task import Task
from ..core.routes.cvxpy_route import solve_with_cvxpy
from ..core.verdicts.verdict import certify_task
from ..inputs.arrays import as_floats
from ..results.fit import Fit
from ..studies.agreement import (
    DISTANCE_TOLERANCE,
    FEASIBILITY_TOLERANCE,
    OBJECTIVE_TOLERANCE,
    distances,
)
from ._sample import Sample
from ._shrinking import as_python, shrink, source


class Failure(NamedTuple):
    """What went wrong. Shrinking keeps to one `kind`."""

    kind: str
    message: str
    got: Floats | None = None
    rtol: float = np.inf  # The least that would have passed.


LONGEST_CERTIFIED = 2000  # Past this, proving a count of jumps would take most of the time.
LONGEST_SHOWN = 200


def reference_for(task: Task) -> Fit:
    """Solve by our own solver if the problem is ours, and else from the declaration alone."""
    if task.problem.traits.proves_itself:
        return solve_task(task)
    return as_fit(task, solve_with_cvxpy(task, None))


def _task_of(case: Sample) -> Task:
    params = dict(case.params)
    options = [
        params.pop(*pair)
        for pair in (("weights", None), ("nan_policy", "raise"), ("noise", "even"))
    ]
    return prepare(case.problem, case.values, options[0], options[1], options[2], params)


def _compare_objectives(
    task: Task, mu: Floats, reference: Fit, rtol: float, got: Floats
) -> Failure | None:
    relative = rtol if reference.exact else max(rtol, OBJECTIVE_TOLERANCE)
    least, failures = reference._cost, []
    allowed = gap_tolerance(task, optimum_size(task, least), relative)
    for reading in (0.0, rtol * task.scale):
        objective = objective_of(task, mu, reading)
        excess = float(beyond_rounding(np.array(objective - least), 8 * abs(least)))
        if (broken := infeasibility_of(task, mu, reading)) > max(rtol, FEASIBILITY_TOLERANCE):
            failures.append(
                Failure("value", f"the answer breaks a constraint, by {broken:.3g}", got, broken)
            )
        elif not excess <= allowed:
            verdict = "the reference is wrong, with" if objective < least else "the least is"
            message = f"its objective is {objective:.12g}; {verdict} {least:.12g}"
            failures.append(Failure("value", message, got, relative * excess / allowed))
        else:
            return None
    if reference.status == LOCAL and certify_task(task, Answer(mu)).ok:  # Another local solution.
        return None
    return failures[0]


def judge(case: Sample, answer: Any, rtol: float, certify: bool = False) -> Failure | None:
    """Say what is wrong with an answer, if anything. With `certify`, check the reference first."""
    task = _task_of(case)
    try:
        got = as_floats(getattr(answer, "mu", answer), "the answer")
    except (TypeError, ValueError) as error:
        return Failure("type", f"it returned no array of numbers: {error}")
    try:
        mu = task.read(got, "the answer")
    except ValueError as error:
        return Failure("shape" if "has shape" in str(error) else "nan", str(error), got)
    reference = reference_for(task)
    checked = (
        certify
        and task.problem.traits.proves_itself
        and (not task.problem.discrete or len(mu) <= LONGEST_CERTIFIED)
    )
    if checked and not reference.certificate.ok:
        return Failure("reference", f"our own reference is wrong: {reference.certificate}", got)
    if not case.problem.unique or reference.status == LOCAL:
        return _compare_objectives(task, mu, reference, rtol, got)
    scale = mu_scale(task, reference._values)[0]
    allowed = (rtol if reference.exact else max(rtol, DISTANCE_TOLERANCE)) * scale
    distance = float(distances(task, mu, reference._values).max())
    if distance <= allowed:
        return None
    return Failure(
        "value",
        f"the answer is off by {distance:.3g}; allowed {allowed:.3g}",
        got,
        distance / scale,
    )


def attempt(
    solver: ForeignSolver, case: Sample, rtol: float, certify: bool = False
) -> Failure | None:
    """Run a solver on one input, and judge it."""
    y = case.y
    try:
        answer = solver(y, case.params)
    except Exception as error:
        return Failure(type(error).__name__, f"it raised {type(error).__name__}: {error}")
    if not np.array_equal(y, case.values):
        return Failure("overwrite", f"it changed its input, to {source(np.asarray(y))}")
    return judge(case, answer, rtol, certify)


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
        and np.ndim(value) < 2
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

    groups = [names, *([name] for name in names)] if len(names) > 1 else [[name] for name in names]
    for chosen in groups:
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
    if case.values.size > LONGEST_SHOWN:
        return (
            f"{headline}: {failure.message}\n\nIt is too long to show; the same seed draws it "
            "again."
        )
    lines = [f"{headline}: {failure.message}", "", *as_python(case), ""]
    lines.append(f"expected: {source(reference_for(_task_of(case)).mu)}")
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
        except (
            ValueError,
            IndexError,
            SolverError,
        ):  # The problem itself refuses the smaller input.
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
    if failure := attempt(solver, case, rtol, certify=True):
        raise AssertionError(report(solver, case, failure, rtol))
