"""Building curves from curves, in as few nodes as may be."""

from __future__ import annotations

import numpy as np

from .affine import Values
from .curves import Curve, Line, Scaled, Total


def scaled(factor: Values, curve: Curve) -> Curve:
    """Return factor·curve."""
    if isinstance(curve, Line):
        return Line(factor * curve.scale, factor * curve.offset)
    if isinstance(curve, Scaled):
        factor, curve = factor * curve.factor, curve.inner
    return curve if np.ndim(factor) == 0 and factor == 1 else Scaled(factor, curve)


def unscaled(curve: Curve) -> tuple[Values, Curve]:
    """Undo `scaled`."""
    return (curve.factor, curve.inner) if isinstance(curve, Scaled) else (1.0, curve)


def total(first: Curve, second: Curve) -> Curve:
    """Return first + second."""
    if isinstance(first, Line) and isinstance(second, Line):
        return Line(first.scale + second.scale, first.offset + second.offset)
    return Total(first, second)


def joined(curves: list[Curve], sizes: list[int]) -> Curve:
    """Put the entries of curves of one form one after another."""

    def one_row(constants: tuple[Values, ...]) -> Values:
        if all(np.ndim(each) == 0 and each == constants[0] for each in constants):
            return constants[0]
        return np.concatenate(list(map(np.broadcast_to, constants, sizes)))

    return curves[0].rebuilt(
        map(one_row, zip(*(curve.constants() for curve in curves), strict=True))
    )
