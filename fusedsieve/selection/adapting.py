"""Choosing σ for `estimate`: from differences if the model holds, and otherwise more warily."""

from typing import NamedTuple

import numpy as np

from ..base.sums import ones_if_none, typical_weight, weighted_sum
from ..base.types import Params
from ..core.problems.pilot import Pilot
from ..inputs.data import Data
from ..solvers.counts.robust_potts import fit_robust_potts
from ..solvers.counts.segmentation import potts_segmentation
from .doubts import Trial

SHORTEST_TESTED = 12  # Fewer points cannot show that the model is wrong.
MOST_OUTLIERS = 0.05  # A larger share is the noise itself.
MOST_CORRELATION = 0.8  # Beyond it, noise cannot be told from a trend.
MOST_ROUNDS = 10
COUNTED_PARTS = 8
CAP = 3.0  # In σ.
MOST_CLEAN_SPIKES = 2  # More spikes than this in noise-free data are intermittent noise.


class Search:
    """Fits at several values of σ, and a record of them."""

    def __init__(self, data: Data) -> None:
        self.data = data
        self.rows = list[Params]()

    def cap(self, sigma: float) -> float:
        """Return the error past which a point of typical weight is an outlier."""
        return (
            CAP
            * sigma
            / float(np.sqrt(typical_weight(ones_if_none(self.data.weights, self.data.y))))
        )

    def fit(self, sigma: float, robust: bool = False) -> Trial:
        """Segment at the jump cost that σ implies."""
        y, w, cost = self.data.y, self.data.weights, Pilot(self.data, sigma).jump_cost
        if robust:
            mu = fit_robust_potts(y, w, cost, self.cap(sigma))
        else:
            mu = potts_segmentation(y, w, cost, 0.0).fit(y, w)
        trial = Trial(y, w, mu, sigma, robust)
        self.rows.append({"sigma": sigma, "score": trial.correlation})
        return trial

    def without_spikes(self, sigma: float) -> Trial:
        """Segment, and do so again with a cap if there are spikes or outliers."""
        trial = self.fit(sigma)
        wild = trial.spikes > 0 or trial.outliers.any()
        return self.fit(sigma, robust=True) if wild and sigma else trial

    def upwards(self, trial: Trial) -> Trial:
        """Raise σ while the residuals are correlated: differences understate such noise."""
        for _ in range(MOST_ROUNDS):
            if not trial.is_correlated or trial.correlation > MOST_CORRELATION:
                break
            trial = self.fit(trial.long_run_sigma, trial.robust)
        return trial

    def downwards(self) -> Trial:
        """Start as if all variation were noise, and lower σ while the residuals allow it."""
        y, w = self.data.y, self.data.weights
        errors = y - np.average(y, weights=w)
        trial = self.without_spikes(float(np.sqrt(weighted_sum(errors**2, w) / y.size)))
        for _ in range(MOST_ROUNDS):
            if not 0 < trial.long_run_sigma < 0.95 * trial.sigma:
                break
            trial = self.without_spikes(trial.long_run_sigma)
        return trial


class Choice(NamedTuple):
    """What to solve, and a sentence on what the data showed if the model failed."""

    trial: Trial
    notice: str = ""
    flat: bool = False


def _line_fits_better(trial: Trial) -> bool:
    y, w = trial.y, trial.weights
    places = np.arange(y.size) - np.average(np.arange(y.size), weights=w)
    errors = y - np.average(y, weights=w)
    errors -= places * weighted_sum(places * errors, w) / weighted_sum(places**2, w)
    return trial.starts.size > 1 and weighted_sum(errors**2, w) < weighted_sum(
        (y - trial.mu) ** 2, w
    )


def _what_was_seen(first: Trial, last: Trial) -> str:
    """Name the likeliest reason why the model failed, and the tool for it."""
    wary = "so only the largest changes are kept"
    if period := last.period or first.period:
        return f"A season of about {period:.0f} points shows, {wary}; subtract it and fit again."
    if last.is_correlated or last.has_slopes or last.correlation > MOST_CORRELATION / 2:
        return f"The data drift and are not blocky, {wary}; trend_filter suits a trend."
    return f"The noise is intermittent or skewed, {wary}; quantile_fused_lasso suits such noise."


def _sigma_of_counts(trial: Trial) -> float:
    """Return σ where the rate is highest if the data look like Poisson counts, and else 0."""
    y = trial.y
    if trial.weights is not None or y.min() < 0 or np.any(y != np.round(y)):
        return 0.0
    if not y.mean() / 2 < np.mean(np.diff(y) ** 2) / 2 < 2 * y.mean():  # Variance equals mean.
        return 0.0
    return float(np.sqrt(max(part.mean() for part in np.array_split(y, COUNTED_PARTS))))


def adapt(search: Search, sigma: float) -> Choice:
    """Test the fit at the σ of the differences, and replace it if it fails."""
    if search.data.y.size < SHORTEST_TESTED:
        return Choice(search.fit(sigma))
    first = search.without_spikes(sigma)
    if sigma == 0 and first.spikes <= MOST_CLEAN_SPIKES:
        return Choice(first)
    if (of_counts := _sigma_of_counts(first)) > 1.1 * sigma:
        trial = search.without_spikes(of_counts)
        if trial.looks_white:
            notice = (
                "The data look like counts, so sigma is that of the highest rate; "
                "poisson_fused_lasso suits counts."
            )
            return Choice(trial, notice)
    trial = search.upwards(first) if sigma else first
    if sigma and trial.outliers.mean() <= MOST_OUTLIERS and trial.looks_white:
        if trial is not first:
            return Choice(trial, "The noise is correlated, so sigma was raised to allow for that.")
        if trial.robust and trial.is_uneven:
            notice = (
                "The noise is larger in some parts, so robust_potts set the furthest points aside "
                'as outliers; the option noise "uneven" suits such noise.'
            )
            return Choice(trial, notice)
        if trial.robust:
            return Choice(trial, "Some points are outliers, so robust_potts set them aside.")
        return Choice(trial)
    trial = search.downwards()
    if _line_fits_better(trial):
        notice = (
            "The data are not blocky: a straight line fits them better than steps, so no jump is "
            "reported; trend_filter suits a trend."
        )
        return Choice(trial, notice, flat=True)
    return Choice(trial, _what_was_seen(first, trial))
