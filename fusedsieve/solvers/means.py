"""The blocks of a fit, on a chain or a graph, and their means."""

import numpy as np

from ..base.edges import connected_labels, grid_edges
from ..base.types import Floats, Ints, Weights
from ..kernels.graphs.regions import labelled_means


def region_means(y: Floats, w: Weights, labels: Ints) -> tuple[Floats, Floats]:
    """Return each region's weighted mean and its weight."""
    return labelled_means(y, w, labels.astype(np.int64, copy=False))


def read_blocks(mu: Floats, edges: Ints | None, tolerance: float) -> tuple[Ints, Floats]:
    """Return the block of every point and the level of every block."""
    if edges is None:
        labels = np.r_[0, np.cumsum(np.abs(np.diff(mu)) > tolerance)]
    else:
        level = np.abs(mu[edges[:, 0]] - mu[edges[:, 1]]) <= tolerance
        labels = connected_labels(mu.size, edges[level])
    levels = region_means(mu, None, labels)[0]
    return labels, np.where(np.abs(levels) > tolerance, levels, 0.0)


def read_partition(
    mu: Floats, edges: Ints | None, tolerance: float, by_rows: bool
) -> tuple[Ints, Floats]:
    """Read blocks from an array of any shape. With `by_rows`, a block is made of equal rows."""
    if not by_rows:
        is_grid = edges is None and mu.size != max(mu.shape)
        return read_blocks(mu.ravel(), grid_edges(mu.shape) if is_grid else edges, tolerance)
    if edges is None:
        labels = np.r_[0, np.cumsum(np.abs(np.diff(mu, axis=0)).max(axis=1) > tolerance)]
    else:
        level = np.abs(mu[edges[:, 0]] - mu[edges[:, 1]]).max(axis=1) <= tolerance
        labels = connected_labels(len(mu), edges[level])
    levels = np.column_stack([region_means(column.copy(), None, labels)[0] for column in mu.T])
    return labels, np.where(np.abs(levels) > tolerance, levels, 0.0)
