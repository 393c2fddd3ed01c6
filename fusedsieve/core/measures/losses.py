"""What a problem predicts for y, and what it loses at each point."""

from __future__ import annotations

import numpy as np

from ...base.lazy import cp
from ...base.sums import ones_if_none, spread
from ...base.types import Floats, Params
from ..declarations.expressions import assign, given_name, value_of
from ..problems.answer import Answer
from ..problems.parts import Part
from ..problems.task import Task
from ..reading.atoms import SQUARE
from ..reading.curves import Line, Scaled
from ..reading.terms import Norms, Term
from .loss_terms import loss_terms, read_losses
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


def probe_values(declared: cp.Problem) -> list[Floats]:
    """Return the same arbitrary values in (0, 1) for every variable, each time."""
    rng = np.random.default_rng(0)
    return [np.asarray(rng.uniform(0.1, 0.9, v.shape)) for v in declared.variables()]


def named_variables(declared: cp.Problem) -> Params:
    """Return the values of the variables that the declaration gave a name, μ aside."""
    return {
        v.name(): value_of(v) for v in declared.variables() if given_name(v) not in ("mu", None)
    }


def _is_squared_error(task: Task) -> bool:
    """Tell whether the loss that was read is a multiple of the prediction's squared error."""
    (declared, variable), terms = task.declared, loss_terms(task) or []
    forms = {kind for term, _ in terms if isinstance(term, Term) for kind in term.curve.form}
    if not (predicts(task) and forms <= {Line, Scaled, SQUARE}):
        return False
    assign(declared, probe_values(declared))
    errors = task.data.y - predicted(task, value_of(variable), named_variables(declared))
    squares = ones_if_none(task.data.weights, errors) * errors**2
    ratios = read_losses(task, task.reading.current())[squares != 0] / squares[squares != 0]
    return bool(np.allclose(ratios, ratios[:1], 1e-6, 0))


def loss_kind(task: Task) -> str:
    """Say how points are scored: "attached", "squared", "declared" (read off it) or "unknown"."""
    if task.problem.parts.loss:
        return "attached"
    if task.problem.traits.parts_are_complete:
        return "squared"
    if loss_terms(task) is None:
        return "unknown"
    return "squared" if task.once("is_squared", lambda: _is_squared_error(task)) else "declared"


def is_blurred(task: Task) -> bool:
    """Tell whether μ lies on the points but reaches each through its neighbours, as in a blur."""
    if task.problem.traits.parts_are_complete or not task.on_points:
        return False
    span = task.reading.span_of(task.declared[1])
    rows = (
        each.entries.rows if isinstance(each, Norms) else each.rows
        for each, _ in loss_terms(task) or ()
    )
    return any((each.as_matrix()[:, span] != 0).sum(axis=1).max() > 1 for each in rows if each)


def point_losses(task: Task, answer: Answer, kind: str) -> Floats:
    """Return each point's loss, times its weight."""
    variables = answer.variables or {}
    weights = ones_if_none(task.data.weights, task.data.y)
    if kind == "attached" and (part := task.problem.parts.loss):
        return weights * _at_points(task, part, "loss", answer.mu, variables)
    if kind == "declared":
        if loss_terms(task) is None or declared_at(task, answer.mu, answer.helpers) is None:
            return np.full(weights.size, np.inf)
        return read_losses(task, task.reading.current())
    return weights * (task.data.y - predicted(task, answer.mu, variables)) ** 2


def _in_y_s_units(task: Task) -> bool:
    """Tell whether μ predicts y itself, under squared error or a built-in's own loss."""
    return stands_for_y(task) and (
        task.problem.traits.parts_are_complete or loss_kind(task) == "squared"
    )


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
