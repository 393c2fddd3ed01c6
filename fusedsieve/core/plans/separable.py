"""A loss for each point, and prices on edges: solved exactly."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.edges import connected_labels
from ...base.errors import SolverError
from ...base.types import EPS, Floats
from ...certificates.evidence import Evidence
from ...certificates.separable import least_tolerance, separable_evidence
from ...solvers.separable.forest import Rooted, duals_on_forest, rooted, solve_forest
from ...solvers.separable.graph import duals_on_graph, solve_graph
from ...solvers.separable.levels import LEVEL_ROUNDING, level_rounding, slope_ranges
from ...solvers.separable.squares import Squares, solve_squares
from ..measures.tolerances import RELATIVE_GAP
from ..problems.answer import Answer
from ..reading.record import Reading
from .plan import NoPlanError

FAR = 2.0**500  # A level beyond this is on its way to infinity.
INFEASIBLE = "nothing meets all its constraints"


class SeparablePlan:
    """Squared error goes to the built-in solvers, and any other loss is bisected."""

    def __init__(self, reading: Reading) -> None:
        self._points, self._edges = reading.points, reading.edges
        found, self._squares = reading.polynomial, None
        if found and not found.linear.any():
            bounds = self._points.lower, self._points.upper
            self._squares = Squares(found.weight, found.centre, found.l1, *bounds)
        self.value = reading.value

    @cached_property
    def _tree(self) -> Rooted | None:
        return rooted(self._edges)

    @property
    def description(self) -> str:
        """The solver, in words."""
        where = "a chain" if self._edges.ends is None else "a forest" if self._tree else "a graph"
        return f"exactly, as {'squared error' if self._squares else 'a separable loss'} on {where}"

    def solve(self, start: Floats | None = None) -> Answer:
        """Return the minimiser."""
        if np.any(self._points.lower > self._points.upper):
            raise SolverError(INFEASIBLE, "infeasible")
        suits = self._squares and (self._edges.ends is None or not self._tree)
        if suits and self._squares and (found := solve_squares(self._squares, self._edges)):
            return Answer(found[0], hint=found[1])
        if self._tree:
            x, duals = solve_forest(self._points, self._tree), None
        else:
            x, duals = solve_graph(self._points, self._edges)
        self._require_minimum(x)
        return Answer(self._tidied(self._bridged(x)), hint=duals)

    def _bridged(self, x: Floats) -> Floats:
        """On a chain, give a point with no loss the level before it, where that costs the same."""
        _, ends, up, down = self._edges
        if ends is not None or (rising := self._points.slopes_at(FAR)).all():
            return x
        idle = (rising == 0) & (self._points.slopes_at(-FAR) == 0)
        idle[1:-1] &= (up[1:] == up[:-1]) & (down[1:] == down[:-1])
        bridged = x[np.maximum.accumulate(np.where(idle, 0, np.arange(x.size)))]
        return bridged if self._is_feasible(bridged) else x

    def _is_feasible(self, x: Floats) -> bool:
        steps, (_, _, up, down) = self._edges.steps(x), self._edges
        forbidden = ((steps > 0) & (up == np.inf)) | ((steps < 0) & (down == np.inf))
        return not (forbidden.any() or np.any((x < self._points.lower) | (x > self._points.upper)))

    def _require_minimum(self, x: Floats) -> None:
        if not self._is_feasible(x):
            raise SolverError(INFEASIBLE, "infeasible")
        if np.abs(x).max() > FAR:
            far, nearer = (self.value(x.clip(-reach, reach)) for reach in (FAR, FAR**0.5))
            if far < nearer - 1e-9 * abs(nearer) - FAR**-0.25:
                raise SolverError("its objective has no least value", "unbounded")
            raise NoPlanError("its least value is approached only at infinity")
        if not np.isfinite(self._points.total(x)):
            raise NoPlanError("its objective is not finite at the answer")

    def _tidied(self, x: Floats) -> Floats:
        """Join the blocks, and clear the zeros, that only rounding keeps apart."""
        steps, near, pairs = np.abs(self._edges.steps(x)), level_rounding(x), self._edges.ends
        tied = steps <= (near[1:] if pairs is None else near[pairs[1]])
        faint = (np.abs(x) <= near) & (x != 0)
        if not (steps[tied].any() or faint.any()):
            return x
        labels = (
            np.r_[0, np.cumsum(~tied)] if pairs is None else connected_labels(x.size, pairs.T[tied])
        )
        # Of a block's levels, the one that most points have is the likeliest to be a kink.
        order = np.lexsort((x, labels))
        sizes = np.bincount(labels)
        tidy = np.where(faint, 0.0, x)[order[np.cumsum(sizes) - 1 - sizes // 2]][labels]
        tidy = np.where(np.abs(tidy - x) <= 2 * near, tidy, x).clip(
            self._points.lower, self._points.upper
        )
        (old, rounding), new = self._points.values(x), self._points.values(tidy)[0]
        slopes = np.nan_to_num(np.abs(self._points.slopes(x, bounded=False)), posinf=0.0)
        harmless = np.sum(new - old) <= np.sum(LEVEL_ROUNDING * rounding + 2 * slopes * near)
        return tidy if harmless and self._is_feasible(tidy) else x

    def duals(self, solved: Answer) -> Floats:
        """Return a dual for each edge."""
        x, (least, most) = solved.mu, slope_ranges(self._points, solved.mu)
        # A little room at every point keeps a long block's rounding from gathering at one.
        least -= 4 * EPS * np.abs(least)
        most += 4 * EPS * np.abs(most)
        if self._tree:
            return duals_on_forest(self._tree, x, least, most)
        return duals_on_graph(self._edges, x, least, most, solved.hint)

    def evidence(self, x: Floats, solved: Answer) -> Evidence:
        """Bound the excess at x."""
        squares = self._squares if self._squares and self._squares.weight.all() else None
        with np.errstate(invalid="ignore"):
            duals = self.duals(solved)
        found, size = separable_evidence(x, self._points, self._edges, solved.mu, duals, squares)
        if size > 0:
            return found._replace(tolerance=RELATIVE_GAP * size)
        with np.errstate(all="ignore"):
            return found._replace(tolerance=least_tolerance(self._points, solved.mu))
