"""Seeded test signals. Each function returns a `Signal`, which unpacks as ``y, mu, sigma``."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .base.types import Floats
from .inputs.arrays import as_floats, real_number, whole_number

__all__ = ["Signal", "blocks", "noisy", "sparse_blocks", "staircase", "toy"]


class Signal(NamedTuple):
    """Data `y`, the true signal `mu`, and the noise's standard deviation `sigma`."""

    y: Floats
    mu: Floats
    sigma: Any


def noisy(mu: Any, sigma: Any = 1.0, *, seed: Any = 0) -> Signal:
    """Return y = μ + σ·ε with standard normal ε. `sigma` may have one value a point.

    Returns
    -------
    Signal
        The noisy `y`, the true `mu`, and `sigma`.

    Examples
    --------
    >>> fs.signals.noisy([1, 2], sigma=0).y
    array([1., 2.])
    """
    truth = as_floats(mu, "mu").copy()
    level = as_floats(sigma, "sigma") if np.ndim(sigma) else real_number("sigma", sigma)
    noise = np.random.default_rng(seed).standard_normal(truth.shape)
    return Signal(truth + level * noise, truth, level)


def toy(*, sigma: Any = 0.2, stretch: int = 1, seed: Any = 0) -> Signal:
    """Return the example of §2.4: seven blocks on 430 points, each `stretch` times as long.

    Returns
    -------
    Signal
        The noisy `y`, the true `mu`, and `sigma`.

    Examples
    --------
    >>> fs.signals.toy().y.shape
    (430,)
    """
    lengths = whole_number("stretch", stretch, 1) * np.array([100, 10, 100, 10, 100, 10, 100])
    return noisy(np.repeat([0, 2, -0.1, -2, 0, 2, 0.1], lengths), sigma, seed=seed)


def blocks(n: int = 2048, *, sigma: Any = 1.0, seed: Any = 0) -> Signal:
    """Return Donoho and Johnstone's Blocks, scaled as they do to a standard deviation of 7.

    Returns
    -------
    Signal
        The noisy `y`, the true `mu`, and `sigma`.

    Examples
    --------
    >>> int(np.count_nonzero(np.diff(fs.signals.blocks().mu)))
    11
    """
    places = [0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81]
    heights = [0, 40, -50, 30, -40, 50, -42, 21, 43, -31, 21, -42]  # Tenths, so the sums are exact.
    times = np.arange(whole_number("n", n, 1)) / n
    mu = np.cumsum(heights)[np.searchsorted(places, times, side="right")]
    return noisy(7 * mu / (mu.std() or 1), sigma, seed=seed)


def staircase(
    levels: Sequence[float] = (0, 1, 2), length: int = 100, *, sigma: Any = 0.2, seed: Any = 0
) -> Signal:
    """Return blocks of equal `length` at the given `levels`.

    Returns
    -------
    Signal
        The noisy `y`, the true `mu`, and `sigma`.

    Examples
    --------
    >>> fs.signals.staircase(length=2).mu
    array([0., 0., 1., 1., 2., 2.])
    """
    return noisy(np.repeat(levels, whole_number("length", length, 1)), sigma, seed=seed)


def sparse_blocks(
    n: int = 1000, blocks: int = 11, *, amplitude: float = 2.0, sigma: Any = 1.0, seed: Any = 0
) -> Signal:
    """Return exactly `blocks` blocks cut at random, every other one zero.

    The rest have a random sign and a size from `amplitude` to twice that.

    Returns
    -------
    Signal
        The noisy `y`, the true `mu`, and `sigma`.

    Examples
    --------
    >>> mu = fs.signals.sparse_blocks(100, blocks=5).mu
    >>> int(np.count_nonzero(np.diff(mu)))
    4
    """
    if whole_number("blocks", blocks, 1) > whole_number("n", n, 1):
        raise ValueError(f"blocks is {blocks}; expected at most n = {n}")
    rng = np.random.default_rng(seed)
    jumps = np.sort(rng.choice(n - 1, blocks - 1, replace=False)) + 1
    levels = amplitude * rng.uniform(1, 2, blocks) * rng.choice([-1, 1], blocks)
    levels[::2] = 0.0
    return noisy(np.repeat(levels, np.diff(jumps, prepend=0, append=n)), sigma, seed=rng)
