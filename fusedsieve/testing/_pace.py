"""Foreseeing how long a longer case would take, so that a slow solver is spared it."""

from __future__ import annotations

from contextlib import suppress
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..core.problems.foreign import ForeignSolver
from ._sample import Sample
from ._shrinking import keeping

SECONDS_A_CASE = 0.6  # A longer signal is tried only if it should take less than this.


class Pace(NamedTuple):
    """The seconds that some length took, and the power of the length that they grow by."""

    length: int = 1
    seconds: float = 0.0
    power: float = 1.0

    def seconds_for(self, length: int) -> float:
        """Foresee a longer case."""
        return float(self.seconds * (length / self.length) ** self.power)

    def after(self, length: int, seconds: float) -> Pace:
        """Learn from a longer case."""
        growth = np.log(seconds / max(self.seconds, 1e-6)) / np.log(max(length / self.length, 2))
        return Pace(length, seconds, float(np.clip(growth, 1, 2)))


def is_too_slow(solver: ForeignSolver, case: Sample) -> bool:
    """Time the solver on ever longer starts of a case."""
    pace, whole = Pace(), len(case.values)
    for k in range(4, -1, -1):
        if pace.seconds_for(length := max(whole >> 2 * k, 1)) > 5 * SECONDS_A_CASE:
            return True
        part, times = keeping(case, np.arange(length), 0), []
        for _ in range(0 if k == 0 else 2 if k == 4 else 1):  # The first call may compile.
            started = perf_counter()
            with suppress(Exception):  # The whole case will show what is wrong.
                solver(part.y, part.params)
            times.append(perf_counter() - started)
        pace = pace.after(length, min(times)) if times and length >= 200 else pace
    return False
