"""Choosing a problem's parameters from the data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..api.solving import solve_task
from ..base.errors import unknown
from ..base.progress import progress_bar
from ..base.sums import spread, weighted_sum
from ..base.tables import cell, describe
from ..base.types import EPS, Floats, Params
from ..core.pilot import Pilot
from ..core.problem import Problem, combinations
from ..core.registry import lookup
from ..core.task import bind, check_names
from ..inputs.arrays import whole_number
from ..inputs.data import Data
from ..inputs.graphs import read_graph
from ..inputs.noise import read_noisy_data, sigma_of
from ..results.fit import Fit
from ..results.selection import Selection
from .cross_validation import cross_validate
from .squeezing import squeeze

METHODS = ("squeeze", "sure", "bic", "cv", "theory")  # In order of preference.
Grid = Mapping[str, Iterable[Any]]


def _edge_parameter(problem: Problem) -> str | None:
    specs = list(problem.parameters.values())
    return specs[0].name if problem.builtin and [s.kind for s in specs] == ["per_edge"] else None


def _valid_methods(problem: Problem, has_grid: bool) -> list[str]:
    tuning = problem.tuning
    searchable = has_grid or tuning.grid is not None
    valid = {
        "squeeze": _edge_parameter(problem) is not None and not has_grid,
        "sure": searchable and tuning.size is not None and tuning.unbiased,
        "bic": searchable and tuning.size is not None,
        "cv": searchable,
        "theory": tuning.theory is not None and not has_grid,
    }
    return [method for method in METHODS if valid[method]]


def _choose_method(problem: Problem, method: str | None, has_grid: bool) -> str:
    if method is not None and method not in METHODS:
        raise ValueError(unknown("method", method, METHODS))
    valid = _valid_methods(problem, has_grid)
    if valid and (method is None or method in valid):
        return method or valid[0]
    asked = f"method {method!r} does not apply to" if method else "there is no default grid for"
    options = [", ".join(valid)] if valid else []
    if extra := [m for m in _valid_methods(problem, True) if m not in valid]:
        example = next(iter(problem.parameters), "name")
        options.append(f"{', '.join(extra)} given grid={{{example!r}: [...]}}")
    raise ValueError(
        f"{asked} {problem.name}{' with a grid' * has_grid}; these apply: {'; '.join(options)}"
    )


def _candidates(problem: Problem, pilot: Pilot, fixed: Params, grid: Grid | None) -> list[Params]:
    """Cross the caller's grid with the problem's own for whatever is still missing."""
    if grid is None:
        assert problem.tuning.grid is not None
        found = problem.tuning.grid(pilot, fixed)
        return list({repr(sorted(params.items())): params for params in found}.values())
    if not isinstance(grid, Mapping):
        raise TypeError(f"grid must map parameter names to values, got {type(grid).__name__}")
    check_names(problem, dict(grid))
    if both := sorted(grid.keys() & fixed.keys()):
        raise ValueError(f"{both[0]} is both fixed and in the grid; give it once")
    rows = combinations(fixed, **grid)
    if not rows:
        raise ValueError("grid has no values for one of its parameters")
    missing = [s for s in problem.parameters.values() if s.required and s.name not in rows[0]]
    if missing and problem.tuning.grid:
        return [params for row in rows for params in problem.tuning.grid(pilot, row)]
    return rows


def _criterion(problem: Problem, pilot: Pilot, candidates: list[Params], method: str) -> Floats:
    """Return (RSS + price·σ²·size)/n. SURE takes σ² off, to estimate the mean squared error."""
    assert problem.tuning.size is not None
    price = pilot.sigma**2 * (2 if method == "sure" else pilot.log_n)
    scores = []
    with progress_bar(len(candidates), method) as tick:
        for params in candidates:
            fit = solve_task(bind(problem, pilot.data, params))
            rss = weighted_sum((pilot.y - fit._values) ** 2, pilot.weights)
            scores.append((rss + price * problem.tuning.size(fit)) / pilot.y.size)
            tick(1)
    return np.array(scores) - (pilot.sigma**2 if method == "sure" else 0.0)


def _squeezed(pilot: Pilot, name: str, fixed: Params) -> tuple[Params, Selection]:
    if name in fixed:
        raise ValueError(f"{name} is given, so there is nothing to squeeze; leave it out")
    lam2, rounds = squeeze(pilot)
    if (source := pilot.data.source) is not None:  # Every edge of a gap gets the gap's penalty.
        lam2 = np.r_[lam2, lam2.max(initial=0.0)][source[:-1]]
    summary = (
        f"{name} chosen by local squeezing in {len(rounds)} rounds, with sigma {cell(pilot.sigma)}"
    )
    return {name: lam2}, Selection("squeeze", pilot.sigma, summary, rounds, len(rounds) - 1)


def _checked(problem: Problem, data: Data, fixed: Params) -> Params:
    """Check the fixed parameters before any grid is built on them."""
    check_names(problem, fixed)
    return {name: problem.parameters[name].check(value, data) for name, value in fixed.items()}


def tune(
    problem: str | Problem,
    y: Any,
    method: str | None = None,
    *,
    grid: Grid | None = None,
    sigma: float | None = None,
    folds: int = 5,
    n_jobs: int | None = None,
    weights: Any = None,
    nan_policy: str = "raise",
    noise: str = "even",
    **params: Any,
) -> Fit:
    """Choose the parameters that were not given, and return the fit at them.

    Parameters
    ----------
    problem, y, weights, nan_policy, noise
        As for `solve`.
    method : {"sure", "bic", "cv", "theory", "squeeze"}, optional
        "sure" minimises RSS + 2σ²·df, an unbiased estimate of the risk; "bic" minimises
        RSS + σ²·log n·size, which favours fewer blocks; "cv" minimises the error on held-out
        points; "theory" applies Theorem 2.7; "squeeze" finds (2.16)'s vector. The default is the
        first of squeeze, sure, bic and cv that applies.
    grid : dict, optional
        Values to try for each parameter. A problem of your own needs one.
    sigma : float, optional
        The noise's standard deviation. The default is `noise_level`.
    folds, n_jobs : int
        For "cv": the number of interleaved folds, and of joblib workers.
    **params
        Parameters to hold fixed.

    Returns
    -------
    Fit
        ``fit.curve`` is the table of scores, and ``fit.selection.plot()`` draws it.

    Examples
    --------
    >>> fs.tune("block_sieve", fs.signals.toy().y, method="bic").params["max_blocks"]
    7
    """
    found = lookup(problem)
    method = _choose_method(found, method, grid is not None)
    folds = whole_number("folds", folds, 2)
    data = read_noisy_data(y, weights, nan_policy, noise, found.on_graph)
    fixed = _checked(found, data, params)
    connected = replace(data)
    if found.on_graph:
        read_graph(connected, fixed.get("edges"), fixed.get("edge_weights"))
    pilot = Pilot(connected, sigma_of(connected, sigma))
    if method == "squeeze":
        chosen, selection = _squeezed(pilot, str(_edge_parameter(found)), fixed)
    else:
        if method == "theory":
            assert found.tuning.theory is not None
            candidates, scores = [found.tuning.theory(pilot, fixed)], np.zeros(1)
        else:
            candidates = _candidates(found, pilot, fixed, grid)
            if method == "cv":
                scores = cross_validate(found, connected, candidates, folds, n_jobs)
            else:
                scores = _criterion(found, pilot, candidates, method)
        # The first of the scores that tie, since grids start from the simplest fit.
        best = int(
            np.argmax(
                scores <= scores.min() + 1e-12 * abs(scores.min()) + (EPS * spread(data.y)) ** 2
            )
        )
        rows = [
            {name: value for name, value in row.items() if name not in fixed}
            | {"score": float(score)}
            for row, score in zip(candidates, scores, strict=True)
        ]
        chosen = candidates[best]
        summary = (
            describe({name: v for name, v in chosen.items() if name not in fixed}) or "nothing"
        )
        summary += f" chosen by {method}" + (f" from {len(rows)} candidates" * (len(rows) > 1))
        summary += "" if method == "cv" else f", with sigma {cell(pilot.sigma)}"
        selection = Selection(method, pilot.sigma, summary, rows, best)
    fit = solve_task(bind(found, data, chosen))
    fit.selection = selection
    return fit
