"""Solving a declaration from its reading, with no CVXPY solver.

A wrong reading would fool solver and certificate together. So the plan's objective and constraints
are tested against the declaration's own, at the answer and at seeded points.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ...base.errors import SolverError
from ...base.lazy import cp
from ...base.types import Floats
from ...certificates.evidence import Evidence
from ..declarations.expressions import assign, move_tangents, value_of
from ..problems.answer import Answer
from ..problems.task import Task
from ..reading.record import Reading
from ..reading.terms import Unread, is_concave
from .designs import smooth_regression
from .disguises import disguised
from .multipliers import multipliers
from .newton import NewtonPlan
from .plan import NoPlanError, Plan
from .separable import SeparablePlan
from .springs import springs

AGREEMENT = 1e-9  # Of the sizes that the two objectives are summed from.
DISTANCES = (1.0, 1e-3)  # Of the seeded points from the answer, in units of its range.


def _plan_for(reading: Reading) -> Plan:
    if unread := reading.unread + reading.unread_limits:
        raise NoPlanError(str(unread[0]))
    for term in reading.terms:
        if is_concave(term.curve):
            raise NoPlanError(str(Unread(term.source, "its penalty is not convex")))
    if not (reading.others or reading.norms):
        return SeparablePlan(reading)
    if plan := disguised(reading) or springs(reading):
        return plan
    if regression := smooth_regression(reading):
        return NewtonPlan(regression, reading.size)
    reason = (
        "it is not a loss on points or a price on steps, and the whole is no built-in or regression"
    )
    raise NoPlanError(str(Unread((reading.norms or reading.others)[0].source, reason)))


@lru_cache(maxsize=2)
def _seeded_moves(size: int) -> list[Floats]:
    """Return directions that reach every entry. One draw, shifted, serves them all."""
    draw = np.random.default_rng(0).uniform(-1, 1, size + len(DISTANCES))
    return [draw[k : k + size] for k in range(len(DISTANCES))]


class Direct:
    """A declaration with its reading, and our answer to it once that is asked for."""

    def __init__(self, declared: cp.Problem, reading: Reading) -> None:
        self.declared, self.reading = declared, reading
        self._solved: Answer | None = None
        self.plan: Plan | None = None
        self.reason = ""  # Why it is left to CVXPY, if it is.
        try:
            self.plan = _plan_for(self.reading)
        except NoPlanError as error:
            self.reason = str(error)

    def solved(self, start: Floats | None = None, is_tested: bool = False) -> Answer | None:
        """Return our answer, with x as its `mu`; or None, and then `reason` says why.

        With `is_tested`, the same declaration has passed the test at other parameters.
        """
        if self.plan is not None and self._solved is None:
            try:
                self._solved = (
                    self.plan.solve(start) if is_tested else self._tested_answer(self.plan, start)
                )
            except NoPlanError as error:
                self.plan, self.reason = None, str(error)
        return self._solved

    def _tested_answer(self, plan: Plan, start: Floats | None) -> Answer:
        try:
            answer = plan.solve(start)
        except SolverError:
            self.test_reading(plan.value, np.ones(self.reading.size))
            raise
        self.test_reading(plan.value, answer.mu)
        return answer

    def test_reading(self, value: Callable[[Floats], float], x: Floats) -> None:
        """Raise `NoPlanError` unless `value` and the declaration agree at x and around it."""
        reading, points = self.reading, self.reading.points
        kept = [variable.value for variable in reading.variables]
        reach = float(np.ptp(x)) or float(abs(x[0])) or 1.0
        moved = [
            x + k * reach * move for k, move in zip(DISTANCES, _seeded_moves(x.size), strict=True)
        ]
        try:
            for at in (x, *moved):
                if self.declared.constraints and at is not moved[-1]:
                    self._test_constraints(at)
                if not points.is_bounded:
                    self._test_objective(value, at)
                elif np.all(points.lower <= points.upper):
                    self._test_objective(value, at.clip(points.lower, points.upper))
        finally:
            assign(self.declared, kept)

    def _test_objective(self, value: Callable[[Floats], float], x: Floats) -> None:
        assign(self.declared, self.reading.split(x))
        if not self.reading.tangents:
            move_tangents(self.declared)
        theirs, ours = self.reading.sense * value_of(self.declared.objective).item(), value(x)
        # At the edge of a domain CVXPY may give NaN for 0·∞, which says nothing.
        if ours == theirs or np.isnan(theirs) or not (np.isfinite(ours) or np.isfinite(theirs)):
            return
        size = abs(theirs) + abs(self.reading.constant)
        if not abs(ours - theirs) <= AGREEMENT * size:
            size += self.reading.magnitude(x)  # Terms may have cancelled.
        if not abs(ours - theirs) <= AGREEMENT * size < np.inf:
            raise NoPlanError(f"its reading has the value {ours:.10g} where it has {theirs:.10g}")

    @np.errstate(all="ignore")
    def _test_constraints(self, x: Floats) -> None:
        assign(self.declared, self.reading.split(x))
        ours = {
            id(constraint): np.zeros(constraint.size) for constraint in self.declared.constraints
        }
        for limit in self.reading.limits:
            if id(limit.source) in ours:
                broken = limit.scale * limit.rows.times(x) + limit.offset
                np.maximum.at(ours[id(limit.source)], limit.entries, broken)
        for constraint in self.declared.constraints:
            theirs = np.ravel(constraint.residual)
            allowed = AGREEMENT * (np.abs(x).max() + theirs.max())
            if not np.abs(ours[id(constraint)] - theirs).max() <= allowed:
                raise NoPlanError(str(Unread(constraint, "its reading does not agree with it")))

    def duals(self) -> list[Any]:
        """Return the dual value of each constraint, at our answer."""
        solved = self.solved()
        if solved is None or not self.declared.constraints:
            return []
        assert isinstance(self.plan, SeparablePlan)  # No other plan takes constraints.
        with np.errstate(invalid="ignore"):
            duals = self.plan.duals(solved)
        return multipliers(self.reading, self.declared.constraints, solved.mu, duals)


def direct_for(task: Task) -> Direct:
    """Return the one `Direct` of a task."""
    return task.once("direct", lambda: Direct(task.declared[0], task.reading))


def read_evidence(task: Task, x: Floats) -> Evidence | None:
    """Bound the excess at x from the reading, if our solvers take it."""
    direct = direct_for(task)
    try:
        solved = direct.solved()
    except SolverError as error:
        return Evidence(np.inf, method=f"the problem is {error.status}")
    return None if solved is None or direct.plan is None else direct.plan.evidence(x, solved)
