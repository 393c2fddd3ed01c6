"""The estimate that needs no parameters."""

from __future__ import annotations

from typing import Any

from ..api.batch import fit_each
from ..api.solving import by_axis, solve_task
from ..base.sums import weighted_sum
from ..base.tables import cell
from ..base.types import Params
from ..core.problems.binding import bind
from ..core.problems.pilot import Pilot
from ..core.problems.problem import builtin
from ..inputs.data import Data
from ..inputs.noise import read_noisy_data, sigma_of
from ..results.fit import Fit
from ..results.fits import Fits
from ..results.selection import Selection
from .adapting import Choice, Search, adapt


def _solve(data: Data, search: Search, choice: Choice, zeros: bool) -> Fit:
    trial = choice.trial
    pilot = Pilot(data, choice.trial.sigma)
    params: Params = {"jump_cost": pilot.jump_cost}
    if choice.flat:  # No jump gains more than all the variation.
        params["jump_cost"] += weighted_sum((data.y - data.y.mean()) ** 2, data.weights)
    elif trial.robust:
        params["cap"] = search.cap(trial.sigma)
        return solve_task(bind(builtin("robust_potts"), data, params))
    params |= {"lam1": pilot.theory_lam1(trial.starts.size) if zeros else 0.0, "threshold": "hard"}
    return solve_task(bind(builtin("adaptive_potts"), data, params))


@by_axis
def estimate(
    y: Any,
    *,
    sigma: float | None = None,
    weights: Any = None,
    nan_policy: str = "raise",
    noise: str = "even",
    axis: Any = None,
) -> Fit | Fits:
    """Find the blocks and the zeros of a signal, with no parameter to choose.

    It solves `adaptive_potts`: each jump costs 3σ²·log n, and a block of b points is set to zero if
    its mean is below 2σ·√(log max(Ĵ, 3))/√b, where Ĵ is the number of blocks.

    It then tests that model. With outliers it solves `robust_potts` instead, and with a trend, a
    season, or correlated or skewed noise it raises σ. ``fit.selection.notice`` says what it saw.

    Parameters
    ----------
    y, weights, nan_policy, noise, axis
        As for `solve`.
    sigma : float, optional
        The noise's standard deviation. If it is given, the model is taken on trust. The default
        starts from `noise_level`.

    Returns
    -------
    Fit, or Fits if `axis` is given
        ``fit.selection`` says what was chosen.

    Examples
    --------
    >>> fs.estimate(fs.signals.toy().y).jumps
    array([100, 110, 210, 220, 320, 330])
    """

    def estimate_one(series: Any, series_weights: Any) -> Fit:
        data = read_noisy_data(series, series_weights, nan_policy, noise)
        search = Search(data)
        level = sigma_of(data, sigma)
        choice = adapt(search, level) if sigma is None else Choice(search.fit(level))
        fit = _solve(data, search, choice, zeros=True)
        if sigma is None and not (fit.mu.all() or data.y.min() <= 0 <= data.y.max()):
            fit = _solve(data, search, choice, zeros=False)  # No level is 0 if no datum nears it.
        source = "estimated" if sigma is None else "given"
        used = choice.trial.sigma
        if used != level:
            source += f"; differences gave {cell(level)}"
        summary = f"chosen by default from sigma {cell(used)} ({source})"
        if noise == "uneven":
            summary += ", weighting each point by its local noise"
        if choice.notice:
            summary += f". {choice.notice}"
        rows = search.rows
        fit.selection = Selection("default", used, summary, rows, len(rows) - 1, choice.notice)
        return fit

    return (
        estimate_one(y, weights) if axis is None else fit_each(estimate_one, y, weights, axis, True)
    )
