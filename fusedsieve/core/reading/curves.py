"""Functions of one number t, with constants for each entry. They are small trees.

A solver asks for slopes, and a certificate only for values. A slope is the derivative from the
right. Outside its domain a function is infinite, and so is its slope, which points away from there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...base.types import EPS
from .affine import Values, picked


class Rule(NamedTuple):
    """An elementwise function of u and of a constant k: its value and its first two derivatives."""

    name: str
    value: Callable[[Any, Any], Any]
    slope: Callable[[Any, Any], Any]
    bend: Callable[[Any, Any], Any] | None = None  # None if it has a kink, or a domain.
    least: float = -np.inf  # Where its domain begins.
    flat_at_zero: bool = False  # Then it smooths a kink that lies at u = 0.
    penalty: Callable[[Any], Any] | None = None  # The user's function, if it is from `concave`.


class Curve:
    """What every kind of node can do. Its dataclass fields are constants, curves and rules."""

    def sloped(self, t: Any) -> tuple[Any, Any]:
        """Return the value and the slope."""
        raise NotImplementedError

    def valued(self, t: Any) -> tuple[Any, Any]:
        """Return the value, and the size of the numbers whose rounding it carries."""
        raise NotImplementedError

    def bend(self, t: Any) -> Any:
        """Return the second derivative, away from kinks."""
        raise NotImplementedError

    def slope(self, t: Any) -> Any:
        """Return the slope alone."""
        return self.sloped(t)[1]

    def value(self, t: Any) -> Any:
        """Return the value alone."""
        raise NotImplementedError

    def nodes(self) -> Iterator[Curve]:
        """Yield this curve and all those inside it."""
        yield self
        for part in vars(self).values():
            if isinstance(part, Curve):
                yield from part.nodes()

    def constants(self) -> list[Values]:
        """List the constants of all its nodes."""
        parts = (part for node in self.nodes() for part in vars(node).values())
        return [part for part in parts if not isinstance(part, Curve | Rule)]

    def rebuilt(self, constants: Iterator[Values]) -> Curve:
        """Return a curve of this form with other constants, in the order of `constants`."""
        own = {k: next(constants) for k, v in vars(self).items() if not isinstance(v, Curve | Rule)}
        inner = {k: v.rebuilt(constants) for k, v in vars(self).items() if isinstance(v, Curve)}
        return type(self)(**vars(self) | own | inner)

    def take(self, at: Any) -> Curve:
        """Return the curves of some entries."""
        return self.rebuilt(picked(constant, at) for constant in self.constants())

    @property
    def form(self) -> tuple[Any, ...]:
        """All but the constants."""
        return tuple(getattr(node, "rule", type(node)) for node in self.nodes())

    @property
    def is_homogeneous(self) -> bool:
        """Whether it is two rays from the origin."""
        lines = (node for node in self.nodes() if isinstance(node, Line))
        kinds = {Line, Scaled, Total, Size, Larger}
        return kinds.issuperset(self.form) and not any(np.any(line.offset) for line in lines)

    @property
    def is_smooth(self) -> bool:
        """Whether it has a derivative everywhere."""
        return all(part.is_smooth for part in vars(self).values() if isinstance(part, Curve))


@dataclass(eq=False)
class Line(Curve):
    """scale·t + offset."""

    scale: Values
    offset: Values

    def value(self, t: Any) -> Any:
        if np.ndim(self.scale) == 0 and self.scale in (-1, 0, 1):  # These spare a product.
            if self.scale:
                return self.offset + t if self.scale > 0 else self.offset - t
            return self.offset
        return self.scale * t + self.offset

    def sloped(self, t: Any) -> tuple[Any, Any]:
        return self.value(t), self.scale

    def slope(self, t: Any) -> Any:
        return self.scale

    def valued(self, t: Any) -> tuple[Any, Any]:
        value = self.value(t)
        is_exact = np.ndim(self.scale) == 0 and self.scale in (-1, 0, 1)
        return value, np.abs(value) if is_exact else np.abs(value) + np.abs(self.offset)

    def bend(self, t: Any) -> Any:
        return 0.0


@dataclass(eq=False)
class Scaled(Curve):
    """factor·inner."""

    factor: Values
    inner: Curve

    def value(self, t: Any) -> Any:
        return self.factor * self.inner.value(t)

    def sloped(self, t: Any) -> tuple[Any, Any]:
        value, slope = self.inner.sloped(t)
        return self.factor * value, self.factor * slope

    def slope(self, t: Any) -> Any:
        return self.factor * self.inner.slope(t)

    def valued(self, t: Any) -> tuple[Any, Any]:
        value, size = self.inner.valued(t)
        return self.factor * value, np.abs(self.factor) * size

    def bend(self, t: Any) -> Any:
        return self.factor * self.inner.bend(t)


@dataclass(eq=False)
class Total(Curve):
    """first + second."""

    first: Curve
    second: Curve

    def value(self, t: Any) -> Any:
        return self.first.value(t) + self.second.value(t)

    def sloped(self, t: Any) -> tuple[Any, Any]:
        (u, du), (v, dv) = self.first.sloped(t), self.second.sloped(t)
        return u + v, du + dv

    def valued(self, t: Any) -> tuple[Any, Any]:
        (u, size), (v, other) = self.first.valued(t), self.second.valued(t)
        return u + v, size + other

    def bend(self, t: Any) -> Any:
        return self.first.bend(t) + self.second.bend(t)


@dataclass(eq=False)
class Size(Curve):
    """|inner|."""

    inner: Curve
    is_smooth = False

    def value(self, t: Any) -> Any:
        return np.abs(self.inner.value(t))

    def sloped(self, t: Any) -> tuple[Any, Any]:
        u, du = self.inner.sloped(t)
        slope = np.copysign(1.0, u) * du
        return np.abs(u), slope if np.all(u) else np.where(u == 0, np.abs(du), slope)

    def valued(self, t: Any) -> tuple[Any, Any]:
        u, size = self.inner.valued(t)
        return np.abs(u), size

    def bend(self, t: Any) -> Any:
        return np.sign(self.inner.value(t)) * self.inner.bend(t)


@dataclass(eq=False)
class Larger(Curve):
    """max(first, second)."""

    first: Curve
    second: Curve
    is_smooth = False

    def value(self, t: Any) -> Any:
        return np.maximum(self.first.value(t), self.second.value(t))

    def sloped(self, t: Any) -> tuple[Any, Any]:
        (u, du), (v, dv) = self.first.sloped(t), self.second.sloped(t)
        leads = u > v
        if np.any(tied := u == v):
            leads = leads | (tied & (du > dv))
        if np.ndim(du) == np.ndim(dv) == 0:  # Products are quicker than choices that vary.
            return np.maximum(u, v), leads * du + ~leads * dv if dv else leads * du
        return np.maximum(u, v), np.where(leads, du, dv)

    def valued(self, t: Any) -> tuple[Any, Any]:
        (u, size), (v, other) = self.first.valued(t), self.second.valued(t)
        in_doubt = np.abs(u - v) < 8 * EPS * (size + other)
        return np.maximum(u, v), np.where(in_doubt, size + other, np.where(u > v, size, other))

    def bend(self, t: Any) -> Any:
        leads = self.first.value(t) > self.second.value(t)
        return np.where(leads, self.first.bend(t), self.second.bend(t))


@dataclass(eq=False)
class Applied(Curve):
    """rule(inner, constant)."""

    rule: Rule
    constant: Values
    inner: Curve

    def value(self, t: Any) -> Any:
        return self.rule.value(self.inner.value(t), self.constant)

    def sloped(self, t: Any) -> tuple[Any, Any]:
        u, du = self.inner.sloped(t)
        return self.rule.value(u, self.constant), self._chained(u, du)

    def slope(self, t: Any) -> Any:
        return self._chained(*self.inner.sloped(t))

    def _chained(self, u: Any, du: Any) -> Any:
        slope = self.rule.slope(u, self.constant) * du
        return slope if self.rule.bend else np.where(du == 0, 0.0, slope)  # Not ∞·0.

    def valued(self, t: Any) -> tuple[Any, Any]:
        u, size = self.inner.valued(t)
        value = self.rule.value(u, self.constant)
        carried = np.abs(self.rule.slope(u, self.constant)) * size
        return value, np.abs(value) + np.where(carried < np.inf, carried, 0.0)

    def bend(self, t: Any) -> Any:
        assert self.rule.bend is not None
        u, du = self.inner.sloped(t)
        outer = self.rule.bend(u, self.constant) * du**2
        return outer + self.rule.slope(u, self.constant) * self.inner.bend(t)

    @property
    def is_smooth(self) -> bool:
        inner = self.inner
        while isinstance(inner, Scaled):
            inner = inner.inner
        if self.rule.flat_at_zero and isinstance(inner, Size):
            inner = inner.inner
        elif self.rule.flat_at_zero and isinstance(inner, Larger):
            others = [part for part in (inner.first, inner.second) if not is_zero(part)]
            inner = others[0] if len(others) == 1 else inner
        return self.rule.bend is not None and inner.is_smooth


def is_zero(curve: Curve) -> bool:
    """Tell whether a curve is the constant 0."""
    return isinstance(curve, Line) and not (np.any(curve.scale) or np.any(curve.offset))
