"""Running every suitable solver on one input and comparing the answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..api.solving import as_fit, solve_task
from ..base.errors import MemoryLimitError, SolverError, UnsuitableSolverError
from ..base.lazy import cp, pd
from ..base.progress import progress_bar
from ..base.sums import spread
from ..base.tables import Table, describe
from ..base.types import EPS, Params
from ..core.answer import Answer
from ..core.backends import PREFER_LINEAR, TIME_LIMIT, installed_solver
from ..core.cvxpy_route import solve_with_cvxpy
from ..core.foreign import ForeignSolver
from ..core.problem import Problem
from ..core.task import READING_TOLERANCE, Task, prepare
from ..core.verdict import gap_tolerance
from ..results.fit import Fit

OBJECTIVE_TOLERANCE = 1e-6  # Of the objective.
DISTANCE_TOLERANCE = 1e-4  # Of the data's range.
FEASIBILITY_TOLERANCE = 1e-6
MIXED_INTEGER_SOLVERS = frozenset({"HIGHS", "SCIP", "SCIPY", "ECOS_BB", "CBC", "GLPK", "GLPK_MI"})
# Unasked, the mixed-integer routes run only where they usually finish in seconds.
LONGEST_LINEAR, LONGEST_QUADRATIC = 500, 60


class Row(NamedTuple):
    """One solver's result. `status` is "reference", "agrees", "differs", "failed" or "skipped"."""

    solver: str
    objective: float | None = None
    gap: float | None = None
    distance: float | None = None
    blocks: int | None = None
    status: str = "skipped"
    seconds: float | None = None
    note: str = ""


@dataclass(frozen=True, repr=False)
class Report(Table):
    """The outcome of `crosscheck`.

    Attributes
    ----------
    title : str
    rows : list of Row
        The reference first. `gap` is the certificate's where the problem has one, and otherwise
        the objective less the reference's. `distance` is the largest difference from the reference.
    """

    title: str
    rows: list[Row]

    @property
    def ok(self) -> bool:
        """Whether something was compared, and nothing differed or failed."""
        statuses = {row.status for row in self.rows}
        return "agrees" in statuses and not statuses & {"differs", "failed"}

    def __bool__(self) -> bool:
        return self.ok

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as a table."""
        return pd.DataFrame(self.rows)

    def _table(self) -> tuple[str, list[str], list[list[Any]], str]:
        def brief(value: float | None) -> float | None:
            return None if value is None else float(f"{value:.2g}")

        rows: list[list[Any]] = [
            [
                r.solver,
                r.objective,
                brief(r.gap),
                brief(r.distance),
                r.blocks,
                r.status,
                brief(r.seconds),
            ]
            for r in self.rows
            if r.status != "skipped"
        ]
        notes: dict[tuple[str, str], list[str]] = {}
        for row in self.rows:
            if row.note:
                notes.setdefault((row.status, row.note), []).append(row.solver)
        lines = [
            f"{', '.join(names)} ({status}): {note}" for (status, note), names in notes.items()
        ]
        wrong = [row.solver for row in self.rows if row.status in ("differs", "failed")]
        verdict = "ok" if self.ok else f"NOT OK: {', '.join(wrong) or 'nothing was compared'}"
        return self.title, list(Row._fields[:-1]), rows, "\n".join([*lines, verdict])


def _reason_to_leave_out(task: Task, solver: str) -> str | None:
    """Say why a solver is not run unless it is named."""
    if solver == "ECOS_BB":
        return "has a record of wrong answers; name it to run it"
    if not task.problem.discrete:
        slow = solver in MIXED_INTEGER_SOLVERS
        return "a linear or mixed-integer solver; name it to run it" if slow else None
    if solver not in cp.reductions.solvers.defines.INSTALLED_MI_SOLVERS:
        return "takes no integer variables"
    if solver == "SCIPY":
        return "it is HiGHS again; name it to run it"
    longest = LONGEST_LINEAR if solver in PREFER_LINEAR else LONGEST_QUADRATIC
    return (
        f"slow beyond {longest} points; name it to run it" if task.data.y.size > longest else None
    )


def _row(name: str, fit: Fit, reference: Fit, task: Task, seconds: float) -> Row:
    """Judge a fit against the reference, or the reference by its certificate."""
    excess, y = fit.objective - reference.objective, task.data.y
    certified = "certificate" in task.problem.parts
    gap = fit.certificate.gap if certified else excess
    distance = float(np.abs(fit.mu - reference.mu).max())
    row = Row(name, fit.objective, gap, distance, len(fit.blocks), "agrees", seconds)
    broken = task.infeasibility(task.data.restrict(fit.mu), fit.tolerance)
    allowed = gap_tolerance(task, reference.objective, OBJECTIVE_TOLERANCE)
    near = DISTANCE_TOLERANCE * spread(y) + 8 * EPS * np.abs(y).max()
    if fit.status == "time_limit":
        # What it has so far must not contradict the reference.
        beaten = excess < -allowed and task.problem.discrete and not broken
        if beaten or (fit.bound or -np.inf) > reference.objective + allowed:
            return row._replace(status="differs", note="its bounds exclude the reference")
        reached = "" if fit.bound is None else f", lower bound {fit.bound:.7g}, gap {fit.gap:.3g}"
        return row._replace(
            status="skipped", note=f"time limit; objective {fit.objective:.7g}{reached}"
        )
    if fit.status != "optimal":
        return row._replace(status="failed", note=f"stopped with status {fit.status}")
    if broken > FEASIBILITY_TOLERANCE:
        return row._replace(status="differs", note=f"breaks a constraint by {broken:.2g}")
    if fit is reference:
        if certified and not fit.certificate.ok:
            return row._replace(status="failed", note="its certificate does not pass")
        unique = (
            ""
            if task.problem.unique
            else "the minimiser may not be unique, so only objectives are compared"
        )
        return row._replace(status="reference", note=unique)
    if not abs(excess) <= allowed:
        return row._replace(
            status="differs", note=f"objective off by {excess:.2g}; allowed {allowed:.2g}"
        )
    if task.problem.unique and distance > near:
        return row._replace(
            status="differs", note=f"answer off by {distance:.2g}; allowed {near:.2g}"
        )
    return row


def _run(task: Task, solver: Any, given: Params, time_limit: float | None) -> Fit:
    if not callable(solver):
        name = installed_solver(solver)
        return as_fit(
            task, solve_with_cvxpy(task, name, time_limit if name in TIME_LIMIT else None, True)
        )
    foreign = ForeignSolver(solver, task.problem)
    params = {name: task.arguments[name] for name in given.keys() | (foreign.takes - {"weights"})}
    if task.data.weights is not None:
        params["weights"] = task.data.weights
    observed = task.data.flat()
    y = observed.y.reshape(task.data.shape if task.data.observed is None else -1).copy()
    try:
        answer = foreign(y, params)
        mu = observed.restrict(np.ravel(getattr(answer, "mu", answer)), "its answer")
    except UnsuitableSolverError:
        raise
    except Exception as error:
        raise SolverError(f"{type(error).__name__}: {error}") from error
    return as_fit(task, Answer(mu, "callable", tolerance=READING_TOLERANCE * spread(task.data.y)))


def crosscheck(
    problem: str | Problem,
    y: Any,
    *,
    solvers: Sequence[str | Callable[..., Any]] | None = None,
    time_limit: float | None = 60.0,
    weights: Any = None,
    nan_policy: str = "raise",
    noise: str = "even",
    **params: Any,
) -> Report:
    """Solve one input with the exact solver and with others, and compare.

    A solver agrees if it is feasible, its objective is within 1e-6 of the reference's and, where
    the minimiser is unique, its answer is within 1e-4 of the data's range. A problem with no
    solver of its own takes its default CVXPY solver as the reference.

    Parameters
    ----------
    problem, y, weights, nan_policy, noise, **params
        As for `solve`.
    solvers : sequence of str or callable, optional
        CVXPY solvers, and functions ``f(y, **params)`` that return μ. The default is every
        installed solver that suits the problem; the report says why each other one was skipped.
    time_limit : float, optional
        Seconds for each CVXPY solver that takes a limit.

    Examples
    --------
    >>> fs.crosscheck("fusion", [0, 0, 5, 5], lam2=1, solvers=["CLARABEL", "OSQP"]).ok
    True
    >>> fs.crosscheck("fusion", [0, 0, 5, 5], lam2=1, solvers=[lambda y, lam2: y]).ok
    False
    """
    task = prepare(problem, y, weights, nan_policy, noise, params)
    listed = [solvers] if isinstance(solvers, str) or callable(solvers) else solvers
    chosen = sorted({*cp.installed_solvers(), "ECOS", "SCIP"}) if listed is None else list(listed)
    if "exact" in task.problem.parts and task.data.y.size <= 100_000:
        solve_task(task, True)  # Compile first, so that the time shown is the solver's.
    started = perf_counter()
    reference = solve_task(task)
    rows = [_row(reference.solver, reference, reference, task, perf_counter() - started)]
    with progress_bar(len(chosen), "solvers") as tick:
        for solver in chosen:
            name = (
                getattr(solver, "__name__", "callable") if callable(solver) else str(solver).upper()
            )
            tick(1)
            if not callable(solver) and name in ("EXACT", reference.solver):
                continue
            if (
                listed is None
                and name in cp.installed_solvers()
                and (reason := _reason_to_leave_out(task, name))
            ):
                rows.append(Row(name, note=reason))
                continue
            started = perf_counter()
            try:
                fit = _run(task, solver, params, time_limit)
            except (UnsuitableSolverError, MemoryLimitError) as error:
                rows.append(Row(name, note=str(error)))
            except SolverError as error:
                status = "skipped" if error.status == "time_limit" else "failed"
                rows.append(Row(name, status=status, note=str(error)))
            else:
                rows.append(_row(name, fit, reference, task, perf_counter() - started))
    equation = f" ({task.problem.equation})" if task.problem.equation else ""
    title = f"{task.problem.name}{equation} on {task.data.size:,} points: {describe(task.params)}"
    return Report(title, rows)
