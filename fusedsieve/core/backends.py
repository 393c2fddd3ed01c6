"""Running CVXPY's solvers: settings that make them accurate, and what they report."""

from __future__ import annotations

import warnings
from time import perf_counter
from typing import Any, NamedTuple

from ..base.errors import SolverError, UnsuitableSolverError, unknown
from ..base.lazy import cp
from ..base.types import Params

# These get a problem's linear declaration where it has one.
PREFER_LINEAR = frozenset({"HIGHS", "SCIPY", "CBC", "GLPK_MI"})
EXTRAS = {"SCIP": "scip", "ECOS": "ecos"}

# With a bound on TV, OSQP's tiny default `sigma` and its test of the gap both stall on rounding.
_OSQP = {"eps_abs": 1e-9, "eps_rel": 1e-9, "polishing": True, "sigma": 1.0, "check_dualgap": False}
# The interval model's relaxation is nearly always integral, so these only cost time.
_HIGHS_EXTRAS_OFF = {
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
}

# Tried in order until one ends at "optimal": the tightest is not always within reach.
ACCURACY: dict[str, list[Params]] = {
    "CLARABEL": [
        dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        for tolerance in (1e-12, 1e-10, 1e-8)
    ],
    "ECOS": [
        dict.fromkeys(("abstol", "reltol", "feastol"), tolerance) | {"max_iters": 300}
        for tolerance in (1e-11, 1e-10, 1e-9, 1e-8, 1e-7)
    ],
    # On long blocks OSQP's own choice of step is up to 30 times slower than a fixed, large one.
    "OSQP": [
        _OSQP | {"rho": 30.0, "adaptive_rho": False, "scaling": 0, "max_iter": 30_000},
        _OSQP | {"rho": 300.0, "adaptive_rho": False, "scaling": 0, "max_iter": 30_000},
        _OSQP | {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 100_000},
    ],
    "SCS": [{"eps_abs": tolerance, "eps_rel": tolerance} for tolerance in (1e-9, 1e-7)],
    "HIGHS": [{"mip_rel_gap": 0.0, "mip_abs_gap": 1e-10} | _HIGHS_EXTRAS_OFF],
    "SCIPY": [{"scipy_options": {"method": "highs", "mip_rel_gap": 0.0}}],
}
TIME_LIMIT = {
    "CLARABEL": "time_limit",
    "OSQP": "time_limit",
    "HIGHS": "time_limit",
    "GUROBI": "TimeLimit",
    "SCS": "time_limit_secs",
    "SCIP": "limits/time",
}


class Outcome(NamedTuple):
    """How a run ended. `bound` is the solver's lower bound on the objective, if it has one."""

    status: str
    has_values: bool
    bound: float | None = None


def installed_solver(name: Any) -> str:
    """Return CVXPY's name for a solver, or say how to get it."""
    installed = cp.installed_solvers()
    upper = name.upper() if isinstance(name, str) else None
    if upper in installed:
        return str(upper)
    if upper in cp.settings.SOLVERS:
        extra = f"; it comes with the extra [{EXTRAS[upper]}]" if upper in EXTRAS else ""
        raise UnsuitableSolverError(
            f"{upper} is not installed{extra}. Installed: {', '.join(installed)}"
        )
    raise ValueError(unknown("solver", name, ["exact", *installed]))


def default_solver(problem: cp.Problem) -> str:
    """Choose a solver for a declaration."""
    if not problem.is_mixed_integer():
        return "CLARABEL"
    return "HIGHS" if problem.is_lp() else installed_solver("SCIP")


def _outcome(problem: cp.Problem, solver: str, raw: Any, inverse: Any) -> Outcome:
    """Read the status and bound from the solver itself: CVXPY blurs a limit with inaccuracy."""
    status, bound = str(problem.status), None
    has_values = status in cp.settings.SOLUTION_PRESENT
    if solver == "HIGHS" and problem.is_mixed_integer():
        info = raw["info"]
        has_values &= info.primal_solution_status == 2
        status = "time_limit" if raw["model_status"] == "kTimeLimit" else status
        bound = info.mip_dual_bound + float(inverse["offset"])
    elif solver == "SCIP":
        status = "time_limit" if raw["scip_status"] == "timelimit" else status
        bound = raw["model"].getDualbound() + float(inverse["offset"])
    return Outcome(status, has_values, bound)


def run_solver(
    problem: cp.Problem, solver: str, time_limit: float | None = None, options: Params | None = None
) -> Outcome:
    """Solve in place. A caller's `options` replace the ladder of accuracies by its first rung."""
    if time_limit is not None and solver not in TIME_LIMIT:
        raise ValueError(f"{solver} takes no time_limit; these do: {', '.join(TIME_LIMIT)}")
    ladder = ACCURACY.get(solver, [{}])
    ladder = [ladder[0] | options] if options else ladder
    try:
        data, chain, inverse = problem.get_problem_data(solver, solver_opts=dict(ladder[0]))
    except cp.SolverError:
        kind = "mixed-integer " * problem.is_mixed_integer() + (
            "linear" if problem.is_lp() else "quadratic" if problem.is_qp() else "conic"
        )
        raise UnsuitableSolverError(f"{solver} does not take {kind} programmes") from None
    started, outcome = perf_counter(), Outcome("solver_error", False)
    for rung in ladder:
        chosen = {k: dict(v) if isinstance(v, dict) else v for k, v in rung.items()}
        if time_limit is not None:
            if rung is not ladder[0] and perf_counter() - started >= time_limit:
                break
            chosen[TIME_LIMIT[solver]] = max(time_limit - (perf_counter() - started), 1e-6)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The status says the same, and we act on it.
            try:
                raw = chain.solve_via_data(problem, dict(data), False, False, chosen)
                problem.unpack_results(raw, chain, inverse)
                outcome = _outcome(problem, solver, raw, inverse[-1])
            except cp.SolverError:
                outcome = Outcome("solver_error", False)
            except (TypeError, KeyError, ValueError) as error:
                raise SolverError(f"{solver} failed: {error}") from error
        if outcome.status == "optimal":
            return outcome
    if time_limit is not None and perf_counter() - started >= time_limit:
        return outcome._replace(status="time_limit")
    return outcome
