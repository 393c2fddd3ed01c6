"""Judging an answer."""

from dataclasses import dataclass

import numpy as np

from ..base.sums import spread, weighted_sum
from ..base.types import EPS, Floats
from .routes import find_answer
from .task import READING_TOLERANCE, Task

RELATIVE_GAP = 1e-7


RELATIVE_INFEASIBILITY = 1e-7


@dataclass(frozen=True)
class Certificate:
    """The verdict on a candidate.

    Attributes
    ----------
    gap : float
        An upper bound on the candidate's objective less the least possible. For the convex
        built-ins it also bounds the weighted squared distance to the minimiser.
    infeasibility : float
        The worst violation of a constraint, relative to the data's scale; for a count, its excess.
    tolerance : float
        The largest `gap` that passes.
    method : str
        How the gap was found.
    """

    gap: float
    infeasibility: float
    tolerance: float
    method: str

    @property
    def ok(self) -> bool:
        """Whether the candidate is feasible and optimal, within the tolerances."""
        return bool(self.gap <= self.tolerance and self.infeasibility <= RELATIVE_INFEASIBILITY)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return (
            f"Certificate(ok={self.ok}, gap={self.gap:.2g}, tolerance={self.tolerance:.2g}, "
            f"infeasibility={self.infeasibility:.2g}, method={self.method!r})"
        )


def gap_tolerance(task: Task, objective: float, relative: float, subtracts: bool = True) -> float:
    """Return a share of the objective, plus what rounding and an objective of 0 call for.

    The share is of the data's own variation where that is smaller, so an offset buys no slack.
    A gap that `subtracts` two objectives also carries their rounding.
    """
    y, w = task.data.y, task.data.weights
    resolution = relative * spread(y) + 4 * EPS * float(np.abs(y).max())
    floor = weighted_sum(np.full(y.size, resolution**2), w)
    size = abs(objective) if np.isfinite(objective) else 0.0
    return relative * min(size, task.variation()) + subtracts * 16 * EPS * size + floor


def certify_task(task: Task, mu: Floats) -> Certificate:
    """Certify an answer on the observed points."""
    if "certificate" in task.problem.parts:
        gap = task.call("certificate", mu)
        if gap is not None:
            tolerance = gap_tolerance(task, task.objective(mu), RELATIVE_GAP, subtracts=False)
            return Certificate(float(gap), task.infeasibility(mu), tolerance, "duality gap")

    reference = find_answer(task)
    least = task.objective(reference.mu, reference.tolerance)
    by = (
        "the exact solver's optimum"
        if reference.solver == "exact"
        else f"the answer of {reference.solver}"
    )
    method = f"checked feasibility and compared with {by}"
    tolerance = gap_tolerance(task, least, RELATIVE_GAP)

    def judge(reading: float, note: str) -> Certificate:
        gap = max(task.objective(mu, reading) - least, 0.0)
        return Certificate(gap, task.infeasibility(mu, reading), tolerance, method + note)

    verdict = judge(0.0, "")
    if verdict.ok or not task.problem.discrete:
        return verdict
    reading = READING_TOLERANCE * spread(task.data.y)
    lenient = judge(reading, f", reading values within {reading:.2g} as equal")
    return lenient if lenient.ok else verdict
