"""The estimate that needs no parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..api.batch import fit_each
from ..api.solving import by_axis, solve_task
from ..base.tables import cell
from ..base.types import Params
from ..core.pilot import Pilot
from ..core.problem import builtin
from ..core.task import bind
from ..inputs.data import Data
from ..inputs.noise import read_noisy_data, sigma_of
from ..results.fit import Fit
from ..results.fits import Fits
from ..results.selection import Selection
from ..solvers.segmentation import potts_segmentation

SIGNIFICANT = 3.0  # Standard errors that a correlation must pass before it is believed.
# On a trend, fewer blocks mean more correlation and so fewer blocks again; the cap ends that.
MOST_CORRELATION = 0.8
MOST_ROUNDS = 10


def _settle_sigma(data: Data, sigma: float, adapt: bool) -> tuple[Pilot, int, list[Params]]:
    """Segment, and raise σ to the long-run σ of an AR(1) while the residuals are correlated.

    Differences understate correlated noise, whose slow swings would then pass for blocks.
    """
    y, w, rounds = data.y, data.weights, list[Params]()
    while True:
        pilot = Pilot(data, sigma)
        blocks = potts_segmentation(y, w, pilot.jump_cost, 0.0)
        residuals = (y - blocks.fit(y, w)) * (1.0 if w is None else np.sqrt(w))
        variance = float(np.mean(residuals**2))
        correlation = (
            float(np.sum(residuals[1:] * residuals[:-1]) / y.size / variance) if variance else 0.0
        )
        rounds.append({"sigma": sigma, "score": correlation})
        capped = min(correlation, MOST_CORRELATION)
        long_run = float(np.sqrt(variance * (1 + capped) / (1 - capped)))
        believed = adapt and correlation > SIGNIFICANT / np.sqrt(y.size)
        if not believed or long_run < 1.05 * sigma or len(rounds) == MOST_ROUNDS:
            return pilot, blocks.stops.size, rounds
        sigma = long_run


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

    Parameters
    ----------
    y, weights, nan_policy, noise, axis
        As for `solve`.
    sigma : float, optional
        The noise's standard deviation. The default is `noise_level`, raised if the residuals turn
        out to be correlated.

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
        pilot, blocks, rounds = _settle_sigma(data, sigma_of(data, sigma), sigma is None)
        params = {
            "lam1": pilot.theory_lam1(blocks),
            "jump_cost": pilot.jump_cost,
            "threshold": "hard",
        }
        fit = solve_task(bind(builtin("adaptive_potts"), data, params))
        source = "given" if sigma is not None else "estimated"
        if len(rounds) > 1:
            source += f", and raised from {cell(rounds[0]['sigma'])} for correlated noise"
        summary = f"chosen by default from sigma {cell(pilot.sigma)} ({source})"
        if noise == "uneven":
            summary += ", weighting each point by its local noise"
        fit.selection = Selection("default", pilot.sigma, summary, rounds, len(rounds) - 1)
        return fit

    return (
        estimate_one(y, weights) if axis is None else fit_each(estimate_one, y, weights, axis, True)
    )
