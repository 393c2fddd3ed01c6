"""Squared error with squared steps on a chain, which is one tridiagonal system."""

from __future__ import annotations

import numpy as np

from ...base.edges import Edges
from ...base.types import EPS, Floats
from ...certificates.evidence import Evidence
from ..measures.tolerances import RELATIVE_GAP
from ..problems.answer import Answer
from ..reading.algebra import unscaled
from ..reading.atoms import is_squared_line
from ..reading.curves import Line
from ..reading.record import Reading, are_chain_steps, columns_of
from .plan import NoPlanError, Plan


class SpringsPlan:
    """Σ weight·(x − centre)² + Σ stiffness·(Δx)², with every weight above 0."""

    description = "exactly, as a tridiagonal system"

    def __init__(self, reading: Reading, weight: Floats, centre: Floats, stiffness: Floats) -> None:
        self._weight, self._centre, self._stiffness = weight, centre, stiffness
        self._edges, self.value = Edges(weight.size, None, stiffness, stiffness), reading.value

    def _squares(self, away: Floats, steps: Floats) -> float:
        return float(self._weight @ away**2 + self._stiffness @ steps**2)

    def solve(self, start: Floats | None = None) -> Answer:
        """Return the minimiser. Its steps' tensions are solved for, which spares any offset."""
        from scipy.linalg import solveh_banded

        give, root = 1 / self._weight, np.sqrt(self._stiffness)
        bands = [
            1 + self._stiffness * (give[1:] + give[:-1]),
            np.r_[-give[1:-1] * root[1:] * root[:-1], 0],
        ]
        tensions = root * solveh_banded(
            bands[: root.size], root * np.diff(self._centre), lower=True
        )
        answer = Answer(self._centre - give * self._edges.pulls(tensions), hint=tensions)
        found = self.evidence(answer.mu, answer)
        if not found.gap <= (found.tolerance or 0.0):
            raise NoPlanError("its squared steps are too stiff for the digits at hand")
        return answer

    def evidence(self, x: Floats, solved: Answer) -> Evidence:
        """Bound the excess: with any tensions, it is at most two sums of squares."""
        tensions = np.where(self._stiffness > 0, solved.hint, 0.0)
        stretch = np.divide(tensions, self._stiffness, out=0 * tensions, where=self._stiffness > 0)
        rest = self._edges.pulls(tensions) / self._weight
        gap = self._squares(x - self._centre + rest, np.diff(x) - stretch)
        least = 2 * tensions @ np.diff(self._centre) - self._squares(rest, stretch)
        rounding = 4 * EPS * np.abs(self._centre)
        tolerance = RELATIVE_GAP * max(least, 0.0) + self._squares(rounding, rounding[1:])
        return Evidence(gap, 2 * tensions, "duality gap, from the reading", tolerance=tolerance)


def springs(reading: Reading) -> Plan | None:
    """Return the plan for squared steps, if the reading is no more than that."""
    found, edges, stiffness = reading.polynomial, reading.edges, np.zeros(reading.size - 1)
    if found is None or not found.weight.all() or found.l1.any() or reading.limits or reading.norms:
        return None
    for term in reading.others:
        factor, curve = unscaled(term.curve)
        if not (is_squared_line(curve) and are_chain_steps(term.rows)):
            return None
        assert isinstance(curve.inner, Line)
        if np.any(curve.inner.offset):
            return None
        np.add.at(stiffness, columns_of(term.rows)[0], factor * curve.inner.scale**2)
    if edges.up.any() or edges.down.any():
        return None
    return SpringsPlan(reading, found.weight, found.centre, stiffness)
