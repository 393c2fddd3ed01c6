"""A fit as a versioned dict of plain values, so that a pickle outlives the classes behind it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING

from ..base.types import Floats, Params
from ..core.declarations.expressions import fingerprint, same_fingerprint
from ..core.problems.registry import RELEASED
from ..core.problems.task import Task
from ..inputs.data import Data
from .selection import Selection

if TYPE_CHECKING:
    from .fit import Fit

PICKLE_FORMAT = 3
STORED = (
    *("problem", "params", "solver", "status", "tolerance", "objective"),
    *("_values", "_predicted", "_details", "_marks", "_bound", "_gap", "_helpers"),
    *("_builtin", "_has_details", "_on_points", "_neighbours", "_sense", "_fingerprint"),
)


def stored_state(fit: Fit) -> Params:
    """Return what a pickle holds of a fit."""
    arguments = vars(fit).get("_arguments")
    return {name: getattr(fit, name) for name in STORED} | {
        "format": PICKLE_FORMAT,
        "_arguments": fit._task.arguments if arguments is None else arguments,
        "_variables": fit._named,
        "_duals": fit.duals,
        "data": {field.name: getattr(fit._data, field.name) for field in fields(Data)},
        "selection": fit.selection and vars(fit.selection),
    }


def restore(fit: Fit, state: Params) -> None:
    """Fill an empty fit from a pickle of any format."""
    state = upgraded(state)
    fit._data = Data(**state.pop("data"))
    vars(fit).update(state)
    fit.selection = state["selection"] and Selection(**state["selection"])
    fit.mu = fit._in_input_shape(fit._values)


def upgraded(state: Params) -> Params:
    """Bring a stored fit to today's format."""
    state = dict(state)
    if (version := state.pop("format")) > PICKLE_FORMAT:
        raise ValueError(f"this fit is in format {version}; upgrade fusedsieve to open it")
    if version == 1:
        name = state["problem"]
        details = state["_details"] or {}
        is_trend = state["solver"] == "banded interior point" and name in RELEASED
        state |= {
            "_builtin": name in RELEASED,
            "_has_details": not name.endswith((", relaxed", ", constrained")),
            "_on_points": True,
            "_by_rows": False,
            "_marks": {"knots": details["knots"], "degree": state["params"]["order"]}
            if is_trend
            else {},
            "_predicted": state["_values"],
            "_fingerprint": None,
            "_variables": {},
            "_duals": [],
            "_helpers": None,
        }
    if version <= 2:
        edges = state["data"].get("edges") if state["_on_points"] else None
        state |= {"_neighbours": (state.pop("_by_rows"), edges), "_sense": 1.0}
    return state


def require_same_definition(
    task: Task, stored: Floats | None, objectives: Callable[[], tuple[float, float]]
) -> None:
    """Refuse to judge a stored fit by a problem that has since been given another meaning."""
    try:
        then, now = objectives() if stored is None else (stored, fingerprint(task.declare()[0]))
        same = same_fingerprint(then, now)
    except TypeError:  # Its parameters have changed.
        same = False
    if not same:
        raise ValueError(
            f"{task.problem.name} was redefined after this fit was made, so the fit cannot be "
            "judged by it; register the earlier definition, or solve again"
        )
