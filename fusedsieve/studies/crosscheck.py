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
from ..base.sums import beyond_rounding
from ..base.tables import Table, describe
from ..base.types import EPS, Floats, Params
from ..core.declarations.backends import FINISHED
from ..core.declarations.expressions import is_integer
from ..core.measures.losses import mu_scale, reading_tolerance
from ..core.measures.tolerances import gap_tolerance
from ..core.problems.answer import Answer
from ..core.problems.foreign import ForeignSolver
from ..core.problems.problem import Problem
from ..core.problems.task import READING_TOLERANCE, Task, prepare
from ..core.routes.choosing import Route, find_answer
from ..core.verdicts.proofs import branch_and_bound
from ..results.fit import Fit

OBJECTIVE_TOLERANCE = 1e-6  # Of the objective.
DISTANCE_TOLERANCE = 1e-4  # Of the local scale.
FEASIBILITY_TOLERANCE = 1e-6
# A numerical solver that misses a certified reference by no more than this many tolerances, taken
# over the data's whole range, is imprecise and does not contradict it.
IMPRECISE = 100
TRIED = ("CLARABEL", "ECOS", "OSQP", "SCS")  # We have settings that make these accurate.
# Unasked, the slow routes run only up to the lengths where they usually finish in seconds.
LONGEST = {"HIGHS": 500, "SCIP": 60, "RATIONAL": 30}
LONGEST_CERTIFIED = 100_000
BRANCHING = "branch and bound"


class Row(NamedTuple):
    """One solver's result.

    `status` is "reference", "agrees", "imprecise", "differs", "failed" or "skipped".
    """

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
        The reference first. `gap` is the certificate's for a convex built-in, and otherwise the
        objective less the reference's. Solvers that were left out have a row with the reason.
        `distance` is the largest difference from the reference.
    """

    title: str
    rows: list[Row]
    _unasked: frozenset[str] = frozenset()  # Left out by default, and not worth a line each time.

    @property
    def ok(self) -> bool:
        """Whether something was compared, and nothing differed or failed."""
        statuses = {row.status for row in self.rows}
        return bool(statuses & {"agrees", "imprecise"}) and not statuses & {"differs", "failed"}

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
            if row.note and not (self.ok and row.solver in self._unasked):
                notes.setdefault((row.status, row.note), []).append(row.solver)
        lines = [
            f"{', '.join(names)} ({status}): {note}" for (status, note), names in notes.items()
        ]
        wrong = [row.solver for row in self.rows if row.status in ("differs", "failed")]
        verdict = "ok" if self.ok else f"NOT OK: {', '.join(wrong) or 'nothing was compared'}"
        return self.title, list(Row._fields[:-1]), rows, "\n".join([*lines, verdict])


def _reason_to_leave_out(task: Task, solver: str, integer: bool) -> str | None:
    """Say why a solver is not run unless it is named."""
    if solver == "ECOS_BB":
        return "has a record of wrong answers; name it to run it"
    if solver in TRIED:
        return "takes no integer variables" if integer else None
    if solver not in LONGEST:
        return "we have not tried its settings; name it to run it"
    if solver != "RATIONAL" and not integer:
        return "a linear or mixed-integer solver; name it to run it"
    # A user's own integer problem has no solver but these.
    if task.data.y.size > LONGEST[solver] and task.problem.builtin:
        return f"slow beyond {LONGEST[solver]} points; name it to run it"
    return None


def _certified(task: Task) -> bool:
    """Tell whether every answer gets a certificate, which is cheap only for a convex built-in."""
    return task.problem.builtin and not task.problem.discrete


def _reference_row(fit: Fit, task: Task, seconds: float) -> Row:
    """Judge the reference by its certificate, wherever one can be had."""
    row = Row(fit.solver, fit.objective, 0.0, 0.0, len(fit.blocks), "reference", seconds)
    if fit.status not in FINISHED:
        return row._replace(status="failed", note=f"stopped with status {fit.status}")
    if _certified(task) or task.data.y.size <= LONGEST_CERTIFIED:
        verdict = fit.certificate
        row = row._replace(gap=verdict.gap if _certified(task) else 0.0)
        # With no bound at all, the other solvers are the only evidence.
        undecided = not task.problem.builtin and "to compare with" in verdict.method
        if (
            not verdict.ok
            and not undecided
            and (task.problem.has_solver or "too loose" not in verdict.method)
        ):
            return row._replace(
                status="failed", note=f"its certificate does not pass: {verdict.method}"
            )
    return row._replace(
        note=""
        if task.problem.unique
        else "the minimiser may not be unique, so only objectives are compared"
    )


def distances(task: Task, mu: Floats, reference: Floats) -> Floats:
    """Return how far apart two answers are beyond rounding, at the points that data pin down."""
    sizes = np.abs(reference).ravel() + (
        np.abs(task.data.y) if task.on_points and "prediction" not in task.problem.parts else 0
    )
    apart = beyond_rounding((mu - reference).ravel(), 8 * sizes)
    return apart[~task.data.missing] if task.on_points and task.data.missing is not None else apart


def _row(name: str, fit: Fit, reference: Fit, task: Task, seconds: float) -> Row:
    """Judge a fit against the reference."""
    excess, mu = fit.objective - reference.objective, fit._values
    gap = fit.certificate.gap if _certified(task) else excess
    distance = float(np.abs(fit.mu - reference.mu).max())
    row = Row(name, fit.objective, gap, distance, len(fit.blocks), "agrees", seconds)
    broken = task.infeasibility(mu, fit.tolerance, fit._helpers)
    allowed = gap_tolerance(task, abs(reference.objective), OBJECTIVE_TOLERANCE)
    allowed += 16 * EPS * abs(reference.objective)
    if fit.status == "time_limit":
        # What it has so far must not contradict the reference.
        beaten = excess < -allowed and task.problem.discrete and not broken
        if beaten or (fit.bound or -np.inf) > reference.objective + allowed:
            return row._replace(status="differs", note="its bounds exclude the reference")
        reached = "" if fit.bound is None else f", lower bound {fit.bound:.7g}, gap {fit.gap:.3g}"
        return row._replace(
            status="skipped", note=f"time limit; objective {fit.objective:.7g}{reached}"
        )

    local, whole = mu_scale(task, reference._values)
    apart = distances(task, mu, reference._values).max() if task.problem.unique else 0.0
    if broken > FEASIBILITY_TOLERANCE:
        note = f"breaks a constraint by {broken:.2g}"
    elif excess < -allowed:
        note = f"better than the reference by {-excess:.2g}, so the reference is wrong"
    elif not excess <= allowed:
        note = f"objective off by {excess:.2g}; allowed {allowed:.2g}"
    elif apart > DISTANCE_TOLERANCE * local:
        note = f"answer off by {apart:.2g}; allowed {DISTANCE_TOLERANCE * local:.2g}"
    elif fit.status not in FINISHED:
        note = f"stopped with status {fit.status}"
    else:
        return row
    near = (
        broken * local <= IMPRECISE * FEASIBILITY_TOLERANCE * whole
        and abs(excess) <= IMPRECISE * max(allowed, OBJECTIVE_TOLERANCE * abs(reference.objective))
        and apart <= IMPRECISE * DISTANCE_TOLERANCE * whole
    )
    if near and fit.solver not in ("callable", "rational") and reference.certificate.ok:
        note = f"objective off by {excess:.2g}" if note.startswith("better") else note
        return row._replace(status="imprecise", note=f"{note}, which is its own imprecision")
    if fit.status not in FINISHED:
        return row._replace(status="failed", note=f"stopped with status {fit.status}")
    return row._replace(status="differs", note=note)


def _branch(task: Task, reference: Fit) -> Answer:
    tolerance = gap_tolerance(task, abs(reference.objective))
    found = branch_and_bound(*task.declare(), tolerance)
    if found is None or found[1] is None:
        raise UnsuitableSolverError("too many choices to search")
    return Answer(found[1], BRANCHING, tolerance=reading_tolerance(task, found[1]), bound=found[0])


def _call(task: Task, solver: Callable[..., Any], given: Params) -> Answer:
    foreign = ForeignSolver(solver, task.problem)
    names = (given.keys() & task.params.keys()) | (foreign.takes - {"weights"})
    params, data = {name: task.arguments[name] for name in names}, task.data
    shape = data.shape if data.observed is None else -1
    if data.weights is not None:
        params["weights"] = task.shaped(data.weights)
    try:
        mu = task.read(foreign(data.y.reshape(shape).copy(), params), "its answer", closed_up=True)
    except UnsuitableSolverError:
        raise
    except Exception as error:
        raise SolverError(f"{type(error).__name__}: {error}") from error
    return Answer(mu, "callable", tolerance=READING_TOLERANCE * mu_scale(task, mu)[0])


def _run(
    task: Task, solver: Any, reference: Fit, given: Params, time_limit: float | None
) -> Answer:
    if callable(solver):
        return _call(task, solver, given)
    if solver == BRANCHING:
        return _branch(task, reference)
    plain = str(solver).lower() == "rational"
    return find_answer(task, Route("rational") if plain else Route(solver, time_limit, True))


def _default_solvers(task: Task) -> dict[str, str | None]:
    """Return every solver to consider, each with the reason for leaving it out if there is one."""
    builtin = task.problem.builtin
    integer = task.problem.discrete if builtin else is_integer(task.declare()[0])
    names = sorted({*cp.installed_solvers(), "ECOS", "SCIP"}) + ["RATIONAL"] * (
        "rational" in task.problem.parts
    )
    found = {name: _reason_to_leave_out(task, name, integer) for name in names}
    return found | ({BRANCHING: None} if integer and not builtin else {})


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

    The reference is the problem's own solver, or else its default CVXPY solver, and must pass its
    certificate. Another agrees if it is feasible, its objective is within 1e-6 of the reference's
    and, where the minimiser is unique, its answer is within 1e-4 of the local scale. A CVXPY solver
    that narrowly misses a certified reference is "imprecise", which does not fail the check.

    Parameters
    ----------
    problem, y, weights, nan_policy, noise, **params
        As for `solve`.
    solvers : sequence of str or callable, optional
        CVXPY solvers, "rational", and functions ``f(y, **params)`` that return μ. The default is
        every solver that we have tried and that suits the problem; `Report.rows` says why each
        other one was left out.
    time_limit : float, optional
        Seconds for each CVXPY solver.

    Examples
    --------
    >>> fs.crosscheck("fusion", [0, 0, 5, 5], lam2=1, solvers=["CLARABEL", "OSQP"]).ok
    True
    >>> fs.crosscheck("fusion", [0, 0, 5, 5], lam2=1, solvers=[lambda y, lam2: y]).ok
    False
    """
    task = prepare(problem, y, weights, nan_policy, noise, params)
    listed = [solvers] if isinstance(solvers, str) or callable(solvers) else solvers
    reasons = _default_solvers(task) if listed is None else {}
    chosen = list(reasons if listed is None else listed)
    inexact = Route(allow_inexact=True)
    if task.problem.has_solver and task.data.y.size <= 100_000:
        solve_task(task, inexact)  # Compile first, so that the time shown is the solver's.
    started = perf_counter()
    reference = solve_task(task, Route(time_limit=None if task.problem.has_solver else time_limit))
    rows = [_reference_row(reference, task, perf_counter() - started)]
    with progress_bar(len(chosen), "solvers") as tick:
        for solver in chosen:
            name = (
                getattr(solver, "__name__", "callable") if callable(solver) else str(solver).upper()
            )
            name = name.lower() if name in ("RATIONAL", BRANCHING.upper()) else name
            tick(1)
            if not callable(solver) and name in ("EXACT", reference.solver):
                continue
            if not callable(solver) and (reason := reasons.get(solver)):
                rows.append(Row(name, note=reason))
                continue
            started = perf_counter()
            try:
                fit = as_fit(task, _run(task, solver, reference, params, time_limit))
            except (UnsuitableSolverError, MemoryLimitError) as error:
                rows.append(Row(name, note=str(error)))
            except SolverError as error:
                # Giving up is no evidence against the reference, unless the solver was asked for.
                gave_up = error.status == "time_limit" or (
                    listed is None and error.status == "solver_error"
                )
                rows.append(Row(name, status="skipped" if gave_up else "failed", note=str(error)))
                reasons.pop(name, None)
            else:
                rows.append(_row(name, fit, reference, task, perf_counter() - started))
    uncompared = all(row.status == "skipped" for row in rows[1:])
    if (
        listed is None
        and uncompared
        and task.problem.discrete
        and rows[0].status == "reference"
        and task.data.y.size <= LONGEST_CERTIFIED
        and reference.certificate.proved
    ):
        proof = reference.certificate  # No other solver reaches this size, but the proof does.
        rows.append(Row("lower bound", reference.objective - proof.gap, proof.gap, status="agrees"))
    equation = f" ({task.problem.equation})" if task.problem.equation else ""
    title = f"{task.problem.name}{equation} on {task.data.size:,} points: {describe(task.params)}"
    unasked = (
        row.solver for row in rows[1:] if row.objective is None and row.solver.upper() in reasons
    )
    return Report(title, rows, frozenset(unasked))
