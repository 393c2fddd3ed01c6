"""Drawing results. This module, and matplotlib with it, loads only when something is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ._arrays import is_pandas, is_vector
from ._data import Data
from ._fit import Fit, Selection
from ._tables import cell, printable
from ._types import Floats, Ints

if TYPE_CHECKING:
    from .selection.bands import Band

# Okabe and Ito's palette, which people with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#9A9A9A"
MOST_DRAWN = 10_000  # Beyond this, each narrow strip is drawn by its extremes.


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's label as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(8, 3.2), layout="constrained")
    return ax


def _legend(ax: Axes) -> None:
    # A fixed place: finding the best one visits every point.
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=4,
        frameon=False,
        borderaxespad=0,
        fontsize="small",
    )


def _positions(data: Data, ax: Axes) -> Any:
    """Return where the points go: at their labels if those are ordered numbers or dates."""
    index = data.index
    ax.set_xlabel("index" if index is None or index.name is None else literal(index.name))
    ax.set_ylabel(literal(data.name or "value"))
    if index is None:
        return np.arange(data.size)
    if is_pandas(index, "PeriodIndex"):
        index = index.to_timestamp()
    if index.dtype.kind in "iufM" and index.is_monotonic_increasing:
        return (
            index.tz_localize(None).to_numpy() if index.dtype.kind == "M" else index.to_numpy(float)
        )
    labels = FuncFormatter(lambda x, _: literal(index[int(x)]) if 0 <= x < len(index) else "")
    ax.xaxis.set(major_locator=MaxNLocator(6, integer=True), major_formatter=labels)
    return np.arange(data.size)


def _extremes(values: Floats) -> Ints:
    """Return the points to draw: all, or the ends and the least and greatest of each strip."""
    if values.size <= MOST_DRAWN:
        return np.arange(values.size)
    width = -(-2 * values.size // MOST_DRAWN)
    strips = np.pad(values, (0, -values.size % width), mode="edge").reshape(-1, width)
    starts, gaps = width * np.arange(len(strips)), np.isnan(strips)
    least, greatest = (
        np.where(gaps, np.inf, strips).argmin(1),
        np.where(gaps, -np.inf, strips).argmax(1),
    )
    return np.unique(
        np.r_[0, starts + least, starts + greatest, values.size - 1].clip(0, values.size - 1)
    )


def _draw_data(data: Data, x: Any, ax: Axes) -> None:
    y = data.with_gaps(data.y).ravel()
    shown = _extremes(y)
    dots = {"color": GREY, "marker": ".", "markersize": 3 if y.size > 150 else 5, "linestyle": ""}
    style: dict[str, Any] = dots if y.size <= MOST_DRAWN else {"color": "#C4C4C4", "linewidth": 0.6}
    label = None if any(line.get_gid() == "data" for line in ax.lines) else "data"
    ax.plot(x[shown], y[shown], label=label, gid="data", zorder=1, **style)


def _draw_steps(fit: Fit, x: Any, ax: Axes, colour: str, label: str) -> None:
    mu = fit.mu.ravel()
    if 2 * fit.jumps.size > MOST_DRAWN:
        corners = _extremes(mu)
    else:
        corners = np.unique(np.r_[0, fit.jumps - 1, fit.jumps, mu.size - 1])
    smooth = not fit.exact and not fit.tolerance  # Our one iterative solver fits polynomials.
    style = "default" if smooth else "steps-mid"
    ax.plot(
        x[corners],
        mu[corners],
        drawstyle=style,
        color=colour,
        linewidth=1.6,
        label=label,
        gid="fit",
    )


def plot_fit(fit: Fit, data: Data, ax: Axes | None) -> Axes:
    """Draw a fit as steps over its data, or as a picture."""
    if fit.mu.ndim > 2:
        raise ValueError(f"cannot draw a fit of shape {fit.mu.shape}; draw a slice of fit.mu")
    ax = _axes(ax)
    if not is_vector(fit.mu.shape):
        picture = ax.imshow(fit.mu, cmap="cividis", interpolation="nearest")
        ax.figure.colorbar(picture, ax=ax, label="fitted value")
        ax.set(
            xlabel="column",
            ylabel="row",
            title=f"{literal(fit.problem)}: {len(fit.blocks):,} regions",
        )
        return ax
    x = _positions(data, ax)
    if not any(
        line.get_gid() == "data" and np.array_equal(line.get_ydata(), fit.y.ravel())
        for line in ax.lines
    ):
        _draw_data(data, x, ax)
    earlier = sum(line.get_gid() == "fit" for line in ax.lines)
    _draw_steps(fit, x, ax, COLOURS[earlier % len(COLOURS)], literal(fit.problem))
    _legend(ax)
    return ax


def plot_fits(fits: Sequence[Fit], names: Sequence[Any], ax: Axes | None) -> Axes:
    """Draw several fits without their data."""
    ax = _axes(ax)
    for fit, name, colour in zip(fits, names, cycle(COLOURS)):
        _draw_steps(fit, _positions(fit._data, ax), ax, colour, literal(name))
    ax.set_ylabel("fitted value")
    if len(fits) <= len(COLOURS):
        _legend(ax)
    return ax


def plot_band(band: Band, data: Data, ax: Axes | None) -> Axes:
    """Shade a band, and mark each jump's interval along the foot of the axes."""
    ax = _axes(ax)
    x = _positions(data, ax)
    if not ax.lines:
        _draw_data(data, x, ax)
    lower, upper = band.lower.ravel(), band.upper.ravel()
    shown = np.union1d(_extremes(lower), _extremes(upper))
    if len(band.jump_intervals) < MOST_DRAWN:
        shown = np.union1d(shown, np.r_[band.jump_intervals[:, 0] - 1, band.jump_intervals.ravel()])
    label = f"{100 * (1 - band.alpha):g}% band"
    ax.fill_between(
        x[shown],
        lower[shown],
        upper[shown],
        step="mid",
        color=COLOURS[5],
        alpha=0.4,
        lw=0,
        label=label,
        zorder=1.5,
    )
    if len(band.jump_intervals):
        ends = x[np.repeat(band.jump_intervals - [1, 0], [1, 2], axis=1)].ravel()
        heights = np.tile([0.02, 0.02, np.nan], len(band.jump_intervals))
        ax.plot(
            ends,
            heights,
            "|-",
            color=COLOURS[1],
            transform=ax.get_xaxis_transform(),
            label="jump interval",
        )
    _legend(ax)
    return ax


def plot_path(lams: Floats, values: Floats, ax: Axes | None) -> Axes:
    """Draw each point's fitted value against λ₂."""
    ax = _axes(ax)
    ax.plot(lams, values, color=COLOURS[0], linewidth=0.6, alpha=0.6)
    ax.set(xscale="log", xlabel="lam2", ylabel="fitted value")
    return ax


def plot_selection(selection: Selection, ax: Axes | None) -> Axes:
    """Draw the best score for each value of the parameter that was tried at the most values."""
    ax, rows = _axes(ax), selection.rows
    names = [name for name, value in rows[0].items() if name != "score" and np.isscalar(value)]
    name = max(names, key=lambda name: len({row[name] for row in rows}), default=None)
    places = [row[name] for row in rows] if name else list(range(len(rows)))
    best: dict[Any, float] = {}
    for place, row in zip(places, rows, strict=True):
        best[place] = min(best.get(place, np.inf), row["score"])
    x, scores = (np.array(column) for column in zip(*sorted(best.items()), strict=True))
    ax.plot(
        x,
        scores,
        ".-",
        color=COLOURS[0],
        label="best over the others" if len(x) < len(rows) else "score",
    )
    chosen = places[selection.chosen]
    ax.plot(
        chosen,
        rows[selection.chosen]["score"],
        "o",
        color=COLOURS[1],
        label=f"chosen: {literal(cell(chosen))}",
    )
    for values, set_scale in ((x, ax.set_xscale), (scores, ax.set_yscale)):
        if values.dtype.kind == "f" and values.min() > 0 and values.max() > 20 * values.min():
            set_scale("log")
    ax.set(xlabel=literal(name or "candidate"), ylabel=f"{selection.method} score")
    _legend(ax)
    return ax
