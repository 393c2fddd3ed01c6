"""Choosing how to draw a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..inputs.arrays import is_vector
from .drawing import Curve, Sheet, plot_coefficients, plot_columns, plot_image, plot_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .fit import Fit


def sheet_of(fit: Fit) -> Sheet:
    """Return the data that a fit is drawn over."""
    return Sheet(fit.y.ravel(), fit._data.index, fit._data.name, fit._marks.get("positions"))


def curve_of(fit: Fit, label: object) -> Curve:
    """Return what to draw of a fit."""
    if not fit._on_points:
        return Curve(fit.mu.ravel(), fit.jumps, label)
    values = fit.fitted.ravel()
    changes = np.abs(np.diff(fit.fitted.ravel()))
    # A prediction is drawn as steps if it moves only where μ jumps.
    blocky = (
        not fit._marks.get("degree")
        and np.delete(changes, fit.jumps - 1).max(initial=0) <= np.ptp(values) / 1000
    )
    return Curve(values, fit.jumps if blocky else None, label, fit.knots)


def plot_fit(fit: Fit, sheet: Sheet, ax: Axes | None) -> Axes:
    """Draw a fit in the way that suits its shape."""
    series = is_vector(fit._data.shape)
    if fit._by_rows and fit._on_points:
        return plot_columns(sheet._replace(y=fit.y), fit.fitted, fit.jumps, fit._data.columns, ax)
    if (
        fit._has_regions
        and not is_vector(fit.mu.shape)
        and not (series and sheet.y.size in fit.mu.shape)
    ):
        return plot_image(fit.mu, f"{fit.problem}: {len(fit.blocks):,} regions", ax)
    if not fit._on_points and (is_vector(fit.mu.shape) or fit._predicted is None or not series):
        return plot_coefficients(fit.mu, fit.problem, ax)
    parts = {
        k: v.ravel()
        for k, v in fit.variables.items()
        if v.size == sheet.y.size and not fit._builtin
    }
    if fit._on_points:
        curve = curve_of(fit, fit.problem)
        parts = (
            {"mu": fit.mu.ravel()} | parts
            if parts and not np.array_equal(fit.fitted, fit.mu)
            else parts
        )
    else:  # μ is a stack of components.
        curve = Curve(fit.fitted.ravel(), None, fit.problem)
        stack = fit.mu if fit.mu.shape[-1] == sheet.y.size else fit.mu.T
        parts |= {f"mu[{k}]": row for k, row in enumerate(stack)}
    return plot_series(sheet, curve, ax, parts, fit.outliers)
