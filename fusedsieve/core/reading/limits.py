"""Reading constraints and domains, as affine entries that must not be positive."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base.sums import beyond_rounding
from ...base.types import Floats, Ints
from .affine import Affine, Rows, Taps, UnreadableError, picked
from .algebra import unscaled
from .curves import Applied, Line
from .entries import COUPLED, Entries, flat_constant, groups_of, kind_of, scaling
from .terms import Term

# A variable with any other attribute is not a plain array of real numbers.
BOUNDING = frozenset({"nonneg", "nonpos", "pos", "neg", "bounds"})
SIGNS = {"Inequality": [1], "NonPos": [1], "NonNeg": [-1], "Equality": [1, -1], "Zero": [1, -1]}


class Limit(NamedTuple):
    """scale·(rows·x) + offset ≤ 0.

    Row i belongs to the entry `entries[i]` of `source`, whose dual gets `sign` times the row's.
    """

    rows: Rows
    scale: Floats
    offset: Floats
    source: Any
    entries: Ints
    sign: int = 1

    def excess(self, x: Floats) -> Floats:
        """Return how far each row is broken, beyond rounding."""
        sizes = np.abs(x)[self.rows.columns].sum(axis=0) if isinstance(self.rows, Taps) else 0.0
        broken = np.maximum(self.scale * self.rows.times(x) + self.offset, 0.0)
        return beyond_rounding(broken, np.abs(self.scale) * sizes)


def _pieces(entries: Entries, expression: Any, sign: int) -> Iterator[tuple[Affine, Ints]]:
    """Yield affine parts, each with its entries, of which sign·expression is the largest."""
    kind, args, own = kind_of(expression), expression.args, np.arange(expression.size)
    if expression.is_affine():
        yield entries.affine(expression).scaled(sign), own
    elif kind == "AddExpression" and sum(not arg.is_constant() for arg in args) == 1:
        inner = next(arg for arg in args if not arg.is_constant())
        shift = sum(flat_constant(arg, expression.shape) for arg in args if arg is not inner)
        if inner.size != expression.size:
            raise UnreadableError(COUPLED)
        for part, at in _pieces(entries, inner, sign):
            yield part._replace(offset=part.offset + sign * picked(shift, at)), at
    elif (found := scaling(expression)) and np.ndim(found[0]) == 0 and found[0]:
        for part, at in _pieces(entries, found[1], sign if found[0] > 0 else -sign):
            yield part.scaled(abs(found[0])), at
    elif kind in ("abs", "norm_inf", "max", "min") and args[0].is_affine():
        places = own[:, None] if kind == "abs" else groups_of(expression)
        whole = entries.affine(args[0]).take(places.ravel())
        for side in (1, -1) if kind in ("abs", "norm_inf") else (sign,):
            yield whole.scaled(side), np.repeat(own, places.shape[1])
    elif kind in ("maximum", "minimum") and all(arg.size == expression.size for arg in args):
        for arg in args:
            yield from _pieces(entries, arg, sign)
    else:
        raise UnreadableError("only affine constraints, sizes and extremes are read")


def constraint_limits(entries: Entries, constraint: Any) -> list[Limit]:
    """Read a constraint."""
    if kind_of(constraint) not in SIGNS:
        raise UnreadableError("only equations and inequalities are read")
    limits, signs = [], SIGNS[kind_of(constraint)]
    is_equation = len(signs) == 2
    for sign in signs:
        for part, at in _pieces(entries, constraint.expr, sign):
            if part.rows is None:
                if np.any(part.offset > 0):
                    raise UnreadableError("it is false whatever the variables")
                continue
            scale, offset = (np.broadcast_to(v, at.size) for v in (part.scale, part.offset))
            limits.append(
                Limit(part.rows, scale, offset, constraint, at, sign if is_equation else 1)
            )
    return limits


def variable_limits(entries: Entries, variable: Any) -> list[Limit]:
    """Read the bounds that a variable was declared with."""
    given = {k for k, v in variable.attributes.items() if v is not False and v is not None}
    if given - BOUNDING:
        raise UnreadableError(f"it is declared {(given - BOUNDING).pop()}")
    return [limit for c in variable.domain for limit in constraint_limits(entries, c)]


def domain_limits(term: Term) -> list[Limit]:
    """Return the bounds that a term's domain sets, even where its weight is 0."""
    limits, size = [], term.rows.size
    for node in term.curve.nodes():
        if isinstance(node, Applied) and node.rule.least > -np.inf:
            if isinstance(node.inner, Line):
                scale = np.broadcast_to(-node.inner.scale, size)
                offset = np.broadcast_to(node.rule.least - node.inner.offset, size)
                limits.append(Limit(term.rows, scale, offset, term.source, np.arange(size)))
            elif not np.all(unscaled(term.curve)[0]):
                raise UnreadableError("it has a domain of its own where its weight is 0")
    return limits
