"""Squared error with a trend or a group penalty: a built-in in disguise."""

from __future__ import annotations

import numpy as np

from ...base.differences import Differences
from ...base.types import Floats, Params
from ...certificates.evidence import Evidence
from ...solvers.separable.squares import shared_value
from ..declarations.expressions import nodes
from ..measures.objective import objective_of
from ..measures.tolerances import gap_tolerance, least_size
from ..problems.answer import Answer
from ..problems.binding import prepare
from ..problems.problem import builtin
from ..reading.algebra import unscaled
from ..reading.curves import Size
from ..reading.record import Reading
from .iterating import best_attempt
from .plan import NoPlanError, Plan

HIGHEST_ORDER = 6


class BuiltinPlan:
    """The declaration is `unit` times a built-in's objective, plus a constant."""

    def __init__(self, reading: Reading, name: str, shape: tuple[int, ...], params: Params) -> None:
        assert reading.polynomial is not None
        weight, centre = reading.polynomial.weight, reading.polynomial.centre
        self._unit, self._constant = float(weight.max()), reading.constant
        weights = None if shared_value(weight) else (weight / self._unit).reshape(shape)
        params = params | {"lam2": params["lam2"] / (2 * self._unit)}
        try:
            self.task = prepare(
                builtin(name), centre.reshape(shape), weights, "omit", "even", params
            )
        except ValueError as error:
            raise NoPlanError(f"{name} refuses it: {error}") from None
        self.description = f"as {name}, which is iterative"

    def solve(self, start: Floats | None = None) -> Answer:
        """Return the minimiser."""
        found = best_attempt(self.task)
        if found.status != "optimal":
            raise NoPlanError(f"{self.task.problem.name} stalled on it")
        return found._replace(mu=found.mu.ravel(), gap=self._unit * (found.gap or 0.0))

    def value(self, x: Floats) -> float:
        """Evaluate the built-in's objective."""
        return self._unit * objective_of(self.task, x.reshape(self.task.mu_shape)) + self._constant

    def evidence(self, x: Floats, solved: Answer) -> Evidence:
        """Run the built-in's certificate."""
        task, mu = self.task, x.reshape(self.task.mu_shape)
        assert task.problem.parts.certificate
        found: Evidence = task.call(task.problem.parts.certificate, mu, solved.hint)
        tolerance = gap_tolerance(task, least_size(objective_of(task, mu), found.gap))
        method = f"duality gap, as {task.problem.name}"
        return found._replace(
            gap=self._unit * found.gap, method=method, tolerance=self._unit * tolerance
        )


def _ratio(found: Floats, expected: Floats) -> float | None:
    """Return the one factor between two sets of values, if there is one."""
    if found.shape != expected.shape or not expected.all():
        return None
    factor = float(np.median(found / expected))
    return factor if np.allclose(found, factor * expected, 1e-7, 1e-12 * np.median(found)) else None


def _probe(size: int) -> Floats:
    return np.random.default_rng(1).standard_normal(size)


def _trend(reading: Reading) -> Plan | None:
    (term, *more), n = reading.others, reading.size
    order = n - term.rows.size - 1
    if more or not 0 < order <= HIGHEST_ORDER or not isinstance(unscaled(term.curve)[1], Size):
        return None
    # `terms.differences` notes the positions that it was given. They are only a guess to test.
    x = next((node.positions for node in nodes(term.source) if hasattr(node, "positions")), None)
    if not term.curve.is_homogeneous or (x is not None and x.size != n):
        return None
    probe, rising = _probe(n), slice(None) if x is None else np.argsort(x)
    bends = Differences(order + 1, None if x is None else x[rising]).of(probe[rising])
    if (price := _ratio(term.values(probe), np.abs(bends))) is None:
        return None
    return BuiltinPlan(reading, "trend_filter", (n,), {"lam2": price, "order": order, "x": x})


def _groups(reading: Reading) -> Plan | None:
    columns, probe = reading.norms[0].groups.shape[1], _probe(reading.size)
    if reading.size % columns or any(np.any(norms.entries.offset) for norms in reading.norms):
        return None
    found = np.concatenate([norms.values(probe) for norms in reading.norms])
    steps = np.linalg.norm(np.diff(probe.reshape(-1, columns), axis=0), axis=1)
    if (price := _ratio(found, steps)) is None:
        return None
    return BuiltinPlan(reading, "group_fusion", (reading.size // columns, columns), {"lam2": price})


def disguised(reading: Reading) -> Plan | None:
    """Return the plan for a trend or for groups, if the reading is one."""
    found, edges = reading.polynomial, reading.edges
    if found is None or not found.weight.any() or found.l1.any() or found.linear.any():
        return None
    if reading.limits or edges.up.any() or edges.down.any() or (reading.others and reading.norms):
        return None
    return _trend(reading) if reading.others else _groups(reading)
