"""One rule for each of CVXPY's elementwise atoms: from its arguments' curves to its own."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeGuard

import numpy as np

from .affine import UnreadableError, Values
from .algebra import scaled, total, unscaled
from .curves import Applied, Curve, Larger, Line, Rule, Size


def _special(name: str, *arguments: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*arguments)


def _on_positives(
    name: str, value: Callable[[Any, Any], Any], slope: Callable[[Any, Any], Any], sign: float
) -> Rule:
    """Make a rule for u ≥ 0. `sign` is 1 if it is convex, and −1 if it is concave."""

    def within(function: Callable[[Any, Any], Any], outside: float) -> Callable[[Any, Any], Any]:
        return lambda u, k: np.where(u < 0, outside, function(np.abs(u), k))

    return Rule(name, within(value, sign * np.inf), within(slope, -sign * np.inf), least=0.0)


def _huber(u: Any, k: Any) -> Any:
    inner = np.minimum(np.abs(u), k)
    return inner * (2 * np.abs(u) - inner)


def _sigmoid(u: Any) -> Any:
    return 1 / (1 + np.exp(-u))


def _exp(u: Any, k: Any) -> Any:
    return np.exp(u)


def _power(u: Any, k: Any) -> Any:
    return u**k


def _power_slope(u: Any, k: Any) -> Any:
    return k * u ** (k - 1)


SQUARE = Rule("square", lambda u, k: u * u, lambda u, k: u + u, lambda u, k: 2.0, flat_at_zero=True)
EXP = Rule("exp", _exp, _exp, _exp)
HUBER = Rule(
    "huber",
    _huber,
    lambda u, k: 2 * np.minimum(np.maximum(u, -k), k),
    lambda u, k: 2.0 * (np.abs(u) <= k),
    flat_at_zero=True,
)
LOGISTIC = Rule(
    "logistic",
    lambda u, k: np.maximum(u, 0) + np.log1p(np.exp(-np.abs(u))),
    lambda u, k: _sigmoid(u),
    lambda u, k: _sigmoid(u) * _sigmoid(-u),
)
# For even powers, and for any power above 1 of what cannot be negative.
PLAIN_POWER = Rule(
    "power",
    _power,
    _power_slope,
    lambda u, k: k * (k - 1) * np.where(u == 0, 0.0, u ** (k - 2)),
    flat_at_zero=True,
)
CONVEX_POWER = _on_positives("power", _power, _power_slope, 1)
ROOT = _on_positives("power", _power, _power_slope, -1)
LOG = _on_positives("log", lambda u, k: np.log(u), lambda u, k: 1 / u, -1)
ENTROPY = _on_positives("entr", lambda u, k: _special("entr", u), lambda u, k: -1 - np.log(u), -1)
XEXP = _on_positives("xexp", lambda u, k: u * np.exp(u), lambda u, k: (1 + u) * np.exp(u), 1)
DIVERGENCE = _on_positives(  # k·log(k/u), which is 0 where k is.
    "rel_entr", lambda u, k: _special("rel_entr", k, u), lambda u, k: np.where(k == 0, 0, -k / u), 1
)


def _constant(curve: Curve) -> Values | None:
    return curve.offset if isinstance(curve, Line) and not np.any(curve.scale) else None


def raised(inner: Curve, power: float, is_signed: bool) -> Curve:
    """Return inner**power. With `is_signed`, it is defined only where `inner` is at least 0."""
    if power in (0, 1):
        return inner if power else Line(0.0, 1.0)
    if power == 2:
        factor, inner = unscaled(inner)
        return scaled(
            factor**2, Applied(SQUARE, 0.0, inner.inner if isinstance(inner, Size) else inner)
        )
    if power > 1 and not is_signed:
        return Applied(PLAIN_POWER, power, inner)
    return Applied(ROOT if 0 < power < 1 else CONVEX_POWER, power, inner)


def _read_power(atom: Any, inner: Curve) -> Curve:
    if atom.p_used is None:
        raise UnreadableError("its power is a parameter")
    is_signed = len(atom.domain) > len(atom.args[0].domain) and not atom.args[0].is_nonneg()
    return raised(inner, float(atom.p.value), is_signed)


def _relative_entropy(atom: Any, top: Curve, bottom: Curve) -> Curve:
    if (k := _constant(top)) is not None and np.all(k >= 0):
        return Applied(DIVERGENCE, k, bottom)
    if (k := _constant(bottom)) is not None and np.all(k > 0):
        return total(scaled(-1.0, Applied(ENTROPY, 0.0, top)), scaled(-np.log(k), top))
    raise UnreadableError("one of its two arguments must be a constant in its domain")


def _divergence(atom: Any, top: Curve, bottom: Curve) -> Curve:
    return total(_relative_entropy(atom, top, bottom), total(bottom, scaled(-1.0, top)))


def largest(*curves: Curve) -> Curve:
    """Return the largest of some curves."""
    return reduce(Larger, curves)


def smallest(*curves: Curve) -> Curve:
    """Return the smallest of some curves."""
    return scaled(-1.0, largest(*(scaled(-1.0, curve) for curve in curves)))


def soft_largest(first: Curve, second: Curve) -> Curve:
    """Return log(exp(first) + exp(second))."""
    first, second = (second, first) if _constant(second) is not None else (first, second)
    return total(first, Applied(LOGISTIC, 0.0, total(second, scaled(-1.0, first))))


def is_squared_line(curve: Curve) -> TypeGuard[Applied]:
    """Tell whether a curve is (scale·t + offset)²."""
    return isinstance(curve, Applied) and curve.rule is SQUARE and isinstance(curve.inner, Line)


def _is_never_negative(curve: Curve) -> bool:
    factor, inner = unscaled(curve)
    is_size = isinstance(inner, Size) or getattr(inner, "rule", None) is SQUARE
    return is_size and bool(np.all(factor >= 0))


def _applying(rule: Rule) -> Callable[..., Curve]:
    return lambda atom, inner: Applied(rule, 0.0, inner)


# By the name of the atom's class. The other elementwise atoms are built from these.
ELEMENTWISE: dict[str, Callable[..., Curve]] = {
    "abs": lambda atom, inner: inner if _is_never_negative(inner) else Size(inner),
    "entr": _applying(ENTROPY),
    "exp": _applying(EXP),
    "huber": lambda atom, inner: Applied(HUBER, float(atom.M.value), inner),
    "kl_div": _divergence,
    "log": _applying(LOG),
    "log1p": lambda atom, inner: Applied(LOG, 0.0, total(inner, Line(0.0, 1.0))),
    "logistic": _applying(LOGISTIC),
    "maximum": lambda atom, *curves: largest(*curves),
    "minimum": lambda atom, *curves: smallest(*curves),
    "Power": _read_power,
    "PowerApprox": _read_power,
    "rel_entr": _relative_entropy,
    "xexp": _applying(XEXP),
}
