"""Scoring an estimate against the truth. An estimate is a `Fit` or an array of fitted values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .base.sums import weighted_sum
from .base.types import Floats, Ints
from .inputs.arrays import as_floats, whole_number
from .inputs.data import read_data
from .results.fit import Fit
from .results.summaries import plot, summary
from .solvers.means import read_blocks, region_means

__all__ = [
    "covering",
    "f1",
    "hausdorff",
    "loss",
    "oracle",
    "oracle_risk",
    "plot",
    "same_partition",
    "same_signs",
    "same_support",
    "summary",
]


def _pair(estimate: Any, truth: Any, tidy: bool = True) -> tuple[Floats, Floats]:
    """Return both as vectors; a numerical solver's fit is read with its tolerance."""
    if isinstance(estimate, Fit):
        estimate = (
            estimate.blocks.value[estimate.labels] if tidy and estimate.tolerance else estimate.mu
        )
    found = as_floats(estimate, "estimate").ravel()
    true = as_floats(truth, "truth").ravel()
    if found.size != true.size:
        raise ValueError(f"the estimate has {found.size} values and the truth has {true.size}")
    return found, true


def loss(estimate: Any, truth: Any) -> float:
    """Return Σ(μ̂ᵢ − μᵢ)², whose mean over runs is the risk.

    Returns
    -------
    float
        A total over the points, not a mean.

    Examples
    --------
    >>> fs.scoring.loss([1, 1], [0, 3])
    5.0
    """
    found, true = _pair(estimate, truth, tidy=False)
    return float(np.sum((found - true) ** 2))


def same_partition(estimate: Any, truth: Any) -> bool:
    """Tell whether the two jump at exactly the same places.

    Returns
    -------
    bool

    Examples
    --------
    >>> fs.scoring.same_partition([1, 1, 0], [0, 0, 3])
    True
    """
    found, true = _pair(estimate, truth)
    return np.array_equal(np.diff(found) != 0, np.diff(true) != 0)


def same_signs(estimate: Any, truth: Any) -> bool:
    """Tell whether they jump at the same places and in the same directions: the event (2.8).

    Returns
    -------
    bool

    Examples
    --------
    >>> fs.scoring.same_signs([1, 1, 0], [0, 0, 3])
    False
    """
    found, true = _pair(estimate, truth)
    return np.array_equal(np.sign(np.diff(found)), np.sign(np.diff(true)))


def same_support(estimate: Any, truth: Any) -> bool:
    """Tell whether the same points are zero, positive and negative in both.

    Returns
    -------
    bool

    Examples
    --------
    >>> fs.scoring.same_support([0, 1, 2], [0, 3, 3])
    True
    """
    found, true = _pair(estimate, truth)
    return np.array_equal(np.sign(found), np.sign(true))


def _places(jumps: Any) -> Ints:
    places = np.asarray(jumps.jumps if isinstance(jumps, Fit) else list(jumps))
    if places.ndim != 1 or not np.array_equal(places, np.round(places)):
        raise ValueError("expected a Fit or the indices of jumps, not fitted values")
    return np.unique(places.astype(np.int64))


def hausdorff(found: Any, true: Any) -> float:
    """Return the furthest that a jump of either set lies from the other set.

    Each is a `Fit` or a list of indices. It is 0 if both are empty and infinite if only one is.

    Returns
    -------
    float
        A distance in points, which is 0 for a perfect match.

    Examples
    --------
    >>> fs.scoring.hausdorff([10, 52, 70], [10, 50])
    20.0
    """

    def furthest(points: Ints, others: Ints) -> float:
        padded = np.r_[-np.inf, others, np.inf]
        slot = np.searchsorted(padded, points)
        return float(np.minimum(points - padded[slot - 1], padded[slot] - points).max(initial=0))

    return max(furthest(_places(found), _places(true)), furthest(_places(true), _places(found)))


def _matches(found: Ints, true: Ints, margin: float) -> int:
    """Count the marks that, taken in rising order, each claim the nearest unclaimed jump."""
    unclaimed = np.ones(found.size, bool)
    for place in true:
        near = np.arange(
            np.searchsorted(found, place - margin), np.searchsorted(found, place + margin, "right")
        )
        if (near := near[unclaimed[near]]).size:
            unclaimed[near[np.abs(found[near] - place).argmin()]] = False
    return int(found.size - unclaimed.sum())


def _annotations(true: Any) -> list[Ints]:
    """Return each annotator's jumps, with index 0 among them."""
    items = list(true.values() if isinstance(true, Mapping) else getattr(true, "jumps", true))
    annotators = items if items and isinstance(items[0], Iterable) else [items]
    return [np.union1d(_places(marks), [0]) for marks in annotators]


def f1(found: Any, true: Any, margin: float = 5) -> float:
    """Return 2·precision·recall/(precision + recall) for jumps found within `margin`.

    As van den Burg and Williams define it: index 0 counts as a jump in every set, precision is
    against the union of the annotators' sets, and recall is the mean over annotators. Taken in
    rising order, each marked jump claims the nearest found one that is not yet claimed.

    Parameters
    ----------
    found : Fit or sequence of int
    true : sequence of int, or one such sequence for each annotator
    margin : float

    Returns
    -------
    float
        From 0 to 1, which is a perfect match.

    Examples
    --------
    >>> fs.scoring.f1([10, 52, 70], [10, 50, 90])
    0.75
    """
    sets = _annotations(true)
    guess = np.union1d(_places(found), [0])
    precision = _matches(guess, np.unique(np.concatenate(sets)), margin) / guess.size
    recall = float(np.mean([_matches(guess, marks, margin) / marks.size for marks in sets]))
    return 2 * precision * recall / (precision + recall)


def covering(found: Any, true: Any, n: int | None = None) -> float:
    """Return Σ (|A|/n)·max |A ∩ B|/|A ∪ B|, over true blocks A and found blocks B.

    It is 1 if the blocks are the same. With several annotators it is the mean over them.

    Parameters
    ----------
    found, true
        As for `f1`.
    n : int, optional
        The number of points; needed unless `found` is a `Fit`.

    Returns
    -------
    float
        From 0 to 1, which is a perfect match.

    Examples
    --------
    >>> fs.scoring.covering([], [5], n=10)
    0.5
    """
    if n is None and not isinstance(found, Fit):
        raise TypeError("covering needs n, the number of points, unless it is given a Fit")
    n = len(found.labels) if n is None else whole_number("n", n, 1)
    guess = np.union1d(_places(found), [0, n])
    scores = []
    for marks in (np.union1d(marks, [n]) for marks in _annotations(true)):
        cuts = np.union1d(guess, marks)
        if cuts[0] < 0 or cuts[-1] > n:
            raise ValueError(f"a jump lies outside the {n} points")
        a, b = (np.searchsorted(ends, cuts[:-1], "right") - 1 for ends in (marks, guess))
        shared = np.diff(cuts)
        best = np.zeros(marks.size - 1)
        np.maximum.at(best, a, shared / (np.diff(marks)[a] + np.diff(guess)[b] - shared))
        scores.append(best @ np.diff(marks) / n)
    return float(np.mean(scores))


def _true_blocks(mu: Any, sigma: Any) -> tuple[Ints, Floats, Floats, Floats | None]:
    """Return the labels, and each block's level and the variance of its mean."""
    truth = read_data(mu).y
    labels, levels = read_blocks(truth, None, 0.0)
    if np.ndim(sigma) == 0:
        return labels, levels, sigma**2 / np.bincount(labels), None
    precision = 1 / as_floats(sigma, "sigma") ** 2
    return labels, levels, 1 / np.bincount(labels, precision), precision


def oracle(y: Any, mu: Any, sigma: Any) -> Floats:
    """Return the oracle estimate of §2.3: the mean of each true block with |ν| > σ/√b, else 0.

    Returns
    -------
    ndarray
        The estimate at each point.

    Examples
    --------
    >>> fs.scoring.oracle([1, 0, 4, 5], [0, 0, 4, 4], sigma=1)
    array([0. , 0. , 4.5, 4.5])
    """
    labels, levels, variances, precision = _true_blocks(mu, sigma)
    means = region_means(_pair(y, mu)[0], precision, labels)[0]
    return np.asarray(np.where(levels**2 > variances, means, 0.0)[labels])


def oracle_risk(mu: Any, sigma: Any) -> float:
    """Return the oracle's expected loss (2.12): Σ min(σ², b·ν²) over the true blocks.

    Returns
    -------
    float
        A total over the points, on the scale of `loss`.

    Examples
    --------
    >>> fs.scoring.oracle_risk([0.5, 0.5, 4, 4], sigma=1)
    1.5
    """
    labels, levels, variances, _ = _true_blocks(mu, sigma)
    return weighted_sum(np.minimum(levels**2, variances), np.bincount(labels).astype(float))
