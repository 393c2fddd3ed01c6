"""The part of an objective that is a function of each entry alone: Σ fᵢ(xᵢ), within bounds."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...base.types import Floats, Ints
from .affine import Values, picked
from .algebra import joined, scaled, unscaled
from .atoms import SQUARE, is_squared_line
from .curves import Applied, Curve, Line, Size

CHUNK = 1 << 14  # Entries evaluated at once, so that temporaries stay in the cache.


class Piece(NamedTuple):
    """A curve for some entries, which may repeat. A run of entries is held as a slice."""

    at: Any
    size: int
    curve: Curve

    @classmethod
    def on(cls, columns: Ints, curve: Curve) -> Piece:
        """Make one."""
        first, size = int(columns[0]), columns.size
        is_run = columns[-1] == first + size - 1 and np.all(columns[1:] > columns[:-1])
        return cls(slice(first, first + size) if is_run else columns, size, curve)

    @property
    def columns(self) -> Ints:
        """The entries."""
        return np.arange(self.at.start, self.at.stop) if isinstance(self.at, slice) else self.at

    def add_to(self, totals: Floats, values: Values) -> None:
        """Add a value onto each of its entries."""
        if isinstance(self.at, slice):
            totals[self.at] += values
        else:
            np.add.at(totals, self.at, values)


def _merged(pieces: list[Piece]) -> list[Piece]:
    """Join short pieces of one form, such as a loop in the declaration leaves."""
    alike: dict[Any, list[Piece]] = {}
    for number, piece in enumerate(pieces):
        alike.setdefault(piece.curve.form if piece.size < 100 else number, []).append(piece)
    return [
        Piece.on(
            np.concatenate([p.columns for p in same]),
            joined([p.curve for p in same], [p.size for p in same]),
        )
        if len(same) > 1
        else same[0]
        for same in alike.values()
    ]


class Points:
    """fᵢ is the sum of the pieces that hold entry i, and infinite outside [lower, upper]."""

    def __init__(
        self, size: int, pieces: list[Piece], lower: Values = -np.inf, upper: Values = np.inf
    ) -> None:
        self.size, self.pieces, self.lower, self.upper = size, _merged(pieces), lower, upper
        self.is_bounded = bool(np.max(lower) > -np.inf or np.min(upper) < np.inf)

    @cached_property
    def _chunks(self) -> list[Piece]:
        """The pieces in short runs, with those of the same entries together."""
        chunks = []
        for piece in self.pieces:
            columns = piece.columns
            for start in range(0, piece.size, CHUNK):
                run = slice(start, start + CHUNK)
                chunks.append((start, Piece.on(columns[run], piece.curve.take(run))))
        return [chunk for _, chunk in sorted(chunks, key=lambda pair: pair[0])]

    def take(self, entries: Ints) -> Points:
        """Return the functions of some entries, in the order given."""
        places = np.full(self.size, -1)
        places[entries] = np.arange(entries.size)
        pieces = []
        for piece in self.pieces:
            columns = places[piece.at]
            kept = (
                entries
                if piece.size == self.size and isinstance(piece.at, slice)
                else np.flatnonzero(columns >= 0)
            )
            if kept.size:
                pieces.append(Piece.on(columns[kept], piece.curve.take(kept)))
        return Points(
            entries.size, pieces, picked(self.lower, entries), picked(self.upper, entries)
        )

    @np.errstate(all="ignore")
    def slopes(self, t: Floats, bounded: bool = True) -> Floats:
        """Return each function's slope from the right. Where it overflows, it may be NaN."""
        slopes = np.zeros(self.size)
        for chunk in self._chunks:
            chunk.add_to(slopes, chunk.curve.slope(t[chunk.at]))
        if bounded and self.is_bounded:
            slopes[t < self.lower] = -np.inf
            slopes[t >= self.upper] = np.inf
        return slopes

    def slopes_at(self, level: float) -> Floats:
        """Return each function's slope at one level, bounds aside."""
        return self.slopes(np.full(self.size, level), bounded=False)

    @np.errstate(all="ignore")
    def bends(self, t: Floats) -> Floats:
        """Return each function's second derivative."""
        bends = np.zeros(self.size)
        for chunk in self._chunks:
            chunk.add_to(bends, chunk.curve.bend(t[chunk.at]))
        return bends

    @np.errstate(all="ignore")
    def values(self, t: Floats) -> tuple[Floats, Floats]:
        """Return each function's value, bounds aside, and the size that its rounding follows."""
        values, sizes = np.zeros(self.size), np.zeros(self.size)
        for chunk in self._chunks:
            value, size = chunk.curve.valued(t[chunk.at])
            chunk.add_to(values, value)
            chunk.add_to(sizes, size)
        return values, sizes

    @np.errstate(all="ignore")
    def total(self, t: Floats) -> float:
        """Return Σ fᵢ(tᵢ), bounds aside."""
        values = ((chunk.curve.value(t[chunk.at]), chunk.size) for chunk in self._chunks)
        return float(sum(value.sum() if np.ndim(value) else value * size for value, size in values))


class Polynomial(NamedTuple):
    """Σ weight·(t − centre)² + l1·|t| + linear·t, and a constant."""

    weight: Floats
    centre: Floats
    l1: Floats
    linear: Floats
    constant: float


def as_polynomial(points: Points) -> Polynomial | None:
    """Complete the squares, if every piece is a square, a line or a size."""
    weight, centre, l1, linear = (np.zeros(points.size) for _ in range(4))
    squares, constant = [], 0.0
    for piece in points.pieces:
        factor, curve = unscaled(piece.curve)
        line = getattr(curve, "inner", curve)
        if not isinstance(line, Line):
            return None
        if line is curve:
            piece.add_to(linear, line.scale)
            constant += np.broadcast_to(line.offset, piece.size).sum()
        elif isinstance(curve, Size) and not np.any(line.offset):
            piece.add_to(l1, factor * np.abs(line.scale))
        elif is_squared_line(curve):
            flat = line.scale == 0
            if np.any(flat):
                constant += np.broadcast_to(flat * factor * line.offset**2, piece.size).sum()
            own = -line.offset / np.where(flat, 1.0, line.scale)
            squares.append((piece, factor * line.scale**2, own))
            piece.add_to(weight, squares[-1][1])
        else:
            return None
    if len(squares) == 1 and isinstance(squares[0][0].at, slice):
        squares[0][0].add_to(centre, squares[0][2])
    else:
        for piece, share, own in squares:
            piece.add_to(centre, share / np.maximum(weight[piece.at], 1e-300) * own)
        constant += sum(np.sum(share * (own - centre[p.at]) ** 2) for p, share, own in squares)
    if linear.any():
        shift = np.divide(linear, 2 * weight, out=np.zeros(points.size), where=weight > 0)
        constant += np.sum(shift * weight * (2 * centre - shift))
        centre -= shift
        linear[weight > 0] = 0.0
    return Polynomial(weight, centre, l1, linear, float(constant))


def polynomial_points(found: Polynomial, lower: Values, upper: Values) -> Points:
    """Undo `as_polynomial`, less its constant. Unlike expanded squares, these do not cancel."""
    size = found.weight.size
    curves = [
        (found.weight, Applied(SQUARE, 0.0, Line(1.0, -found.centre))),
        (found.l1, Size(Line(1.0, 0.0))),
        (found.linear, Line(1.0, 0.0)),
    ]
    pieces = [Piece(slice(0, size), size, scaled(k, curve)) for k, curve in curves if k.any()]
    return Points(size, pieces, lower, upper)
