"""Tests of the model "flat blocks and white noise" on a fit. Each seldom fails where it holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.types import Bools, Floats, Ints, Weights

SIGNIFICANT = 3.5  # Standard errors that an effect must pass before it is believed.
RARE = 1e-3  # The chance that noise alone passes for a season.
SPIKE = 2  # A block this short that lies above or below both neighbours is a spike.
LONGEST_TESTED = 1 << 16  # Slopes and seasons that matter show within so many points.


@dataclass(frozen=True)
class Trial:
    """A piecewise constant fit, with the noise level that it assumed."""

    y: Floats
    weights: Weights
    mu: Floats
    sigma: float
    robust: bool  # Whether it was fitted with a cap on each point's error.

    @cached_property
    def starts(self) -> Ints:
        """Where each block begins."""
        return np.r_[0, np.flatnonzero(self.mu[1:] != self.mu[:-1]) + 1]

    @cached_property
    def _errors(self) -> Floats:
        errors = self.y - self.mu
        return errors if self.weights is None else errors * np.sqrt(self.weights)

    @cached_property
    def outliers(self) -> Bools:
        """The points further from the fit than Gaussian noise would put any."""
        return np.abs(self._errors) > self.sigma * (np.sqrt(2 * np.log(self.y.size)) + 1.2)

    @cached_property
    def residuals(self) -> Floats:
        """The errors, with those of outliers set to 0."""
        return np.where(self.outliers, 0.0, self._errors) if self.outliers.any() else self._errors

    @cached_property
    def spread(self) -> float:
        """The root mean square of the residuals."""
        return float(np.sqrt(np.einsum("i,i", self.residuals, self.residuals) / self.y.size))

    @cached_property
    def correlation(self) -> float:
        """The correlation of neighbouring residuals."""
        products = float(np.einsum("i,i", self.residuals[1:], self.residuals[:-1]))
        return products / self.y.size / self.spread**2 if self.spread**2 else 0.0

    @property
    def long_run_sigma(self) -> float:
        """The σ of the white noise whose long averages would vary as the residuals' do."""
        correlation = min(max(self.correlation, 0.0), 1 - 1e-9)
        return self.spread * float(np.sqrt((1 + correlation) / (1 - correlation)))

    @property
    def spikes(self) -> int:
        """How many blocks are spikes. At either end, every such short block is."""
        rises = np.diff(self.mu[self.starts]) > 0
        turns = np.r_[True, rises[1:] != rises[:-1], True][: self.starts.size]
        return int(np.sum(turns & (np.diff(self.starts, append=self.y.size) <= SPIKE)))

    @property
    def is_correlated(self) -> bool:
        """Whether neighbouring residuals agree so much that σ is too low."""
        believed = self.correlation > SIGNIFICANT / np.sqrt(self.y.size)
        return bool(believed and self.long_run_sigma > 1.05 * self.sigma)

    @cached_property
    def has_slopes(self) -> bool:
        """Whether the blocks slope inside, as the steps of a staircase fitted to a trend do."""
        stops = np.r_[self.starts[1:], self.y.size]
        count = int(np.searchsorted(self.starts, LONGEST_TESTED))
        starts = self.starts[:count]
        lengths = (stops - self.starts)[:count]
        places = np.arange(stops[count - 1]) - np.repeat(starts + (lengths - 1) / 2, lengths)
        moments = np.add.reduceat(places * self.residuals[: places.size], starts)
        variances = self.sigma**2 * lengths * (lengths**2.0 - 1) / 12
        if not variances.any():
            return False
        levels = self.mu[self.starts]
        climbs = np.sign(np.r_[levels[1:], levels[-1]] - np.r_[levels[0], levels[:-1]])[:count]
        scores = moments[lengths > 1] / np.sqrt(variances[lengths > 1])
        with_the_stairs = np.sum(scores * climbs[lengths > 1]) / np.sqrt(scores.size)
        return bool(with_the_stairs > SIGNIFICANT)

    @cached_property
    def period(self) -> float:
        """The period of a season in the residuals, or 0: a peak far above its neighbours."""
        residuals = self.residuals[:LONGEST_TESTED]
        if residuals.size < 48 or not (self.spread**2):
            return 0.0
        # Taking out the correlation levels the spectrum, whose slow end would pass for a peak.
        whitened = (residuals[1:] - self.correlation * residuals[:-1]) / self.spread
        power = np.abs(np.fft.rfft(whitened, residuals.size)) ** 2
        power /= power.mean() or 1.0
        # The geometric mean of exponential values is 0.56 of their mean, and ignores a peak.
        around = np.exp(np.convolve(np.log(power + 1e-9), np.full(21, 1 / 21), "same")) / 0.56
        heights = (power / np.maximum(around, 1.0))[4:]
        if heights.max() < np.log(power.size / RARE):
            return 0.0
        return residuals.size / (4 + int(heights.argmax()))

    @property
    def is_uneven(self) -> bool:
        """Whether the typical error of one quarter of the series is far above another's."""
        sizes = [np.median(np.abs(part)) for part in np.array_split(self._errors, 4)]
        # The logarithm of a ratio of two such medians has the standard error 3.3/√n.
        return bool(max(sizes) > min(sizes) * (1.5 + SIGNIFICANT * 3.3 / np.sqrt(self.y.size)))

    @property
    def looks_white(self) -> bool:
        """Whether the residuals show no correlation, slope or season."""
        return not (self.is_correlated or self.has_slopes or self.period)
