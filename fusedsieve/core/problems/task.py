"""A problem bound to data and parameters: the one object that every route works on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.errors import unknown, warn
from ...base.lazy import cp
from ...base.regions import grid_edges
from ...base.sums import local_scale, ones_if_none, typical_step, typical_weight
from ...base.types import Floats, Ints, Params
from ...inputs.arrays import LARGEST, as_floats, finite_array, is_vector, whole_number
from ...inputs.data import Data, read_data
from ...inputs.graphs import read_graph
from ...inputs.noise import even_out
from ...solvers.means import read_partition
from ..declarations.backends import PREFER_LINEAR, default_solver, run_solver
from ..declarations.convexity import require_convex
from ..declarations.expressions import assign, move_tangents, value_of, worst_violation
from .problem import Problem, call_by_name
from .registry import lookup

# A numerical solver's values this close, as a share of the local scale, are read as equal.
READING_TOLERANCE = 1e-5
PINNED = 1e-7  # How far μ may give way, if no helper variables fit it exactly.


@dataclass(slots=True)
class Task:
    """`params` is as the caller sees them; `arguments` is what the problem's parts are given.

    Inside a task μ has the shape `mu_shape`: flat over the task's points, unless the problem says.
    """

    problem: Problem
    data: Data
    params: Params
    arguments: Params

    def shaped(self, values: Any) -> Any:
        """Give one value a point the shape in which the problem sees y."""
        as_given = self.problem.shape is not None and self.data.observed is None
        return values.reshape(self.data.shape) if as_given and values is not None else values

    def call(self, part: str, *leading: Any) -> Any:
        """Call a part of the problem, with `leading` before the data."""
        y, weights = self.shaped(self.data.y), self.shaped(self.data.weights)
        return self.problem.call(part, (*leading, y), weights, self.arguments)

    def ask(self, part: str, *leading: Any, **more: Any) -> Any:
        """Call a part with whichever it names of the parameters, the weights and `more`."""
        function, takes_weights = self.problem.parts[part]
        offered = more | self.arguments
        if takes_weights:
            offered["weights"] = self.shaped(self.data.weights)
        return call_by_name(function, (*leading, self.shaped(self.data.y)), offered)

    def with_values(self, y: Floats) -> Task:
        """Return the same task on other observations."""
        return replace(self, data=replace(self.data, y=y))

    @property
    def mu_shape(self) -> tuple[int, ...]:
        """The shape of the variable."""
        if self.problem.shape is None:
            return self.data.y.shape
        found = call_by_name(self.problem.shape, (self.shaped(self.data.y),), self.arguments)
        name = f"the shape of {self.problem.name}"
        return tuple(whole_number(name, size, 1) for size in np.atleast_1d(found).tolist())

    @property
    def on_points(self) -> bool:
        """Whether μ has one entry for each point of y."""
        if self.problem.shape is None:
            return True
        # A square design has as many columns as points, and they are still not the points.
        has_design = any(spec.kind == "rows" for spec in self.problem.parameters.values())
        return self.mu_shape == self.shaped(self.data.y).shape and not has_design

    def by_rows(self, shape: tuple[int, ...]) -> bool:
        """Tell whether blocks in an array of this shape are runs of rows."""
        if self.problem.shape is None or len(shape) != 2:
            return False
        tall = shape[1] > 1 and shape[0] >= 4 * shape[1]
        return tall if self.problem.blocks is None else self.problem.blocks == "rows"

    def read(self, candidate: Any, name: str = "candidate", closed_up: bool = False) -> Floats:
        """Check somebody's answer, which has entries for missing points too unless `closed_up`."""
        data, array = self.data, as_floats(getattr(candidate, "mu", candidate), name)
        whole = self.on_points and not closed_up
        expected = data.shape if whole else self.mu_shape
        fits = (
            array.shape == expected
            or is_vector(array.shape)
            or (closed_up and array.shape == data.shape)
        )
        if array.size != math.prod(expected) or not fits:
            raise ValueError(
                f"{name} has shape {array.shape}; expected {expected}{', as y has' * whole}"
            )
        if whole and data.observed is not None:
            array = np.where(np.isnan(data.with_gaps(data.y)).reshape(array.shape), 0.0, array)
        array = finite_array(array, name, 1e10 * LARGEST)
        kept = array.ravel()[data.observed] if whole and data.observed is not None else array
        return kept.reshape(self.mu_shape)

    def prices(self) -> list[float]:
        """List the penalties, each in the data's units."""
        specs, weight = self.problem.parameters.items(), typical_weight(self.data.weights)
        prices = {name: spec.power for name, spec in specs if spec.kind == "penalty" and spec.power}
        return [(self.arguments[name] / weight) ** (1 / power) for name, power in prices.items()]

    @property
    def step(self) -> float:
        """The typical step between neighbouring values of y."""
        return typical_step(self.data.seen, self.prices())

    @property
    def scale(self) -> float:
        """The local scale of y, which tolerances follow."""
        return local_scale(self.data.seen, self.prices())

    def declare(self, solver: str | None = None) -> tuple[cp.Problem, cp.Variable]:
        """Call the declaration that suits `solver`."""
        mu = cp.Variable(self.mu_shape, name="mu")
        linear = solver in PREFER_LINEAR and "linear" in self.problem.parts
        declared = self.call("linear" if linear else "declaration", mu)
        require_convex(self.problem.name, declared, mu)
        return declared, mu

    def declared_at(self, mu: Floats, helpers: Sequence[Any] | None = None) -> cp.Problem | None:
        """Return the declaration with its variables set; None if no helper variables suit `mu`.

        `helpers` has a value for every variable. Without it they take their best values for `mu`.
        """
        declared, variable = self.declare()
        shapes = [v.shape for v in declared.variables()]
        if helpers is not None and shapes == [np.shape(value) for value in helpers]:
            assign(declared, helpers)
        elif len(shapes) > 1:
            # Constraints on μ alone are judged as infeasibility, and must not stop the search.
            shared = [
                c for c in declared.constraints if any(v is not variable for v in c.variables())
            ]
            near = cp.abs(variable - mu) <= PINNED * min(self.scale, float(np.abs(mu).max()) + 1)
            for pin in (variable == mu, near):
                attempt = cp.Problem(declared.objective, [pin, *shared])
                if run_solver(attempt, default_solver(attempt)).has_values:
                    break
            else:
                return None
        variable.save_value(mu)
        move_tangents(declared)
        return declared

    def objective(
        self, mu: Floats, tolerance: float = 0.0, helpers: Sequence[Any] | None = None
    ) -> float:
        """Score an answer. Where zeros and jumps are counted, they are read with `tolerance`."""
        if "objective" in self.problem.parts:
            return float(self.call("objective", self.snapped(mu, tolerance)))
        declared = self.declared_at(mu, helpers)
        return np.inf if declared is None else value_of(declared.objective).item()

    def infeasibility(
        self, mu: Floats, tolerance: float = 0.0, helpers: Sequence[Any] | None = None
    ) -> float:
        """Return an answer's worst violation of a constraint, relative to the local scale."""
        if "infeasibility" in self.problem.parts:
            return float(self.call("infeasibility", self.snapped(mu, tolerance)))
        if self.problem.builtin:
            return 0.0
        declared = self.declared_at(mu, helpers)
        return np.inf if declared is None else self.violation(declared, mu)

    def violation(self, declared: cp.Problem, mu: Floats) -> float:
        """Return the worst violation in a declaration whose variables are set."""
        return worst_violation(declared) / min(self.scale, float(np.abs(mu).max()) + 1)

    def snapped(self, mu: Floats, tolerance: float) -> Floats:
        """Make nearly equal neighbours equal, and near zeros zero, if no value moves far."""
        if not (tolerance and self.problem.discrete):
            return mu
        labels, levels = read_partition(mu, self.data.edges, tolerance, self.by_rows(mu.shape))
        tidy = levels[labels].reshape(mu.shape)
        return tidy if np.abs(tidy - mu).max() <= 2 * tolerance else mu


def _across_gaps(penalties: Floats, observed: Ints) -> Floats:
    """Price the jump between two observed points at the cheapest edge between them."""
    return np.minimum.reduceat(penalties[: observed[-1]], observed[:-1])


def check_names(problem: Problem, given: Params) -> None:
    """Refuse a parameter that the problem does not have."""
    for name in given:
        if name not in problem.parameters:
            raise TypeError(unknown(f"{problem.name} parameter", name, problem.parameters))


def place_gaps(problem: Problem, data: Data) -> Data:
    """Keep the missing points in their places, if the problem asks for that or has no choice."""
    if data.observed is None or not (
        problem.gaps == "keep" or (problem.shape and not is_vector(data.shape))
    ):
        return data
    if not problem.takes_weights:
        raise ValueError(
            f"{problem.name} keeps a missing point in its place with the weight 0, "
            "so its declaration needs a `weights` argument"
        )
    return data.with_places()


def bind(problem: Problem, data: Data, given: Params) -> Task:
    """Check parameters against a problem and its data."""
    check_names(problem, given)
    data, params, arguments = place_gaps(problem, data), {}, {}
    for name, spec in problem.parameters.items():
        if name not in given and spec.required:
            raise TypeError(f"{problem.name} needs {name}; give it, or let fusedsieve.tune choose")
        arguments[name] = value = spec.check(given.get(name, spec.default), data)
        if not (spec.on_request and np.array_equal(value, spec.default)):
            params[name] = value
        if data.observed is not None and spec.kind == "per_edge":
            arguments[name] = _across_gaps(value, data.observed)
        elif data.observed is not None and spec.kind in ("rows", "positions") and value is not None:
            arguments[name] = value[data.observed]
    if problem.on_graph:
        data = replace(data)
        pairs, strengths = read_graph(data, params["edges"], params["edge_weights"])
        if params["edges"] is not None:
            params["edges"] = pairs
        if params["edges"] is not None or params["edge_weights"] is not None:
            params["edge_weights"] = strengths
        if data.edges is None and data.observed is not None:
            pairs, strengths = grid_edges(data.y.shape), _across_gaps(strengths, data.observed)
        arguments |= {
            "edges": pairs if data.edges is None else data.edges,
            "edge_weights": strengths,
        }
    task = Task(problem, data, params, arguments)
    if "requirements" in problem.parts:
        task.ask("requirements", data=data)
    return task


def position_order(problem: Problem, data: Data, given: Params) -> Ints | None:
    """Return the points in the order of their positions; None if that is the order that they have.

    Tied points are shuffled, in a way that does not depend on the order of the rows.
    """
    specs = [spec for spec in problem.parameters.values() if spec.kind == "positions"]
    if len(specs) != 1 or given.get(specs[0].name) is None or not is_vector(data.shape):
        return None
    x = specs[0].check(given[specs[0].name], data)
    x = x if data.observed is None else x[data.observed]
    if np.all(x[1:] > x[:-1]):
        return None
    weights = ones_if_none(data.weights, data.y)
    order = np.lexsort((weights, np.where(weights > 0, data.y, 0.0), x))
    return order[np.lexsort((np.random.default_rng(0).random(x.size), x[order]))]


def read_for(
    problem: Problem, y: Any, weights: Any, nan_policy: str, noise: str, given: Params
) -> Data:
    """Check the data for a problem, and warn if a user's own problem will not see their gaps."""
    data = read_data(y, weights, nan_policy, problem.takes_arrays)
    if noise != "even":
        even_out(data, noise, position_order(problem, data, given))
    if problem.shape is None and not is_vector(data.shape):
        data.index = None  # The points of an image are not its rows.
    if not (problem.builtin or problem.gaps) and place_gaps(problem, data).observed is not None:
        warn(
            f"{problem.name} sees y with its {data.size - data.y.size:,} missing point(s) closed "
            "up, "
            "which shifts later points. Register it with gaps='keep' and a `weights` argument to "
            "keep their places, or with gaps='close' if position does not matter"
        )
    return data


def prepare(
    problem: str | Problem, y: Any, weights: Any, nan_policy: str, noise: str, given: Params
) -> Task:
    """Check everything that a caller passed."""
    found = lookup(problem)
    return bind(found, read_for(found, y, weights, nan_policy, noise, given), given)
