"""The reading of a declaration: its terms, sorted into those on points, on edges, and the rest.

    Σᵢ fᵢ(xᵢ)  +  Σₑ (upₑ·max(dₑ, 0) + downₑ·max(−dₑ, 0))  +  other terms  +  a constant

Bounds are part of fᵢ, and an order constraint is an infinite price.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...base.edges import Edges
from ...base.lazy import cp
from ...base.types import Floats, Ints
from .affine import Rows, Taps, UnreadableError, Values
from .algebra import unscaled
from .curves import Line
from .entries import Entries
from .limits import Limit, constraint_limits, domain_limits, variable_limits
from .points import Piece, Points, as_polynomial, polynomial_points
from .terms import Summands, Term, Unread


def kinds_of_rows(rows: Rows) -> tuple[Any, Any]:
    """Tell which rows are single entries, and which are differences: for all at once, or each."""
    if not isinstance(rows, Taps):
        return np.False_, np.False_
    if len(rows.columns) == 1:
        return np.True_, np.False_
    is_short = ~rows.factors[2:].any(axis=0)
    second = rows.factors[1]
    return np.squeeze(is_short & (second == 0)), np.squeeze(is_short & (second == -1))


def are_chain_steps(rows: Rows) -> bool:
    """Tell whether every row is the difference of an entry and the next."""
    if not np.all(kinds_of_rows(rows)[1]):
        return False
    tails, heads = columns_of(rows)[:2]
    return bool(np.all(heads - tails == 1))


def _where(mask: Any) -> Any:
    """Return an index for the rows that a mask picks, or None if it picks none."""
    return slice(None) if np.all(mask) else np.flatnonzero(mask) if np.any(mask) else None


def columns_of(rows: Rows) -> Ints:
    """Return the entries of x that some taps reach."""
    assert isinstance(rows, Taps)
    return rows.columns


class Reading:
    """What a convex `cvxpy.Problem` says, as a function to minimise over x.

    `terms`, `norms` and `limits` are as they were written. `points`, `edges` and `others` are the
    same terms, sorted. Whatever could not be read is in `unread`. With `tangents`, a concave term
    is read as the convex one that stands for it at present.
    """

    @np.errstate(all="ignore")
    def __init__(self, declared: cp.Problem, tangents: bool = False) -> None:
        self.variables, self.tangents = declared.variables(), tangents
        self.sense = -1.0 if isinstance(declared.objective, cp.Maximize) else 1.0
        entries = Entries(self.variables)
        found = Summands(entries, tangents)
        found.add(declared.objective.expr, self.sense)
        self.size, self.constant = entries.width, found.constant
        self.terms, self.norms, self.unread = found.terms, found.norms, found.unread
        self.limits: list[Limit] = []
        self.unread_limits: list[Unread] = []
        for term in self.terms:
            self._read_limits(term.source, partial(domain_limits, term))
        for constraint in declared.constraints:
            self._read_limits(constraint, partial(constraint_limits, entries, constraint))
        for variable in self.variables:
            self._read_limits(variable, partial(variable_limits, entries, variable))

        self.others: list[Term] = []
        self._pieces: list[Piece] = []
        self._priced: list[tuple[Ints, Values, Values]] = []
        for term in self.terms:
            self._sort(term)
        self.priced_edges = self._edges(self._priced)  # Without the order constraints.
        orders = self._sort_limits()
        self.edges = self._edges(self._priced + orders) if orders else self.priced_edges
        if orders and self.edges.ends is not None:  # Both then list the same edges.
            self.priced_edges = self._edges(
                self._priced + [(ends, 0.0, 0.0) for ends, _, _ in orders]
            )
        self.points = Points(self.size, self._pieces, self._lower, self._upper)
        self.polynomial = as_polynomial(self.points)
        if self.polynomial:
            self.constant += self.polynomial.constant
            self.points = polynomial_points(self.polynomial, self._lower, self._upper)
        del self._pieces, self._priced

    def _read_limits(self, source: Any, read: Callable[[], list[Limit]]) -> None:
        try:
            self.limits += read()
        except UnreadableError as error:
            self.unread_limits.append(Unread(source, str(error)))

    def _sort(self, term: Term) -> None:
        factor = unscaled(term.curve)[0]
        if not all(np.isfinite(np.sum(constant)) for constant in term.curve.constants()):
            self.unread.append(Unread(term.source, "a constant in it is not finite"))
            return
        if (kept := _where(factor)) is None:
            return
        term = term.take(kept)
        is_point, is_difference = kinds_of_rows(term.rows)
        is_edge = is_difference & term.curve.is_homogeneous
        if (at := _where(is_point)) is not None:
            self._pieces.append(Piece.on(columns_of(term.rows)[0, at], term.curve.take(at)))
        if (at := _where(is_edge)) is not None:
            self._price(term.take(at))
        if (at := _where(~(is_point | is_edge))) is not None:
            rest = term.take(at)
            if isinstance(rest.curve, Line) and isinstance(rest.rows, Taps):
                self._spread_line(rest)
            else:
                self.others.append(rest)

    def _spread_line(self, term: Term) -> None:
        """Share a linear term out among the entries that it reaches."""
        assert isinstance(term.curve, Line) and isinstance(term.rows, Taps)
        self.constant += float(np.broadcast_to(term.curve.offset, term.rows.size).sum())
        for columns, factors in zip(term.rows.columns, term.rows.factors, strict=True):
            self._pieces.append(
                Piece.on(columns, Line(term.curve.scale * np.squeeze(factors), 0.0))
            )

    def _price(self, term: Term) -> None:
        """Read prices off two rays. A row is tail − head, and what is linear goes to the points."""
        up, down = term.curve.value(np.float64(-1)), term.curve.value(np.float64(1))
        slant = np.minimum(up, 0.0) - np.minimum(down, 0.0)
        if np.any(slant):
            self._spread_line(term._replace(curve=Line(-slant, 0.0)))
        self._priced.append((columns_of(term.rows)[:2], up - slant, down + slant))

    def _sort_limits(self) -> list[tuple[Ints, Values, Values]]:
        """Set the bounds, and return the order constraints as edges."""
        bounds, orders = {}, []
        for limit in self.limits:
            is_point, is_difference = kinds_of_rows(limit.rows)
            is_idle = (limit.offset == -np.inf) | ((limit.scale == 0) & (limit.offset <= 0))
            is_point = is_point & ~is_idle & (limit.scale != 0) & np.isfinite(limit.offset)
            is_order = is_difference & ~is_idle & (limit.offset == 0)
            if not np.all(is_idle | is_point | is_order):
                reason = "it is neither a bound nor an order between two entries"
                self.unread_limits.append(Unread(limit.source, reason))
            for side, tighten in ((-1, np.maximum), (1, np.minimum)):
                if (at := _where(is_point & (side * limit.scale > 0))) is not None:
                    if side not in bounds:
                        bounds[side] = np.full(self.size, side * np.inf)
                    scale, offset = limit.scale[at], limit.offset[at]
                    ends = -offset / scale + 0.0
                    # An end may be outside by rounding, which a domain may not allow.
                    outside = scale * ends + offset > 0
                    ends[outside] = np.nextafter(ends[outside], -side * np.inf)
                    tighten.at(bounds[side], columns_of(limit.rows)[0, at], ends)
            if (at := _where(is_order)) is not None:
                no_rise = limit.scale[at] < 0
                prices = np.where(no_rise, np.inf, 0.0), np.where(no_rise, 0.0, np.inf)
                orders.append((columns_of(limit.rows)[:2, at], *prices))
        self._lower, self._upper = bounds.get(-1, -np.inf), bounds.get(1, np.inf)
        return orders

    def _edges(self, priced: list[tuple[Ints, Values, Values]]) -> Edges:
        """Add up the prices of each pair of entries."""
        if all(np.all(heads - tails == 1) for (tails, heads), _, _ in priced):
            up, down = np.zeros(self.size - 1), np.zeros(self.size - 1)
            for (tails, _), rise, fall in priced:
                piece = Piece.on(tails, Line(0.0, 0.0))
                piece.add_to(up, rise)
                piece.add_to(down, fall)
            return Edges(self.size, None, up, down)
        tails, heads = np.concatenate([ends for ends, _, _ in priced], axis=1)
        pairs, numbers = np.unique(tails * self.size + heads, return_inverse=True)
        up, down = (
            np.bincount(
                numbers, np.concatenate([np.broadcast_to(e[k], e[0].shape[1]) for e in priced])
            )
            for k in (1, 2)
        )
        return Edges(
            self.size, np.array(np.divmod(pairs, self.size)), up.astype(float), down.astype(float)
        )

    def span_of(self, variable: cp.Variable) -> slice:
        """Return where a variable lies in x."""
        place = next(k for k, each in enumerate(self.variables) if each is variable)
        start = sum(each.size for each in self.variables[:place])
        return slice(start, start + variable.size)

    def split(self, x: Floats) -> list[Floats]:
        """Return each variable's value."""
        ends = np.cumsum([variable.size for variable in self.variables])
        return [
            x[end - v.size : end].reshape(v.shape)
            for v, end in zip(self.variables, ends, strict=True)
        ]

    def current(self) -> Floats:
        """Return x, from the values that the variables have."""
        return np.concatenate(
            [np.ravel(variable.value) for variable in self.variables], dtype=float
        )

    @np.errstate(all="ignore")
    def value(self, x: Floats) -> float:
        """Evaluate all that was read of the objective, from the sorted terms."""
        prices = self.priced_edges.cost(x)
        rest = sum(term.values(x).sum() for part in (self.others, self.norms) for term in part)
        return float(self.constant + self.points.total(x) + prices + rest)

    def excess(self, x: Floats) -> float:
        """Return how far x breaks its worst constraint or domain, beyond rounding."""
        return max((float(limit.excess(x).max()) for limit in self.limits), default=0.0)

    @np.errstate(all="ignore")
    def magnitude(self, x: Floats) -> float:
        """Return the size of the numbers that the objective at x is made from."""
        total = 0.0
        for term in self.terms:
            t, rounding = term.rows.times(x), abs(term.rows.as_matrix()) @ np.abs(x)
            slopes = np.nan_to_num(np.abs(term.curve.slope(t)), posinf=0.0)
            total += np.nansum(term.curve.valued(t)[1] + 1e-5 * slopes * rounding)
        return float(total)
