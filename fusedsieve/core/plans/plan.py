"""What every way to solve a reading has."""

from __future__ import annotations

from typing import Protocol

from ...base.types import Floats
from ...certificates.evidence import Evidence
from ..problems.answer import Answer


class NoPlanError(Exception):
    """Our solvers do not take a declaration, or did not finish on it. The message says why."""


class Plan(Protocol):
    """A solver for one reading, and its check."""

    @property
    def description(self) -> str:
        """The solver, in words."""

    def solve(self, start: Floats | None = None) -> Answer:
        """Return the minimiser x as the answer's `mu`, or raise `SolverError` if there is none."""

    def value(self, x: Floats) -> float:
        """Evaluate the objective as the solver sees it."""

    def evidence(self, x: Floats, solved: Answer) -> Evidence:
        """Bound the excess at x, with our answer as a hint."""
