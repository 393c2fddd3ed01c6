"""Finding the term that keeps a declaration from being convex."""

from __future__ import annotations

import re
import textwrap
from typing import Any

from ...base.lazy import cp


def brief(expression: Any, width: int = 160) -> str:
    """Write an expression in a line, without its long constants."""
    text = re.sub(r"\[\[[^a-df-zA-Z]*?\]\]|\[[^\[\]]{24,}\]", "[…]", str(expression))
    return textwrap.shorten(
        re.sub(r"Promote\(([^(),]*), \([\d, ]*\)\)", r"\1", text), width, placeholder=" …"
    )


def _offending_term(expression: Any) -> Any:
    """Descend to the smallest part that breaks CVXPY's rules, or is added but is not convex."""
    for argument in expression.args:
        if not argument.is_dcp():
            return _offending_term(argument)
    if type(expression).__name__ == "AddExpression":
        return next((term for term in expression.args if not term.is_convex()), expression)
    return expression


def minimising(declared: Any) -> Any:
    """Return a problem that maximises as one that minimises, with a note that it was turned."""
    if not (isinstance(declared, cp.Problem) and isinstance(declared.objective, cp.Maximize)):
        return declared
    turned = cp.Problem(cp.Minimize(-declared.objective.expr), declared.constraints)
    turned.was_maximised = True
    return turned


def require_convex(name: str, declared: Any, mu: cp.Variable | None) -> None:
    """Refuse a declaration that CVXPY cannot solve, and point at the cause."""
    if not isinstance(declared, cp.Problem):
        raise TypeError(f"{name} must return a cvxpy.Problem, got {type(declared).__name__}")
    if mu is not None and not any(variable is mu for variable in declared.variables()):
        raise ValueError(f"{name} does not use its first argument, the variable mu")
    if not declared.objective.is_dcp():
        term = _offending_term(declared.objective.expr)
        reason = (
            "is concave" if term.is_concave() else "has no curvature that CVXPY's rules can prove"
        )
        raise ValueError(f"{name} is not convex: the term `{brief(term)}` {reason}")
    for constraint in declared.constraints:
        if any(hasattr(leaf, "touch_at") for leaf in constraint.parameters()):
            raise ValueError(
                f"{name} has a concave penalty in a constraint; put it in the objective"
            )
        if not constraint.is_dcp():
            raise ValueError(
                f"{name} is not convex: the constraint `{brief(constraint)}` is neither "
                "convex <= concave nor affine == affine"
            )
