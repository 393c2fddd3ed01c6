"""Connected regions of a graph, and their means."""

import numpy as np

from ._types import Floats, Ints, Weights


def connected_labels(n: int, edges: Ints) -> Ints:
    """Label the connected components of a graph, in order of their first node."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    adjacency = coo_array((np.ones(len(edges), bool), (edges[:, 0], edges[:, 1])), shape=(n, n))
    return np.asarray(connected_components(adjacency, directed=False)[1], np.int64)


def region_means(y: Floats, w: Weights, labels: Ints) -> tuple[Floats, Floats]:
    """Return each region's weighted mean and its weight. Equal values give that value exactly."""
    sizes = np.bincount(labels, w).astype(float)
    base = np.empty(sizes.size)
    base[labels] = y
    deviations = y - base[labels]
    return base + np.bincount(labels, deviations if w is None else w * deviations) / sizes, sizes


def read_blocks(mu: Floats, edges: Ints | None, tolerance: float) -> tuple[Ints, Floats]:
    """Return the block of every point and the level of every block."""
    if edges is None:
        labels = np.r_[0, np.cumsum(np.abs(np.diff(mu)) > tolerance)]
    else:
        level = np.abs(mu[edges[:, 0]] - mu[edges[:, 1]]) <= tolerance
        labels = connected_labels(mu.size, edges[level])
    levels = region_means(mu, None, labels)[0]
    return labels, np.where(np.abs(levels) > tolerance, levels, 0.0)
