"""What a problem predicts for y, and what it loses at each point."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...base.lazy import cp
from ...base.sums import ones_if_none, spread
from ...base.types import Floats, Params
from ..declarations.expressions import assign, given_name, summands, value_of
from ..problems.answer import Answer
from ..problems.parts import Part
from ..problems.problem import Problem
from ..problems.task import Task
from .objective import READING_TOLERANCE, declared_at


def _at_points(task: Task, part: Part, what: str, mu: Floats, variables: Params) -> Floats:
    found = np.asarray(task.ask(part, mu, **variables), float)
    if found.size != task.data.y.size:
        raise ValueError(
            f"the {what} of {task.problem.name} has shape {found.shape}; "
            f"expected {task.shaped(task.data.y).shape}, one value a point"
        )
    return found.ravel()


def predicts(task: Task) -> bool:
    """Tell whether the problem says what it predicts, or μ can stand for that."""
    return bool(task.problem.parts.prediction) or task.on_points


def predicted(task: Task, mu: Floats, variables: Params) -> Floats:
    """Return the prediction for each of the task's points, flat."""
    if not predicts(task):
        raise ValueError(
            f"mu has shape {mu.shape}, which is not y's, so {task.problem.name} must say what it "
            f"predicts: attach a function with @{task.problem.name}.prediction"
        )
    part = task.problem.parts.prediction
    return _at_points(task, part, "prediction", mu, variables) if part else mu.ravel()


def stands_for_y(task: Task) -> bool:
    """Tell whether μ is itself the prediction."""
    return task.on_points and not task.problem.parts.prediction


def _pointwise(term: Any) -> Floats | None:
    """Return the values that a term adds up, if it is a sum of a kind that we know."""
    kind = type(term).__name__
    values = [value_of(arg) for arg in term.args]
    if kind == "Sum":
        return values[0]
    if kind == "norm1":
        return np.abs(values[0])
    if kind == "quad_over_lin":
        return values[0] ** 2 / values[1]
    if kind == "MulExpression" and values[0].shape == values[1].shape:
        return values[0] * values[1]
    inner = term.args[0] if kind.startswith("Power") and term.p.value == 2 else term
    if (
        type(inner).__name__.startswith("Pnorm") and inner.p == 2
    ):  # A norm ranks as its square does.
        return value_of(inner.args[0]) ** 2
    return None


def declared_losses(task: Task, mu: Floats, helpers: Sequence[Any] | None) -> Floats | None:
    """Read each point's loss, weight included, off the declaration; None if it cannot be told.

    The loss is the terms that change with y. If those are linear in μ, as −y·μ is, it is also the
    sums over the points that no parameter scales, such as Σ exp μ.
    """

    def terms_of(changed: Task) -> list[tuple[float, Any]]:
        declared = declared_at(changed, mu, helpers)
        return [] if declared is None else list(summands(declared.objective.expr))

    def moved(changed: Task) -> list[bool]:
        others = [factor * value_of(term) for factor, term in terms_of(changed)]
        if len(others) != len(found):
            return [True] * len(found)
        return [
            not np.allclose(a * value_of(b), other, 1e-12, 0)
            for (a, b), other in zip(found, others, strict=True)
        ]

    found = terms_of(task)
    y = task.data.y
    on_y = moved(task.with_values((y + np.roll(y, 1) + y.max()) / 3.001))
    chosen = list(itertools.compress(found, on_y))
    if chosen and all(term.is_affine() for _, term in chosen):
        floats = {
            k: 1.01 * v + 0.01
            for k, v in task.arguments.items()
            if isinstance(v, float | int) and not isinstance(v, bool)
        }
        try:
            on_params = moved(replace(task, arguments=task.arguments | floats))
        except Exception:  # Some parameter takes whole numbers only.
            return None
        chosen = [pair for pair, a, b in zip(found, on_y, on_params, strict=True) if a or not b]
    total = np.zeros(y.size)
    for factor, term in chosen:
        values = _pointwise(term)
        if values is None or values.size != y.size:
            return None
        total += factor * values.ravel()
    return total if chosen else None


def probe_values(declared: cp.Problem) -> list[Floats]:
    """Return the same arbitrary values in (0, 1) for every variable, each time."""
    rng = np.random.default_rng(0)
    return [np.asarray(rng.uniform(0.1, 0.9, v.shape)) for v in declared.variables()]


def named_variables(declared: cp.Problem) -> Params:
    """Return the values of the variables that the declaration gave a name, μ aside."""
    return {
        v.name(): value_of(v) for v in declared.variables() if given_name(v) not in ("mu", None)
    }


def loss_kind(task: Task) -> str:
    """Say how points are scored: "attached", "squared", "declared" (read off it) or "unknown"."""
    if task.problem.parts.loss:
        return "attached"
    if task.problem.traits.parts_are_complete:
        return "squared"
    declared, variable = task.declare()
    y = task.data.y
    ratios: list[float] = []
    # Huber's loss is squared error near the data, so look far from them too.
    for size in (1.0, 1e3 * (1 + np.abs(y).max())):
        helpers = [size * value for value in probe_values(declared)]
        assign(declared, helpers)
        with np.errstate(all="ignore"):
            losses = declared_losses(task, value_of(variable), helpers)
            if losses is None or not predicts(task):
                return "unknown" if losses is None and not ratios else "declared"
            errors = y - predicted(task, value_of(variable), named_variables(declared))
            squares = ones_if_none(task.data.weights, y) * errors**2
            ratios += (losses / squares)[squares != 0].tolist()
        if not np.allclose(ratios, ratios[:1], 1e-6, 0):
            return "declared"
    return "squared"


def point_losses(task: Task, answer: Answer, kind: str) -> Floats:
    """Return each point's loss, times its weight."""
    variables = answer.variables or {}
    weights = ones_if_none(task.data.weights, task.data.y)
    if kind == "attached" and (part := task.problem.parts.loss):
        return weights * _at_points(task, part, "loss", answer.mu, variables)
    if kind == "declared":
        losses = declared_losses(task, answer.mu, answer.helpers)
        return np.full(weights.size, np.inf) if losses is None else losses
    return weights * (task.data.y - predicted(task, answer.mu, variables)) ** 2


@lru_cache(maxsize=64)
def _known_kinds(problem: Problem) -> dict[frozenset[str], str]:
    return {}


def _in_y_s_units(task: Task) -> bool:
    """Tell whether μ predicts y itself under squared error. Reading a declaration once will do."""
    problem = task.problem
    if not stands_for_y(task):
        return False
    if problem.traits.parts_are_complete:
        return True
    known = _known_kinds(problem)
    parts = frozenset(problem.parts.stored())
    if parts not in known:
        known[parts] = loss_kind(task)
    return known[parts] == "squared"


def mu_scale(task: Task, mu: Floats) -> tuple[float, float]:
    """Return the local scale and the range that μ's values are to be read against."""
    y = task.data.seen
    if _in_y_s_units(task):
        return task.scale, spread(y)
    # A constant μ has no range but its solver's noise, so its size and the data's set a floor.
    size = max(float(np.ptp(mu)), float(np.abs(mu).max()) / 100, min(task.scale, 1.0) / 100)
    follows_y = np.ptp(mu) > spread(y) / 2  # Then it has y's spikes too.
    return size * (task.scale / spread(y) if follows_y else 1.0), size


def reading_tolerance(task: Task, mu: Floats) -> float:
    """Return how close a numerical solver's values must be to count as equal."""
    local, whole = mu_scale(task, mu)
    # Solvers resolve no finer than a share of the whole range, and squared error best of all.
    return READING_TOLERANCE * max(local, whole / 1000) * (1 if _in_y_s_units(task) else 10)
