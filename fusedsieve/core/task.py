"""A problem bound to data and parameters: the one object that every route works on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import unknown
from ..base.lazy import cp
from ..base.sums import spread, weighted_sum
from ..base.types import Floats, Ints, Params
from ..inputs.data import Data
from ..inputs.graphs import grid_edges, read_graph
from ..inputs.noise import read_noisy_data
from ..solvers.means import read_blocks
from .backends import default_solver, run_solver
from .problem import Problem
from .registry import lookup

# A numerical solver's values this close, as a share of the data's range, are read as equal.
READING_TOLERANCE = 1e-5


@dataclass(slots=True)
class Task:
    """`params` is in the caller's indices; `arguments` is the same for the observed points."""

    problem: Problem
    data: Data
    params: Params
    arguments: Params

    def call(self, part: str, *leading: Any) -> Any:
        """Call a part of the problem, with `leading` before the data."""
        return self.problem.call(part, (*leading, self.data.y), self.data.weights, self.arguments)

    def with_values(self, y: Floats) -> Task:
        """Return the same task on other observations."""
        return replace(self, data=replace(self.data, y=y))

    def objective(self, mu: Floats, tolerance: float = 0.0) -> float:
        """Score an answer. Where zeros and jumps are counted, they are read with `tolerance`."""
        if "objective" not in self.problem.parts:
            return float(self._declared_at(mu).objective.value)
        return float(self.call("objective", self._read(mu, tolerance)))

    def infeasibility(self, mu: Floats, tolerance: float = 0.0) -> float:
        """Return an answer's worst violation of a constraint, relative to the data's scale."""
        if "infeasibility" in self.problem.parts:
            return float(self.call("infeasibility", self._read(mu, tolerance)))
        if self.problem.builtin:
            return 0.0
        violations = [np.max(c.violation(), initial=0.0) for c in self._declared_at(mu).constraints]
        return float(max(violations, default=0.0)) / spread(self.data.y)

    def _read(self, mu: Floats, tolerance: float) -> Floats:
        if not (tolerance and self.problem.discrete):
            return mu
        labels, levels = read_blocks(mu, self.data.edges, tolerance)
        return levels[labels]

    def _declared_at(self, mu: Floats) -> cp.Problem:
        variable = cp.Variable(mu.size, name="mu")
        declared = self.call("declaration", variable)
        if len(declared.variables()) > 1:  # Helper variables take their best values for this μ.
            pinned = [variable == mu, *declared.constraints]
            for kept in (
                pinned,
                [cp.abs(variable - mu) <= 1e-7 * spread(self.data.y), *pinned[1:]],
            ):
                attempt = cp.Problem(declared.objective, kept)
                if run_solver(attempt, default_solver(attempt)).has_values:
                    break
            else:
                return cp.Problem(cp.Minimize(np.inf))
        variable.value = mu
        return declared

    def variation(self) -> float:
        """Return the sum of squares about the mean, which tolerances on objectives follow."""
        y, w = self.data.y, self.data.weights
        total = weighted_sum((y - np.average(y, weights=w)) ** 2, w) if np.ptp(y) else 0.0
        return total or weighted_sum(np.full(y.size, spread(y) ** 2), w)


def _across_gaps(penalties: Floats, observed: Ints) -> Floats:
    """Price the jump between two observed points at the cheapest edge between them."""
    return np.minimum.reduceat(penalties[: observed[-1]], observed[:-1])


def check_names(problem: Problem, given: Params) -> None:
    """Refuse a parameter that the problem does not have."""
    for name in given:
        if name not in problem.parameters:
            raise TypeError(unknown(f"{problem.name} parameter", name, problem.parameters))


def bind(problem: Problem, data: Data, given: Params) -> Task:
    """Check parameters against a problem and its data."""
    check_names(problem, given)
    params = {}
    for name, spec in problem.parameters.items():
        if name not in given and spec.required:
            raise TypeError(f"{problem.name} needs {name}; give it, or let fusedsieve.tune choose")
        params[name] = spec.check(given.get(name, spec.default), data)
    arguments = params
    if data.observed is not None:
        specs = problem.parameters.values()
        per_edge = [spec.name for spec in specs if spec.kind == "per_edge"]
        arguments = params | {name: _across_gaps(params[name], data.observed) for name in per_edge}
    if problem.on_graph:
        data = replace(data)
        pairs, strengths = read_graph(data, params["edges"], params["edge_weights"])
        if params["edges"] is not None:
            params["edges"] = pairs
        if params["edges"] is not None or params["edge_weights"] is not None:
            params["edge_weights"] = strengths
        if data.edges is None and data.observed is not None:
            pairs, strengths = grid_edges(data.y.shape), _across_gaps(strengths, data.observed)
        edges = pairs if data.edges is None else data.edges
        arguments = arguments | {"edges": edges, "edge_weights": strengths}
    return Task(problem, data, params, arguments)


def prepare(
    problem: str | Problem, y: Any, weights: Any, nan_policy: str, noise: str, given: Params
) -> Task:
    """Check everything that a caller passed."""
    found = lookup(problem)
    return bind(found, read_noisy_data(y, weights, nan_policy, noise, found.on_graph), given)
