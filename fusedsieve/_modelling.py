"""The CVXPY route: a declaration made into a model, and a model's answer made into a fit."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ._arrays import spread
from ._backends import PREFER_LINEAR, Outcome, default_solver, installed_solver, run_solver
from ._convexity import require_convex
from ._errors import SolverError
from ._fit import Fit
from ._lazy import cp
from ._parameters import real_number
from ._problem import Problem
from ._task import READING_TOLERANCE, Task, bind, prepare
from ._types import Params


def declare(task: Task, solver: str | None) -> tuple[cp.Problem, cp.Variable]:
    """Call the declaration that suits `solver`."""
    mu = cp.Variable(task.data.y.size, name="mu")
    linear = solver in PREFER_LINEAR and "linear" in task.problem.parts
    declared = task.call("linear" if linear else "declaration", mu)
    require_convex(task.problem.name, declared, mu)
    return declared, mu


def _standardise(task: Task) -> tuple[Task, float, float]:
    """Give the solver data of unit size, where we know how the parameters scale."""
    specs, y = task.problem.parameters.values(), task.data.y
    if not specs or any(spec.power is None for spec in specs):
        return task, 0.0, 1.0
    centre = float(y.mean()) if task.problem.shift_invariant else 0.0
    peak = float(np.abs(y - centre).max()) or 1.0
    size = peak * float(np.sqrt(np.mean(((y - centre) / peak) ** 2))) or 1.0
    if (
        task.problem.discrete
    ):  # Choices are decided by differences in cost, however large the costs.
        size = max(size * float(np.std(y / size)), 1e-6 * size)
    scale = 2.0 ** round(np.log2(size))  # No rounding, so ties in a first step fall the same way.
    scaled = {s.name: task.arguments[s.name] / scale**s.power for s in specs if s.power}
    moved = task.with_values((y - centre) / scale)
    return replace(moved, arguments=task.arguments | scaled), centre, scale


def _as_fit(task: Task, mu: Any, solver: str, outcome: Outcome, allow_inexact: bool) -> Fit:
    stopped = f"{solver} stopped on {task.problem.name} with status {outcome.status!r}"
    other = "solver='exact'" if "exact" in task.problem.parts else "another solver"
    if not outcome.has_values:
        raise SolverError(f"{stopped} and no answer; try {other}", outcome.status)
    tolerance = READING_TOLERANCE * spread(task.data.y)
    fit = Fit(task, np.array(mu, float), solver, outcome.status, tolerance, bound=outcome.bound)
    if outcome.status != "optimal" and not allow_inexact:
        reached = f"objective {fit.objective:.7g}"
        if fit.bound is not None:
            reached += f", lower bound {fit.bound:.7g}, gap {fit.gap:.3g}"
        message = f"{stopped} ({reached}); try {other}, or pass allow_inexact=True for this answer"
        raise SolverError(message, outcome.status)
    return fit


def _seconds(time_limit: float | None) -> float | None:
    return None if time_limit is None else real_number("time_limit", time_limit)


def solve_with_cvxpy(
    task: Task,
    solver: str | None,
    time_limit: float | None = None,
    allow_inexact: bool = False,
    options: Params | None = None,
) -> Fit:
    """Solve once, on rescaled data. With no `solver`, choose one."""
    name = None if solver is None else installed_solver(solver)
    scaled, centre, scale = _standardise(task)
    declared, mu = declare(scaled, name)
    name = name or default_solver(declared)
    outcome = run_solver(declared, name, _seconds(time_limit), options)
    if outcome.bound is not None:
        outcome = outcome._replace(bound=outcome.bound * scale**2)
    answer = centre + scale * mu.value if outcome.has_values else None
    return _as_fit(task, answer, name, outcome, allow_inexact)


def _substitute(declared: cp.Problem, leaves: dict[int, Any]) -> cp.Problem:
    def copy(node: Any) -> Any:
        return (
            node.copy([copy(arg) for arg in node.args]) if node.args else leaves.get(id(node), node)
        )

    return cp.Problem(copy(declared.objective), [copy(c) for c in declared.constraints])


class Model:
    """A problem declared in CVXPY, in the data's own units. Made by `model`.

    Attributes
    ----------
    problem : cvxpy.Problem
    mu : cvxpy.Variable
        Flat, with one entry for each observed point.
    parameters : dict of cvxpy.Parameter
        The scalars that can change without compiling again.
    """

    def __init__(
        self,
        task: Task,
        problem: cp.Problem,
        mu: cp.Variable,
        parameters: dict[str, cp.Parameter],
        solver: str | None,
        changes: str = "",
    ) -> None:
        self.problem, self.mu, self.parameters = problem, mu, parameters
        self._task, self._solver, self._changes = task, solver, changes

    def _changed(self, problem: cp.Problem, change: str) -> Model:
        require_convex(self._task.problem.name, problem, self.mu)
        changes = self._changes if change in self._changes else f"{self._changes}, {change}"
        return Model(self._task, problem, self.mu, self.parameters, self._solver, changes)

    def constrain(self, *constraints: cp.Constraint) -> Model:
        """Return this model with more constraints.

        Examples
        --------
        >>> model = fs.model("fusion", [-3, -3, 5, 5], lam2=1)
        >>> model.constrain(model.mu >= 0).solve().blocks.value.round(6)
        array([0. , 4.5])
        """
        extended = cp.Problem(self.problem.objective, [*self.problem.constraints, *constraints])
        return self._changed(extended, "constrained")

    def relax(self) -> Model:
        """Return the continuous relaxation: every 0/1 variable may lie anywhere in [0, 1].

        Examples
        --------
        >>> model = fs.model("block_sieve", [3, 3, 3, 3], max_blocks=2, max_nonzero=2)
        >>> round(model.relax().solve().objective, 6)  # The integer optimum is 18.
        9.0
        """
        binaries = [v for v in self.problem.variables() if v.attributes["boolean"]]
        leaves = {id(v): cp.Variable(v.shape, name=v.name(), bounds=[0, 1]) for v in binaries}
        return self._changed(_substitute(self.problem, leaves), "relaxed")

    def solve(
        self,
        solver: str | None = None,
        *,
        time_limit: float | None = None,
        allow_inexact: bool = False,
        solver_options: Params | None = None,
        **params: Any,
    ) -> Fit:
        """Solve, after setting any of `parameters`. The options are those of `fusedsieve.solve`."""
        current = {name: float(p.value) for name, p in self.parameters.items()}
        task = bind(self._task.problem, self._task.data, self._task.params | current | params)
        for name in params:
            if name not in self.parameters or not np.isfinite(task.params[name]):
                raise ValueError(
                    f"{name}={params[name]!r} changes the model's form; make a new model"
                )
            self.parameters[name].value = task.params[name]
        chosen = installed_solver(solver or self._solver or default_solver(self.problem))
        outcome = run_solver(self.problem, chosen, _seconds(time_limit), solver_options)
        task = self._own_task(task) if self._changes else task
        return _as_fit(task, self.mu.value, chosen, outcome, allow_inexact)

    def _own_task(self, task: Task) -> Task:
        """Describe a changed model as a problem of its own: the original's parts no longer hold."""
        values = {id(p): cp.Constant(p.value) for p in self.parameters.values()}
        frozen = _substitute(self.problem, values)

        def declaration(mu: cp.Variable, y: Any, weights: Any = None) -> cp.Problem:
            return _substitute(frozen, {id(self.mu): mu})

        problem = Problem(task.problem.name + self._changes, declaration, {})
        return Task(problem, task.data, task.params, {})


def _is_scalar(task: Task, name: str) -> bool:
    spec, value = task.problem.parameters[name], task.arguments[name]
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        return False
    return not spec.structural


def model(
    problem: str | Problem,
    y: Any,
    *,
    solver: str | None = None,
    weights: Any = None,
    nan_policy: str = "raise",
    noise: str = "even",
    **params: Any,
) -> Model:
    """Declare a problem in CVXPY without solving it.

    Scalar penalties and finite bounds become `cvxpy.Parameter` objects, so a sweep compiles once.

    Parameters
    ----------
    problem, y, weights, nan_policy, noise, **params
        As for `solve`.
    solver : str, optional
        The solver in mind. It picks between the two formulations of a mixed-integer problem.

    Examples
    --------
    >>> model = fs.model("fusion", [0, 0, 4, 4], lam2=1)
    >>> [model.solve(lam2=lam2).mu[0].round(6).item() for lam2 in (1, 2)]
    [0.5, 1.0]
    """
    task = prepare(problem, y, weights, nan_policy, noise, params)
    name = None if solver is None else installed_solver(solver)
    scalars = {key: value for key, value in task.arguments.items() if _is_scalar(task, key)}
    attempts = [scalars, {key: value for key, value in scalars.items() if isinstance(value, float)}]
    for chosen in attempts:
        parameters = {k: cp.Parameter(name=k, value=v, nonneg=v >= 0) for k, v in chosen.items()}
        # A user's declaration may need a plain number, for a loop or a NumPy call.
        with suppress(*(() if task.problem.builtin else (Exception,))):
            symbolic = replace(task, arguments=task.arguments | parameters)
            return Model(task, *declare(symbolic, name), parameters, name)
    return Model(task, *declare(task, name), {}, name)
