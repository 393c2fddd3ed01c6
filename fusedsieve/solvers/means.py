"""The blocks of a fit, on a chain or a graph, and their means."""

import numpy as np

from ..base.regions import connected_labels
from ..base.types import Floats, Ints, Weights
from ..kernels.blocks import block_means


def region_means(y: Floats, w: Weights, labels: Ints) -> tuple[Floats, Floats]:
    """Return each region's weighted mean and weight: `block_means`, once regions are in a row."""
    stops = np.cumsum(np.bincount(labels))
    if np.all(labels[1:] >= labels[:-1]):
        return block_means(y, w, stops)
    order = np.argsort(labels, kind="stable")
    return block_means(y[order], None if w is None else w[order], stops)


def read_blocks(mu: Floats, edges: Ints | None, tolerance: float) -> tuple[Ints, Floats]:
    """Return the block of every point and the level of every block."""
    if edges is None:
        labels = np.r_[0, np.cumsum(np.abs(np.diff(mu)) > tolerance)]
    else:
        level = np.abs(mu[edges[:, 0]] - mu[edges[:, 1]]) <= tolerance
        labels = connected_labels(mu.size, edges[level])
    levels = region_means(mu, None, labels)[0]
    return labels, np.where(np.abs(levels) > tolerance, levels, 0.0)
