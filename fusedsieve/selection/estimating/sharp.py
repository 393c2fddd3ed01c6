"""Jumps that are sharp, and large against the noise right beside them."""

import numpy as np

from ...base.types import Floats, Ints

SIDE = 5  # Points whose mean is the level on each side of a jump.
SMEAR = 2  # Points on each side that may lie on its way.
BESIDE = 50  # Places on each side whose changes of level are the noise.
LARGE = 7.0  # In that noise's standard deviations.


def _is_sharp(y: Floats, changes: Floats, at: int) -> bool:
    reach = SIDE + SMEAR
    left, right = (
        changes[max(at - reach - BESIDE, SIDE) : at - reach],
        changes[at + reach :][:BESIDE],
    )
    beside = np.r_[left, right]
    if beside.size < BESIDE / 2:
        return False
    drift = np.median(beside)
    # Four fifths of Gaussian noise lie within 1.28σ, and half within 0.67σ.
    sides = [np.median(np.abs(side - drift)) / 0.67 for side in (left, right) if side.size > 10]
    noise = max(np.quantile(np.abs(beside - drift), 0.8) / 1.28, *sides)
    size, large = changes[at] - drift, LARGE + max(np.log10(y.size / 1e4), 0)
    near = np.sign(size) * (y[at - reach : at + reach] - drift / SIDE * np.arange(2 * reach))
    lasts = near[-SIDE:].min() - near[:SIDE].max() > abs(size) / 3
    is_sudden = near[-SIDE] - near[SIDE - 1] > 0.65 * (near[-3:].mean() - near[:3].mean())
    return bool(abs(size) > large * noise > 0 and lasts and is_sudden)


def sharp_jumps(y: Floats) -> Ints:
    """Compare the change of level at each place with the changes around it, less their drift."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    reach, y = SIDE + SMEAR, y - np.median(y)
    if y.size <= 2 * reach:
        return np.empty(0, np.int64)
    means = np.convolve(y, np.full(SIDE, 1 / SIDE), "valid")
    changes = np.r_[np.zeros(SIDE), means[SIDE:] - means[:-SIDE]]
    sizes = np.abs(changes - uniform_filter1d(changes, 2 * BESIDE + 1))
    # A quick screen: the mean size around a jump is raised by the jump itself.
    stands_out = sizes > LARGE / 2 * uniform_filter1d(sizes, 2 * BESIDE + 1)
    places = np.flatnonzero(stands_out & (sizes == maximum_filter1d(sizes, 2 * SIDE + 1)))
    places = places[(places >= reach) & (places <= y.size - reach)]
    places = places[np.diff(places, prepend=-SIDE) > SIDE]
    return np.array([at for at in places.tolist() if _is_sharp(y, changes, at)], np.int64)
