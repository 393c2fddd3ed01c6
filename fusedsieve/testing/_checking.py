"""The kit's two assertions."""

import math
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any

import numpy as np

from ..base.types import Params
from ..core.problems.foreign import ForeignSolver
from ..core.problems.problem import Problem
from ..core.problems.registry import lookup
from ..inputs.arrays import as_floats
from ._cases import LONG, Case, Maker
from ._judging import Failure, attempt, explain, judge, report

ITERATIVE = 1e-6  # An rtol this loose leaves out the cases that only an exact method can pass.
IMPRECISION = 0.02  # An error above this is a wrong answer, and no rtol is offered for it.
SECONDS_A_CASE = 0.6  # A longer signal is tried only if it should take less than this.
NAMES_SHOWN = 12


class _Trial:
    """The cases run so far on one solver, and those that failed."""

    def __init__(self, solver: ForeignSolver, rtol: float) -> None:
        self.solver, self.rtol, self.count = solver, rtol, 0
        self.failures: list[tuple[Case, Failure]] = []
        self.pace = 0.0  # Seconds that the longest short case took, and its length.
        self.length = 1

    def run(self, cases: list[Case]) -> float:
        """Run cases; return the seconds that the last one took."""
        seconds = 0.0
        for case in cases:
            started = perf_counter()
            if failure := attempt(self.solver, case, self.rtol, certify=True):
                self.failures.append((case, failure))
            seconds, self.count = perf_counter() - started, self.count + 1
            if len(case.values) >= self.length and case.group != "long":
                longer = len(case.values) > self.length
                self.pace = seconds if longer else min(seconds, self.pace)
                self.length = len(case.values)
        return seconds

    def grow(self, maker: Maker, first: list[Case], left_out: Params) -> int | None:
        """Lengthen each shape while it stays quick; return the first length that was not run."""
        stopped_at = None
        timings = dict[str, tuple[int, float, float]]()
        for n in LONG:
            cases = (
                [case for case in first if case.group == "long"] if n == LONG[0] else maker.long(n)
            )
            for case in cases:
                shape = case.name.rpartition("-")[0]
                length, seconds, power = timings.get(shape, (self.length, self.pace, 1.0))
                patience = SECONDS_A_CASE * (5 if n == LONG[0] else 1)
                if seconds * (n / length) ** power > patience:
                    stopped_at = stopped_at or n
                elif case.name not in left_out:
                    taken = self.run([case])
                    growth = np.log(taken / max(seconds, 1e-6)) / np.log(n / length)
                    timings[shape] = (n, taken, float(np.clip(growth, 1, 2)))
            if any(failure.rtol > IMPRECISION for _, failure in self.failures):
                break
        return stopped_at

    def message(self) -> str:
        """Explain the first failure, name the others, and say if a looser rtol would pass."""
        names = [case.name for case, _ in self.failures]
        shown = ", ".join(names if len(names) <= NAMES_SHOWN else [*names[:NAMES_SHOWN], "…"])
        lines = [
            report(self.solver, *self.failures[0], self.rtol),
            "",
            f"{len(names)} of {self.count} cases fail: {shown}",
        ]
        ordinary = [failure.rtol for case, failure in self.failures if not case.extreme]
        if ordinary and max(ordinary) <= IMPRECISION:
            enough = max(10.0 ** math.ceil(math.log10(2 * max(ordinary))), ITERATIVE)
            lines.append(
                f"It may be only imprecise: rtol={enough:g} would pass, with extreme values left "
                "out."
            )
        elif not ordinary:
            lines.append(
                f"It fails only on extreme values, which rtol={ITERATIVE:g} leaves out for an "
                "iterative solver."
            )
        return "\n".join(lines)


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
        The error allowed, as a share of the local scale; or of the objective, where the minimiser
        need not be unique. An iterative reference raises it to 1e-4 and 1e-6. From 1e-6 up it
        marks the solver as iterative, and extreme offsets, scales and penalties are left out.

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
    >>> check_solver(fs.operators.prox_fusion, "fusion", skip=["long"])
    '119 cases passed; left out: long (as asked)'
    """
    __tracebackhide__ = True
    found = lookup(problem)
    solver = ForeignSolver(function, found)
    maker = Maker(found, solver.takes, seed, fixed)
    chosen, left_out = maker.select(skip)
    if rtol >= ITERATIVE:
        chosen = [case for case in chosen if not case.extreme]
        left_out["extreme values"] = "rtol says that the solver is iterative"
    if not chosen:
        raise ValueError("every case is left out, so nothing would be checked")
    # A fixed parameter that the function does not take is one that it has built in.
    solver.built_in = fixed.keys() - solver.takes
    trial = _Trial(solver, rtol)
    trial.run([case for case in chosen if case.group != "long"])
    if "long" not in left_out and (stopped_at := trial.grow(maker, chosen, left_out)):
        left_out = {f"some lengths from {stopped_at:,}": "too slow"} | left_out
    if trial.failures:
        raise AssertionError(trial.message())
    reasons = ", ".join(f"{name} ({reason})" for name, reason in left_out.items())
    return f"{trial.count} cases passed" + (f"; left out: {reasons}" if reasons else "")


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
    if failure := judge(case, candidate, rtol, certify=True):
        raise AssertionError(
            explain(f"not a solution of {case.problem.name}", [(case, failure)], rtol)
        )
