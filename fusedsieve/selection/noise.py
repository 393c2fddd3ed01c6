"""The noise level, as callers see it."""

from typing import Any

from .._arrays import LARGEST
from .._data import Data, read_data
from .._graphs import read_graph
from .._noise import estimate_sigma, local_sigma
from .._parameters import real_number
from .._types import Floats


def sigma_of(data: Data, sigma: float | None) -> float:
    """Return the caller's σ if there is one, and else our estimate."""
    if sigma is not None:
        return real_number("sigma", sigma)
    found = estimate_sigma(data.y, data.weights, data.edges)
    if 0 < found < 1 / LARGEST:
        raise ValueError(f"the noise in y is about {found:.1g}, too small to square; rescale y")
    return found


def noise_level(y: Any, *, weights: Any = None, nan_policy: str = "raise") -> float:
    """Estimate the noise's standard deviation σ, in a way that jumps do not disturb.

    It starts at 1.4826·median|Δy|/√2 and then takes the root mean square of the differences within
    three standard deviations. Rounded data give at least the rounding's own noise; constant and
    noise-free blocky data give 0. With weights, point i has variance σ²/wᵢ.

    Parameters
    ----------
    y : array_like
        A series or an image.
    weights, nan_policy
        As for `solve`.

    Examples
    --------
    >>> round(fs.noise_level(fs.signals.toy(sigma=0.2).y), 1)
    0.2
    """
    data = read_data(y, weights, nan_policy, grid=True)
    if len(data.shape) > 1:
        read_graph(data, None, None)
    return sigma_of(data, None)


def noise_profile(y: Any, *, weights: Any = None, nan_policy: str = "raise") -> Floats:
    """Estimate a slowly varying σᵢ, which is what ``noise="uneven"`` weights by.

    log σᵢ is a broken line, fitted by likelihood to the differences that a running median does not
    mark as jumps. BIC chooses the number of its knots, so even noise gives a constant.

    Parameters
    ----------
    y, weights, nan_policy
        As for `solve`.

    Examples
    --------
    >>> y = fs.signals.noisy(np.zeros(5000), sigma=np.geomspace(1, 5, 5000)).y
    >>> fs.noise_profile(y)[[0, -1]].round()
    array([1., 5.])
    """
    data = read_data(y, weights, nan_policy)
    profile: Floats = data.expand(local_sigma(data.y, data.weights))
    return profile
