"""Recognising a smooth loss of design·μ, with one price on ℓ1 and one on total variation."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...base.types import Floats
from ...solvers.separable.squares import shared_value
from ..reading.affine import MOST_ENTRIES, Rows
from ..reading.curves import Line
from ..reading.points import Piece, Points
from ..reading.record import Reading
from ..reading.terms import Term

MOST_TERMS = 50  # Their rows are compared pair by pair.


class Smooth(NamedTuple):
    """Σⱼ lossⱼ((design·β)ⱼ + intercept) + l1·‖β‖₁ + tv·TV(β), with β = x[coefficients]."""

    design: Any
    losses: Points
    l1: float
    tv: float
    coefficients: slice
    intercept: int | None  # Its place in x.
    intercept_factor: float
    constant: float


def _stacked(terms: list[Term]) -> tuple[Any, list[Piece]]:
    """Return the terms' distinct rows as one matrix, and each term as a piece on those."""
    from scipy import sparse

    distinct: list[Rows] = []
    pieces = []
    for term in sorted(terms, key=lambda term: -term.rows.size):
        place = next(
            (k for k, rows in enumerate(distinct) if rows.equals(term.rows)), len(distinct)
        )
        distinct[place : place + 1] = [term.rows]
        start = sum(rows.size for rows in distinct[:place])
        pieces.append(Piece(slice(start, start + term.rows.size), term.rows.size, term.curve))
    blocks = [rows.as_matrix() for rows in distinct]
    if len(blocks) == 1:
        return blocks[0], pieces
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack(blocks), pieces
    return sparse.vstack(list(map(sparse.csr_array, blocks)), "csr"), pieces


def _dense(matrix: Any) -> Floats:
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)


def _onto_rows(matrix: Any, linear: Floats) -> Floats | None:
    """Write a linear term of x as one of design·x, as ``y @ X @ mu`` was before CVXPY saw it."""
    from scipy.linalg import lstsq

    if math.prod(matrix.shape) > MOST_ENTRIES / 10:
        return None
    found = lstsq(_dense(matrix).T, linear, lapack_driver="gelsy", check_finite=False)[0]
    left = np.linalg.norm(matrix.T @ found - linear)
    return np.asarray(found) if left <= 1e-12 * np.linalg.norm(linear) else None


def _penalty(reading: Reading, free: int | None) -> tuple[slice, float, float] | None:
    """Return the coefficients and their two prices, if all but the entry `free` share those."""
    assert reading.polynomial is not None
    edges, l1, n = reading.edges, reading.polynomial.l1, reading.size
    span = slice(int(free == 0), n - (free == n - 1))
    inner = slice(span.start, span.stop - 1)
    if (
        span.start == span.stop
        or edges.ends is not None
        or not np.array_equal(edges.up, edges.down)
    ):
        return None
    if free is not None and (l1[free] or edges.up[min(free, n - 2)]):
        return None
    prices = shared_value(l1[span]), shared_value(edges.up[inner]) if edges.up[inner].size else 0.0
    return None if prices[0] is None or prices[1] is None else (span, prices[0], prices[1])


def smooth_regression(reading: Reading) -> Smooth | None:
    """Return the reading as a regression, if it is one."""
    found = reading.polynomial
    if found is None or found.weight.any() or reading.limits or reading.norms:
        return None
    if not all(term.curve.is_smooth for term in reading.others):
        return None
    curved = [term for term in reading.others if not isinstance(term.curve, Line)]
    terms, linear, constant = list(curved), found.linear.copy(), reading.constant
    for term in reading.others:
        if isinstance(term.curve, Line) and any(term.rows.equals(each.rows) for each in curved):
            terms.append(term)
        elif isinstance(term.curve, Line):
            linear += term.rows.as_matrix().T @ np.broadcast_to(term.curve.scale, term.rows.size)
            constant += np.broadcast_to(term.curve.offset, term.rows.size).sum()
    if not curved or len(terms) > MOST_TERMS:
        return None
    matrix, pieces = _stacked(terms)
    rows = matrix.shape[0]
    if linear.any():
        if (slopes := _onto_rows(matrix, linear)) is None:
            return None
        pieces.append(Piece(slice(0, rows), rows, Line(slopes, 0.0)))
    for free in (None, reading.size - 1, 0):
        factor = 0.0 if free is None else shared_value(_dense(matrix[:, [free]]))
        if (free is None or factor) and (penalty := _penalty(reading, free)):
            span, l1, tv = penalty
            design = matrix if free is None else matrix[:, span].copy()
            return Smooth(design, Points(rows, pieces), l1, tv, span, free, factor or 0.0, constant)
    return None
