"""The CVXPY route: from a declaration to an answer."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import SolverError
from ..base.lazy import cp
from ..base.sums import spread
from ..base.types import Params
from ..inputs.arrays import real_number
from .answer import Answer
from .backends import PREFER_LINEAR, Outcome, default_solver, installed_solver, run_solver
from .convexity import require_convex
from .task import READING_TOLERANCE, Task


def declare(task: Task, solver: str | None) -> tuple[cp.Problem, cp.Variable]:
    """Call the declaration that suits `solver`."""
    mu = cp.Variable(task.data.y.size, name="mu")
    linear = solver in PREFER_LINEAR and "linear" in task.problem.parts
    declared = task.call("linear" if linear else "declaration", mu)
    require_convex(task.problem.name, declared, mu)
    return declared, mu


def _standardise(task: Task) -> tuple[Task, float, float]:
    """Give the solver data of unit size, where we know how the parameters scale."""
    specs, y = task.problem.parameters.values(), task.data.y
    if not specs or any(spec.power is None for spec in specs):
        return task, 0.0, 1.0
    centre = float(y.mean()) if task.problem.shift_invariant else 0.0
    peak = float(np.abs(y - centre).max()) or 1.0
    size = peak * float(np.sqrt(np.mean(((y - centre) / peak) ** 2))) or 1.0
    if (
        task.problem.discrete
    ):  # Choices are decided by differences in cost, however large the costs.
        size = max(size * float(np.std(y / size)), 1e-6 * size)
    scale = 2.0 ** round(np.log2(size))  # No rounding, so ties in a first step fall the same way.
    scaled = {s.name: task.arguments[s.name] / scale**s.power for s in specs if s.power}
    moved = task.with_values((y - centre) / scale)
    return replace(moved, arguments=task.arguments | scaled), centre, scale


def as_answer(task: Task, mu: Any, solver: str, outcome: Outcome, allow_inexact: bool) -> Answer:
    """Accept what a solver found, or say how it stopped."""
    stopped = f"{solver} stopped on {task.problem.name} with status {outcome.status!r}"
    other = "solver='exact'" if "exact" in task.problem.parts else "another solver"
    if not outcome.has_values:
        raise SolverError(f"{stopped} and no answer; try {other}", outcome.status)
    tolerance = READING_TOLERANCE * spread(task.data.y)
    answer = Answer(np.array(mu, float), solver, outcome.status, tolerance, bound=outcome.bound)
    if outcome.status != "optimal" and not allow_inexact:
        objective = task.objective(answer.mu, tolerance)
        reached = f"objective {objective:.7g}"
        if answer.bound is not None:
            reached += (
                f", lower bound {answer.bound:.7g}, gap {max(objective - answer.bound, 0):.3g}"
            )
        message = f"{stopped} ({reached}); try {other}, or pass allow_inexact=True for this answer"
        raise SolverError(message, outcome.status)
    return answer


def seconds(time_limit: float | None) -> float | None:
    """Check a time limit."""
    return None if time_limit is None else real_number("time_limit", time_limit)


def solve_with_cvxpy(
    task: Task,
    solver: str | None,
    time_limit: float | None = None,
    allow_inexact: bool = False,
    options: Params | None = None,
) -> Answer:
    """Solve once, on rescaled data. With no `solver`, choose one."""
    name = None if solver is None else installed_solver(solver)
    scaled, centre, scale = _standardise(task)
    declared, mu = declare(scaled, name)
    name = name or default_solver(declared)
    outcome = run_solver(declared, name, seconds(time_limit), options)
    if outcome.bound is not None:
        outcome = outcome._replace(bound=outcome.bound * scale**2)
    answer = centre + scale * mu.value if outcome.has_values else None
    return as_answer(task, answer, name, outcome, allow_inexact)
