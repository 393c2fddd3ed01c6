"""Simulating the multiscale statistic of `confidence_band` on pure noise."""

from functools import lru_cache

import numpy as np

from ..base.progress import progress_bar
from ..base.threads import in_threads
from ..base.types import Floats
from ..inputs.noise import estimate_sigma
from ..kernels.segmentation.multiscale import largest_windows

LONG = 4096  # From this length on, noise is reused and σ is estimated on a part of it.
REUSES = 8


def scale_penalties(n: int) -> Floats:
    """Return √(2·log(e·n/length)) for the lengths 1, 2, 4, … up to n."""
    return np.asarray(np.sqrt(2 * (1 + np.log(n / 2.0 ** np.arange(n.bit_length())))))


def _short_draws(n: int, studentised: bool, count: int, rng: np.random.Generator) -> Floats:
    sums = rng.standard_normal((count, n))
    worst = np.full(count, -np.inf)
    if studentised:
        sums /= np.array([estimate_sigma(row) for row in sums])[:, None]
    for scale, penalty in enumerate(scale_penalties(n)):
        largest = np.maximum(sums.max(axis=1), -sums.min(axis=1))
        worst = np.maximum(worst, largest / 2 ** (scale / 2) - penalty)
        sums = sums[:, 2**scale :] + sums[:, : -(2**scale)]
    return worst


def _long_draws(n: int, studentised: bool, count: int, rng: np.random.Generator) -> Floats:
    """White noise with its signs shuffled is white noise, so one vector serves several draws."""
    noise = rng.standard_normal(n)
    sums = np.empty(n + 1)
    penalties = scale_penalties(n)
    signs = 2 * rng.integers(2, size=n + count, dtype=np.int8) - 1
    sigma = 1.0
    if studentised:  # The error of an estimate of σ falls as 1/√n.
        sigma += (estimate_sigma(noise[:LONG]) - 1) * np.sqrt(LONG / n)
    largest = np.array([largest_windows(noise, signs[k : k + n], sums) for k in range(count)])
    spreads = sigma * 2 ** (np.arange(penalties.size) / 2)
    return np.asarray((largest / spreads - penalties).max(axis=1))


@lru_cache(maxsize=32)
def null_statistics(n: int, studentised: bool, draws: int, seed: int) -> Floats:
    """Return sorted draws of the statistic, with σ estimated in each if it is `studentised`."""
    draw, at_once = (_short_draws, 100_000 // n) if n < LONG else (_long_draws, REUSES)

    def simulate(start: int) -> Floats:
        count = min(at_once, draws - start)
        statistics = draw(n, studentised, count, np.random.default_rng([seed, start]))
        tick(count)
        return statistics

    with progress_bar(draws, "critical value") as tick:
        return np.sort(np.concatenate(in_threads(simulate, range(0, draws, at_once))))
