"""The verdict on an answer. Nothing is judged against itself."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.errors import SolverError, UnsuitableSolverError
from ...base.lazy import cp
from ...base.types import EPS
from ...certificates.evidence import Evidence
from ..declarations.expressions import is_integer, is_local, value_of
from ..measures.tolerances import RELATIVE_INFEASIBILITY, gap_tolerance, least_size
from ..problems.answer import Answer
from ..problems.task import READING_TOLERANCE, Task
from ..routes.choosing import Route, find_answer
from ..routes.cvxpy_route import solve_with_cvxpy
from ..routes.iterating import best_attempt
from .proofs import branch_and_bound, dual_bound

# Past this many entries, a user's own certificate is not checked by a solve of the declaration.
LONGEST_SECOND_OPINION = 50_000


@dataclass(frozen=True)
class Certificate:
    """The verdict on a candidate.

    Attributes
    ----------
    gap : float
        An upper bound on the candidate's objective less the least possible, where `proved`. For the
        convex built-ins with squared error it also bounds the weighted squared distance to the
        minimiser. It is infinite if there was nothing to compare with.
    infeasibility : float
        The worst violation of a constraint, relative to the local scale; for a count, its excess.
    tolerance : float
        The largest `gap` that passes.
    method : str
        How the gap was found, and any other reason for rejecting the candidate.
    dual : array, dict or None
        The evidence: a dual point, or potentials and prices.
    """

    gap: float
    infeasibility: float
    tolerance: float
    method: str
    dual: Any = field(default=None, compare=False)
    _verified: bool = False
    _refuted: bool = False

    @property
    def ok(self) -> bool:
        """Whether the candidate is feasible, and within tolerance of the best evidence at hand."""
        within = self.gap <= self.tolerance and self.infeasibility <= RELATIVE_INFEASIBILITY
        return bool(within and not self._refuted)

    @property
    def proved(self) -> bool:
        """Whether it is `ok`, and the lower bound was checked by code that no solver shares."""
        return self.ok and self._verified

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return (
            f"Certificate(ok={self.ok}, proved={self.proved}, gap={self.gap:.2g}, "
            f"tolerance={self.tolerance:.2g}, infeasibility={self.infeasibility:.2g}, "
            f"method={self.method!r})"
        )


def _integer_evidence(task: Task, objective: float, tolerance: float, made_by: str) -> Evidence:
    declared, mu = task.declare()
    if (found := branch_and_bound(declared, mu, tolerance / 2, objective)) is not None:
        return Evidence(objective - found[0], None, "branch and bound, on verified dual bounds")
    for solver in ("HIGHS", "SCIP"):
        if solver != made_by:
            with suppress(UnsuitableSolverError, SolverError):
                rival = solve_with_cvxpy(task, solver)
                least = task.objective(rival.mu, rival.tolerance, rival.helpers)
                method = f"too large to prove: compared with the answer of {solver}"
                # Its integers are whole only to 1e-6, and its objective is no better.
                doubt = 10 * gap_tolerance(task, abs(least))
                return Evidence(objective - least, None, method, False, doubt)
    return Evidence(
        np.inf, None, "too large to prove, and no other solver is at hand to compare with", False
    )


def _declared_evidence(
    task: Task, declared: cp.Problem, objective: float, tolerance: float, made_by: str
) -> tuple[Evidence, float]:
    """Return what the declaration shows, and how far some other answer beats the candidate."""
    if is_integer(declared):
        found = _integer_evidence(task, objective, tolerance, made_by)
        return found, found.gap if found.gap < np.inf else 0.0
    relaxed = dual_bound(declared, tolerance / 2, objective - tolerance / 2)
    found = Evidence(objective - relaxed.bound, relaxed.dual, "duality gap, from the declaration")
    if relaxed.dual is None:
        found = found._replace(
            method="no dual bound could be verified, so there is nothing to compare with"
        )
    elif is_local(declared):
        method = "stationarity: it minimises the convex problem whose tangents touch at it"
        found = found._replace(method=method, verified=False)
    elif objective - relaxed.value <= tolerance < found.gap:
        found = found._replace(method="the dual bound from the declaration is too loose to tell")
    return found, objective - relaxed.value


def _user_s_evidence(task: Task, answer: Answer, objective: float, tolerance: float) -> Evidence:
    """Judge by the declaration. An attached certificate counts only if that does not refute it."""
    claimed = task.call("certificate", answer.mu) if "certificate" in task.problem.parts else None
    if claimed is not None and not claimed >= -tolerance:
        return Evidence(
            np.inf, objection=f"the attached certificate is wrong: it gave the gap {claimed:.3g}"
        )
    if claimed is not None and answer.mu.size > LONGEST_SECOND_OPINION:
        return Evidence(float(claimed), verified=False)
    declared = task.declared_at(answer.mu, answer.helpers)
    if declared is None:
        return Evidence(np.inf, method="no values of the other variables suit it")
    # An attached objective may differ from the declared one, which is what the bound is on.
    value = value_of(declared.objective).item()
    found, beaten_by = _declared_evidence(task, declared, value, tolerance, answer.solver)
    found = found._replace(rounding=found.rounding + 16 * EPS * least_size(value, found.gap))
    if claimed is None:
        return found
    if beaten_by > claimed + 2 * (tolerance + found.rounding):
        wrong = (
            f"the attached certificate is wrong: it gave the gap {claimed:.3g}, but another "
            f"answer is better by {beaten_by:.3g}"
        )
        return found._replace(objection=wrong)
    if found.gap <= max(claimed, tolerance + found.rounding):
        return found._replace(method="duality gap")
    return Evidence(float(claimed), verified=False)


def _own_evidence(task: Task, answer: Answer, objective: float) -> Evidence:
    """Run a built-in's check. Where that proves nothing, our solver's answer may still refute."""
    hints = []
    if "attempts" in task.problem.parts:
        hints = [best_attempt(task).hint if answer.hint is None else answer.hint]
    found: Evidence = task.call("certificate", answer.mu, *hints)
    if found.verified:
        return found
    rival = find_answer(task, Route(allow_inexact=True)).mu
    excess = objective - task.objective(rival) if task.infeasibility(rival) == 0 else 0.0
    return found._replace(gap=max(found.gap, excess))


def _tidied(task: Task, answer: Answer) -> tuple[Answer, str]:
    """Read a numerical answer's near ties as ties, where they are counted and that helps it."""
    if not (task.problem.discrete and "objective" in task.problem.parts):
        return answer, ""
    reading = READING_TOLERANCE * task.scale
    options = [answer.mu, task.snapped(answer.mu, reading)]
    best = min(options, key=lambda mu: (task.infeasibility(mu), task.objective(mu)))
    return answer._replace(
        mu=best
    ), "" if best is answer.mu else f", reading values within {reading:.2g} as equal"


def certify_task(task: Task, answer: Answer) -> Certificate:
    """Certify an answer, of which only the values are believed."""
    answer, note = _tidied(task, answer)
    mu, helpers = answer.mu, answer.helpers
    if (
        helpers is None
        and not task.problem.builtin
        and (declared := task.declared_at(mu)) is not None
    ):
        answer = answer._replace(helpers=(helpers := [value_of(v) for v in declared.variables()]))
    objective, infeasibility = (
        task.objective(mu, 0.0, helpers),
        task.infeasibility(mu, 0.0, helpers),
    )
    feasible = infeasibility <= RELATIVE_INFEASIBILITY
    if not feasible and (task.problem.discrete or not task.problem.builtin):
        found = Evidence(np.inf, method="it breaks a constraint, or lies outside a term's domain")
    elif not np.isfinite(objective):
        found = Evidence(np.inf, method="its objective is not finite")
    elif task.problem.builtin:
        found = _own_evidence(task, answer, objective)
    else:
        found = _user_s_evidence(task, answer, objective, gap_tolerance(task, abs(objective)))
    tolerance = gap_tolerance(task, least_size(objective, found.gap)) + found.rounding
    objection = found.objection
    # A slightly infeasible point may be slightly below the optimum, but not by this much.
    if feasible and found.gap < -(100 if infeasibility else 1) * tolerance:
        objection = (
            f"the reference is wrong: the candidate is feasible and better by {-found.gap:.3g}"
        )
    method = found.method + note + (f"; {objection}" if objection else "")
    gap = np.inf if np.isnan(found.gap) else max(float(found.gap), 0.0)
    return Certificate(
        gap, infeasibility, tolerance, method, found.dual, found.verified, bool(objection)
    )
