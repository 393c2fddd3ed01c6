"""Finding a season in residuals, and its shape."""

from typing import NamedTuple

import numpy as np

from ...base.types import Floats

RARE = 1e-3  # The chance that noise alone passes for a season.
FEWEST_CYCLES = 3
FEWEST_POINTS = 48
LONGEST_TESTED = 1 << 16  # A season that matters shows within so many points.
MOST_HARMONICS = 12
LEAST_SHARE = 0.1  # Of the variance of the residuals, or of their steps.


class Season(NamedTuple):
    """Its period in points, and its value at each point."""

    period: float
    values: Floats


def _tapered(values: Floats) -> Floats:
    """Fade the ends, so that a season that stops in mid-cycle does not leak far."""
    ends = np.minimum(np.arange(values.size), np.arange(values.size)[::-1]) / values.size
    return np.asarray(values * np.sin(np.pi / 2 * np.minimum(4 * ends, 1)) ** 2)


def _peaks(residuals: Floats, caution: float = 2.0) -> list[int]:
    """List the counts of cycles at which the spectrum stands far above its neighbours."""
    from scipy.ndimage import median_filter

    # Taking out the correlation levels the spectrum, whose slow end would pass for a peak.
    whitened = residuals[1:] - residuals[1:] @ residuals[:-1] * residuals[:-1]
    power = np.abs(np.fft.rfft(_tapered(whitened), residuals.size)) ** 2
    power /= power.mean() or 1.0
    # The median of exponential values is log 2 of their mean, and ignores a peak.
    around = median_filter(power, 25, mode="mirror") / np.log(2)
    raw = np.abs(np.fft.rfft(_tapered(residuals))) ** 2
    is_high = power > caution * np.log(power.size / RARE) * around
    peaks = [
        int(k)
        for k in np.flatnonzero(is_high & (raw > 1e-3 * raw.max()))
        if k >= FEWEST_CYCLES and raw[k] > 4 * raw[max(k // 2, k - 10) : k - 1].max()
    ]
    return sorted(peaks, key=lambda k: -raw[k])


def _sharpened(residuals: Floats, frequency: float) -> float:
    """Climb to the top of a peak, on ever longer stretches of the series."""
    length = min(residuals.size, LONGEST_TESTED)
    while True:
        t = np.arange(length)
        for step in (1 / 4, 1 / 16, 1 / 64, 1 / 256):
            near = (frequency + step * np.arange(-3, 4) / length).clip(max=0.5)
            frequency = min(near, key=lambda f: _misfit(residuals[:length], 2 * np.pi * f * t))
        if length == residuals.size:
            return float(frequency)
        length = min(16 * length, residuals.size)


def _wave(values: Floats, phases: Floats) -> Floats:
    basis = np.array([np.cos(phases), np.sin(phases)])
    return np.asarray(np.linalg.lstsq(basis @ basis.T, basis @ values, 1e-6)[0] @ basis)


def _misfit(values: Floats, phases: Floats) -> float:
    return float(np.sum((values - _wave(values, phases)) ** 2))


def _levelled(residuals: Floats) -> Floats:
    """Take off the best line, and scale to unit length."""
    t = np.arange(residuals.size) - (residuals.size - 1) / 2
    level = residuals - residuals.mean() - t * (t @ residuals) / (t @ t)
    return np.asarray(level / (np.linalg.norm(level) or 1.0))


def may_repeat(residuals: Floats) -> bool:
    """Tell whether the residuals seem to repeat."""
    return residuals.size >= FEWEST_POINTS and bool(
        _peaks(_levelled(residuals[:LONGEST_TESTED]), 1.0)
    )


def _cycles_in_a_period(level: Floats, cycle: float) -> int:
    """Count the cycles after which the series comes back much nearer to itself than after one."""
    counts = [k for k in range(1, 7) if k == 1 or FEWEST_CYCLES * k * cycle <= level.size]
    lags = [round(k * cycle) for k in counts]
    for values in (level, np.diff(level)):
        apart = np.array([np.mean((values[lag:] - values[:-lag]) ** 2) for lag in lags])
        if apart.min() < 0.6 * apart[0]:
            return counts[int(np.argmax(apart <= 1.3 * apart.min()))]
    return 1


def season_of(residuals: Floats) -> Season | None:
    """Return the strongest season, if there is one. Its highest peak may be a harmonic."""
    tested = min(residuals.size, LONGEST_TESTED)
    if tested < FEWEST_POINTS or not (peaks := _peaks(_levelled(residuals[:tested]))):
        return None
    level = _levelled(residuals)
    strongest = _sharpened(level, peaks[0] / tested)
    # A cycle that is far from a whole number of points comes back late for that reason alone.
    is_whole = abs(1 / strongest - round(1 / strongest)) * strongest < 0.03
    harmonic = _cycles_in_a_period(level, 1 / strongest) if is_whole or len(peaks) > 1 else 1
    frequency, values = strongest / harmonic, np.zeros(level.size)
    t = np.arange(level.size, dtype=float)
    for k in range(1, min(int(0.501 / frequency), MOST_HARMONICS) + 1):
        phases = 2 * np.pi * k * frequency * t
        is_peak = any(abs(k * frequency * tested - peak) < 1 for peak in peaks)
        if is_peak or 1 / frequency <= 2 * MOST_HARMONICS:
            values += _wave(level, phases)
    shares = (np.var(change(values)) / np.var(change(level)) for change in (np.asarray, np.diff))
    if max(shares) < LEAST_SHARE:
        return None
    return Season(1 / frequency, values * float(residuals @ level))
