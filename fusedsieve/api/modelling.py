"""A declaration as a CVXPY model that can be changed and solved again."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..base.lazy import cp
from ..base.types import Params
from ..core.declarations.backends import default_solver, installed_solver
from ..core.declarations.convexity import require_convex
from ..core.declarations.deadline import run_within
from ..core.declarations.expressions import substitute, twin
from ..core.problems.binding import bind, prepare
from ..core.problems.parts import Part
from ..core.problems.problem import Problem
from ..core.problems.task import Task
from ..core.routes.cvxpy_route import read_answer
from ..results.fit import Fit


class Model:
    """A problem declared in CVXPY, in the data's own units. Made by `model`.

    Attributes
    ----------
    problem : cvxpy.Problem
    mu : cvxpy.Variable
        Flat, with one entry for each point that the problem sees, unless it has a shape of its own.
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
        return self._changed(substitute(self.problem, leaves), "relaxed")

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
        outcome = run_within(self.problem, chosen, time_limit, solver_options)
        task = self._own_task(task) if self._changes else task
        return Fit(task, read_answer(task, self.problem, self.mu, chosen, outcome, allow_inexact))

    def _own_task(self, task: Task) -> Task:
        """Describe a changed model as a problem of its own: the original's parts no longer hold."""
        values = {id(p): cp.Constant(p.value) for p in self.parameters.values()}
        frozen = substitute(self.problem, values)

        def declaration(mu: cp.Variable, y: Any, weights: Any = None) -> cp.Problem:
            fresh = {id(v): twin(v) for v in frozen.variables()}  # The model keeps its own values.
            return substitute(frozen, fresh | {id(self.mu): mu})

        original, shape = task.problem, self.mu.shape
        problem = Problem(original.name + self._changes, declaration, {}, blocks=original.blocks)
        problem.shape = original.shape and (lambda y: shape)
        problem.parts.prediction = _asking(task, original.parts.prediction)
        problem.parts.loss = _asking(task, original.parts.loss)
        return Task(problem, task.data, task.params, {})


def _asking(task: Task, part: Part | None) -> Part | None:
    """Return a part that has its parameters from `task`."""
    return part and Part.of(lambda mu, y, **variables: task.ask(part, mu, **variables))


def _is_scalar(task: Task, name: str) -> bool:
    spec = task.problem.parameters[name]
    value = task.arguments[name]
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
        symbolic = replace(task, arguments=task.arguments | parameters)
        with suppress(Exception):  # It may need a plain number, for a loop or a NumPy call.
            return Model(task, *symbolic.declare(name), parameters, name)
    return Model(task, *task.declare(name), {}, name)
