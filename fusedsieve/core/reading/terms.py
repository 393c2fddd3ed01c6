"""Reading an objective as a sum of terms. Weights flow down the tree until they meet a curve."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...base.types import Floats, Ints
from ..declarations.convexity import brief
from .affine import Affine, Rows, UnreadableError, Values, picked
from .algebra import scaled, unscaled
from .atoms import raised
from .curves import Applied, Curve, Rule, Size
from .entries import (
    COUPLED,
    MOVING,
    Entries,
    constant_of,
    flat_constant,
    groups_of,
    kind_of,
    linear_map,
    scaling,
    sources,
    spreading,
)


class Term(NamedTuple):
    """Σᵢ curveᵢ((rows·x)ᵢ), and the expression that it was read from."""

    rows: Rows
    curve: Curve
    source: Any

    def values(self, x: Floats) -> Floats:
        """Return each row's value. A weight of 0 makes it 0, even at the edge of its domain."""
        found = np.broadcast_to(self.curve.value(self.rows.times(x)), self.rows.size)
        return (
            np.where(unscaled(self.curve)[0] == 0, 0.0, found) if np.isnan(found.sum()) else found
        )

    def take(self, at: Any) -> Term:
        """Return some of the rows."""
        return Term(self.rows.take(at), self.curve.take(at), self.source)


class Norms(NamedTuple):
    """Σᵢ weightsᵢ·‖the entries groups[i]‖₂."""

    entries: Affine
    groups: Ints
    weights: Values
    source: Any

    def values(self, x: Floats) -> Floats:
        """Return each group's value."""
        return np.asarray(self.weights * np.linalg.norm(self.entries.at(x)[self.groups], axis=1))


class Unread(NamedTuple):
    """An expression or a constraint that is left to CVXPY, and why."""

    source: Any
    reason: str
    weights: Values = 1.0

    def __str__(self) -> str:
        return f"`{brief(self.source)}`: {self.reason}"


def _gathered(weights: Values, places: Any, count: int, size: int) -> Values:
    """Add the weights of `count` entries onto the `size` places that they come from."""
    if isinstance(places, slice) and count == size and places.step in (None, 1):
        return weights
    return np.bincount(np.arange(size)[places], np.broadcast_to(weights, count), size)


def _shared_out(weights: Values, atom: Any) -> Values:
    """Give each entry that an atom reduces the weight of its result."""
    if np.ndim(weights) == 0 or atom.size == 1:
        return np.asarray(weights).item()
    shared = np.empty(atom.args[0].size)
    shared[groups_of(atom)] = weights[:, None]
    return shared


class Summands:
    """The terms of an objective, as far as they could be read."""

    def __init__(self, entries: Entries, tangents: bool) -> None:
        self._entries, self._tangents = entries, tangents
        self.constant = 0.0
        self.terms: list[Term] = []
        self.norms: list[Norms] = []
        self.unread: list[Unread] = []

    def add(self, expression: Any, weights: Values) -> None:
        """Read Σ weights·expression."""
        try:
            if hasattr(expression, "is_tangent_offset") and not self._tangents:
                return  # Its concave term is read whole.
            if expression.is_constant():
                values = flat_constant(expression, expression.shape)
                self.constant += float(np.broadcast_to(weights * values, expression.size).sum())
            elif not (self._descend(expression, weights) or self._reduce(expression, weights)):
                self._term(expression, *self._entries.curve(expression), weights)
        except UnreadableError as error:
            self.unread.append(Unread(expression, str(error), weights))

    def _term(self, source: Any, rows: Rows | None, curve: Curve, weights: Values) -> None:
        if rows is None:
            self.constant += float(np.broadcast_to(weights * curve.value(0.0), source.size).sum())
        else:
            self.terms.append(Term(rows, scaled(weights, curve), source))

    def _descend(self, atom: Any, weights: Values) -> bool:
        """Pass the weights through a linear atom. An affine vector is kept whole."""
        kind = kind_of(atom)
        if kind == "multiply" and hasattr(atom.args[0], "touch_at") and not self._tangents:
            rows, sizes = self._entries.curve(atom.args[1])
            self._term(atom.args[1], rows, Applied(_concave(atom.args[0]), 0.0, sizes), weights)
        elif not atom.args or (atom.is_affine() and (atom.size > 1 or kind in MOVING)):
            return False
        elif kind == "AddExpression":
            for arg in atom.args:
                self.add(arg, _gathered(weights, spreading(arg, atom.shape), atom.size, arg.size))
        elif found := scaling(atom):
            factor, arg = found
            places = spreading(arg, atom.shape)
            self.add(arg, _gathered(weights * factor, places, atom.size, arg.size))
        elif kind in MOVING:
            ends = np.cumsum([arg.size for arg in atom.args])
            gathered = _gathered(weights, sources(atom), atom.size, ends[-1])
            for arg, end in zip(atom.args, ends, strict=True):
                self.add(arg, picked(gathered, slice(end - arg.size, end)))
        elif kind == "Sum" or (kind == "norm1" and atom.args[0].is_nonneg()):
            self.add(atom.args[0], _shared_out(weights, atom))
        elif found := linear_map(atom):
            self.add(found[1], found[0].T @ np.broadcast_to(weights, atom.size))
        else:
            return False
        return True

    def _reduce(self, atom: Any, weights: Values) -> bool:
        """Read an atom that adds up a power of its entries, or takes their norm."""
        kind, args, whole = kind_of(atom), atom.args, atom
        if kind.startswith("Power") and kind_of(args[0]).startswith("Pnorm"):
            atom, power = args[0], float(args[0].original_p)
            if not (power == float(whole.p.value) and power >= 1):
                return False
        elif kind == "norm1" or (kind.startswith("Pnorm") and atom.size == args[0].size):
            power = 1
        elif kind == "quad_over_lin" and args[1].is_constant():
            power, weights = 2, weights / flat_constant(args[1], ())
        elif kind == "QuadForm" and args[1].is_constant():
            matrix = constant_of(args[1])
            if (matrix != 0).sum() != np.count_nonzero(matrix.diagonal()):
                raise UnreadableError(COUPLED)
            rows, curve = self._entries.curve(args[0])
            self._term(whole, rows, raised(curve, 2, False), weights * matrix.diagonal())
            return True
        elif kind.startswith("Pnorm") and atom.p == 2 and args[0].is_affine():
            self.norms.append(Norms(self._entries.affine(args[0]), groups_of(atom), weights, atom))
            return True
        else:
            return False
        rows, curve = self._entries.curve(atom.args[0])
        self._term(whole, rows, raised(Size(curve), power, False), _shared_out(weights, atom))
        return True


def _concave(tangent: Any) -> Rule:
    penalty, slope = tangent.penalty, tangent.slope
    return Rule("concave", lambda u, k: penalty(u), lambda u, k: slope(u), penalty=penalty)


def is_concave(curve: Curve) -> bool:
    """Tell whether a curve was read from `terms.concave`."""
    outer = unscaled(curve)[1]
    return isinstance(outer, Applied) and outer.rule.penalty is not None
