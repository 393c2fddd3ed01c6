"""Finding the term that keeps a declaration from being convex."""

from __future__ import annotations

import re
import textwrap
from typing import Any

from ...base.lazy import cp


def _brief(expression: Any) -> str:
    return textwrap.shorten(re.sub(r"\[[^\[\]]{24,}\]", "[…]", str(expression)), 160)


def _offending_term(expression: Any) -> Any:
    """Descend to the smallest part that breaks CVXPY's rules, or is added but is not convex."""
    for argument in expression.args:
        if not argument.is_dcp():
            return _offending_term(argument)
    if type(expression).__name__ == "AddExpression":
        return next((term for term in expression.args if not term.is_convex()), expression)
    return expression


def require_convex(name: str, declared: Any, mu: cp.Variable) -> None:
    """Refuse a declaration that CVXPY cannot solve, and point at the cause."""
    if not isinstance(declared, cp.Problem):
        raise TypeError(f"{name} must return a cvxpy.Problem, got {type(declared).__name__}")
    if not isinstance(declared.objective, cp.Minimize):
        raise ValueError(f"{name} must minimise; negate its objective and use cp.Minimize")
    if not any(variable is mu for variable in declared.variables()):
        raise ValueError(f"{name} does not use its first argument, the variable mu")
    if not declared.objective.is_dcp():
        term = _offending_term(declared.objective.expr)
        reason = (
            "is concave" if term.is_concave() else "has no curvature that CVXPY's rules can prove"
        )
        raise ValueError(f"{name} is not convex: the term `{_brief(term)}` {reason}")
    for constraint in declared.constraints:
        if not constraint.is_dcp():
            raise ValueError(
                f"{name} is not convex: the constraint `{_brief(constraint)}` is neither "
                "convex <= concave nor affine == affine"
            )
