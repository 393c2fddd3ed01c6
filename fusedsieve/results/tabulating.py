"""A fit as columns, and in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.tables import abridged, cell, counted, describe, printable
from ..base.types import Params
from ..core.declarations.backends import LOCAL
from .partition import piece_labels, pieces, sloping_pieces, spread_out

if TYPE_CHECKING:
    from .fit import Fit


def block_columns(fit: Fit, labels: Any = None, printed: bool = False) -> Params:
    """Return the blocks, or a trend's pieces, with their first and last points' `labels`.

    Pieces that join are `printed` as those that do not, and are stored by the values at their ends.
    """
    x = fit._marks.get("positions")
    describe_pieces = sloping_pieces if printed else pieces
    table = fit.blocks if fit.knots is None else describe_pieces(fit.mu.ravel(), fit.knots, x)
    columns = spread_out({name: table[name] for name in table.dtype.names}, fit._data.columns)
    if labels is not None and fit._on_points and not fit._has_regions:
        if x is not None and (fit.knots is not None or "breaks" in fit._marks):
            labels = labels[np.argsort(x, kind="stable")]
        columns |= {"first": labels[table.start], "last": labels[table.stop - 1]}
    return columns


def point_columns(fit: Fit) -> Params:
    """Return the data, the fit and the block of every point."""
    shape = (
        fit._data.shape
        if fit._by_rows or (not fit._on_points and len(fit._data.shape) == 2)
        else -1
    )
    columns: Params = {"y": fit.y.reshape(shape)}
    if fit._on_points:
        columns["mu"] = fit.mu.reshape(shape)
    if fit._predicted is not None and not (fit._on_points and np.array_equal(fit.fitted, fit.mu)):
        columns["fitted"] = fit.fitted.reshape(shape)
    if fit._on_points and fit.knots is None:
        columns["block"] = fit.labels.ravel()
    elif fit._on_points and fit.knots is not None:
        columns["block"] = piece_labels(fit.mu.size, fit.knots, fit._marks.get("positions"))
    if "outliers" in fit._marks:
        columns["outlier"] = np.isin(np.arange(fit._data.size), fit.outliers)
    return spread_out(columns, fit._data.columns)


def summary_of(fit: Fit) -> str:
    """Describe the problem, the solver and the objective, in a few lines."""
    route = "solved exactly" if fit.exact else f"solved by {fit.solver}, {fit.status}"
    if fit.status == LOCAL:
        route = f"a local solution, found by {fit.solver}"
    elif fit.solver == "global" and fit.status == "optimal":
        route = "the global optimum"
    elif fit.gap is not None and fit.status != "optimal":
        route += f", gap {fit.gap:.3g}"
    elif (fit._details or {}).get("exact_knots"):
        route += ", finished on its exact knots"
    if fit.knots is None:
        found = counted(len(fit.blocks), "piece" if fit._marks.get("degree") else "block")
    else:
        found = f"{counted(fit.knots.size + 1, 'piece')} with {counted(fit.knots.size, 'knot')}"
    if "outliers" in fit._marks:
        found += f" and {counted(fit._marks['outliers'].size, 'outlier')}"
    missing = fit._data.size - fit._data.seen.size
    lines = [
        f"{printable(fit.problem)}({describe(fit.params)}) on {fit._data.size:,} points"
        + (f" ({missing:,} missing)" if missing else ""),
        f"{found}, objective {cell(fit.objective)}, {route}",
    ]
    return "\n".join(lines + ([fit.selection.summary] if fit.selection else []))


def printed_table(fit: Fit) -> tuple[str, list[str], list[list[Any]], str]:
    """Return the title, header, rows and note that a fit prints as."""
    columns = block_columns(fit, printed=True)
    shown = abridged(len(next(iter(columns.values()))))
    rows = [["…" if i is None else values[i].item() for values in columns.values()] for i in shown]
    return fit.summary, list(columns), rows, ""
