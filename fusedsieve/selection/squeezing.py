"""Local squeezing (Davies and Kovac): lower λ₂ only where the residuals do not look like noise."""

import numpy as np

from ..base.types import EPS, Floats, Params
from ..core.problems.pilot import Pilot
from ..kernels.segmentation.multiscale import failing_intervals
from ..solvers.chains.fusion import fuse, largest_penalty

TAU = 2.3


def squeeze(pilot: Pilot) -> tuple[Floats, list[Params]]:
    """Return λ₂ for each edge, and for each round the number of points where a failure starts.

    An interval I fails if |Σ w·residual|/√(Σ w) > σ·√(2.3·log n). Its sum is at most the two
    penalties at its ends, so halving them must end.
    """
    y, w = pilot.y, pilot.weights
    weight = np.ones(y.size) if w is None else w
    rounding = 4 * EPS * np.abs(y).max() * np.sqrt(weight.sum())
    threshold = pilot.sigma * np.sqrt(TAU * pilot.log_n)
    lam2 = np.full(y.size - 1, largest_penalty(y, w) if threshold > rounding else 0.0)
    weights = np.r_[0, np.cumsum(weight)]
    rounds = list[Params]()
    while True:
        sums = np.r_[0, np.cumsum(weight * (y - fuse(y, w, lam2)))]
        stops = failing_intervals(sums, weights, max(threshold, rounding))
        rounds.append({"round": len(rounds), "score": np.count_nonzero(stops)})
        if not stops.any():
            return lam2, rounds
        # Edge e joins points e and e + 1, so [start, stop) touches edges start − 1 to stop − 1.
        lam2[np.maximum.accumulate(stops)[1:] > np.arange(y.size - 1)] /= 2
