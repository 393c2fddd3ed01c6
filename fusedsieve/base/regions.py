"""The edges of a grid, and the connected regions of a graph."""

import numpy as np

from .types import Ints


def connected_labels(n: int, edges: Ints) -> Ints:
    """Label the connected components of a graph, in order of their first node."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    adjacency = coo_array((np.ones(len(edges), bool), (edges[:, 0], edges[:, 1])), shape=(n, n))
    return np.asarray(connected_components(adjacency, directed=False)[1], np.int64)


def grid_edges(shape: tuple[int, ...]) -> Ints:
    """Return the edges between neighbours of a grid, axis by axis, with nodes in C order."""
    nodes = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    pairs = [
        np.column_stack([np.delete(nodes, -1, axis).ravel(), np.delete(nodes, 0, axis).ravel()])
        for axis in range(len(shape))
    ]
    return np.concatenate(pairs)
