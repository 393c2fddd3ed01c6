"""Reading a graph: a grid, a list of edges, an adjacency matrix or a networkx graph."""

from typing import Any

import numpy as np

from ..base.edges import grid_edges
from ..base.types import Floats, Ints
from .arrays import as_floats, is_vector, nonnegative_vector
from .data import Data


def _from_adjacency(matrix: Any, n: int) -> tuple[Ints, Floats]:
    from scipy import sparse

    if matrix.shape != (n, n):
        raise ValueError(f"edges is a {matrix.shape} adjacency matrix; expected ({n}, {n})")
    matrix = sparse.csr_array(matrix).astype(float)
    entries = matrix.tocoo()
    if (bad := np.flatnonzero(~(entries.data >= 0))).size:
        where = f"edges[{entries.row[bad[0]]}, {entries.col[bad[0]]}]"
        raise ValueError(f"{where} is {entries.data[bad[0]]}; expected a weight of at least 0")
    larger = matrix.maximum(matrix.T)
    smaller = matrix.minimum(matrix.T)
    rows, columns = (smaller != 0).multiply(smaller < larger * (1 - 1e-12)).nonzero()
    if rows.size:
        a = rows[0]
        b = columns[0]
        raise ValueError(
            f"edges[{a}, {b}] is {matrix[a, b]} but edges[{b}, {a}] is {matrix[b, a]}; "
            "give an edge one weight, in one direction or in both"
        )
    upper = sparse.triu(larger, k=1, format="coo")
    return np.column_stack([upper.row, upper.col]), upper.data


def _from_pairs(pairs: Any, n: int) -> Ints:
    is_whole = type(pairs) is np.ndarray and pairs.dtype.kind in "iu"
    array = pairs if is_whole else as_floats(pairs, "edges")
    if array.size == 0:
        return np.empty((0, 2), np.int64)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(
            f"edges has shape {array.shape}; expected (m, 2), or a SciPy sparse adjacency matrix"
        )
    if not (
        array.min() >= 0 and array.max() < n and (is_whole or np.all(array == np.floor(array)))
    ):
        edge, end = np.argwhere(~((array >= 0) & (array < n) & (array == np.floor(array))))[0]
        raise ValueError(
            f"edges[{edge}] names node {array[edge, end]:.15g}; "
            f"expected a whole number from 0 to {n - 1}"
        )
    return array.astype(np.int64, order="C")


def _adopt_missing(data: Data, edges: Ints) -> None:
    """Tie each missing node to an observed one, by edges from lower numbers where it can."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    assert data.source is not None
    low, high = np.unique(np.sort(edges, axis=1), axis=0).T.astype(np.int32)
    lengths = np.repeat([1.0, data.size], low.size)
    graph = coo_array((lengths, (np.r_[low, high], np.r_[high, low])), shape=(data.size,) * 2)
    nearest = dijkstra(graph, indices=data.observed, min_only=True, return_predecessors=True)[2]
    data.source = np.where(nearest >= 0, data.source[np.maximum(nearest, 0)], data.source)


def is_network(edges: Any) -> bool:
    """Tell whether this is a networkx graph, without importing networkx."""
    return all(hasattr(edges, name) for name in ("nodes", "edges", "is_multigraph"))


def node_order(network: Any, n: int, data: Data | None = None) -> list[Any]:
    """Return each point's node: by its label, number or place in a grid, or else in turn."""
    nodes = list(network.nodes)
    if len(nodes) != n:
        raise ValueError(f"the graph has {len(nodes):,} nodes; expected {n:,}, one for each point")
    namings: list[Any] = [range(n)]
    if data is not None:
        labels = [] if data.index is None or len(data.index) != n else data.index
        namings = [labels, range(n), np.ndindex(data.shape)]
    return next((order for order in map(list, namings) if set(order) == set(nodes)), nodes)


def _from_network(network: Any, n: int, data: Data | None) -> tuple[Ints, Floats | None]:
    place = {node: k for k, node in enumerate(node_order(network, n, data))}
    edges = list(network.edges(data="weight"))
    pairs = np.array([(place[a], place[b]) for a, b, _ in edges], np.int64).reshape(-1, 2)
    if all(weight is None for _, _, weight in edges):
        return pairs, None
    weights = [1.0 if weight is None else weight for _, _, weight in edges]
    return pairs, nonnegative_vector(weights, "the graph's weight", len(edges), "an edge")


def read_edges(edges: Any, n: int, data: Data | None = None) -> tuple[Ints, Floats | None]:
    """Return the pairs of nodes, and their weights if `edges` holds its own."""
    if is_network(edges):
        return _from_network(edges, n, data)
    return _from_adjacency(edges, n) if hasattr(edges, "tocoo") else (_from_pairs(edges, n), None)


def read_graph(data: Data, edges: Any, edge_weights: Any) -> tuple[Ints, Floats]:
    """Return the edges in the caller's numbering with their weights, and record them in `data`."""
    pairs, strengths = (
        (grid_edges(data.shape), None) if edges is None else read_edges(edges, data.size, data)
    )
    if edge_weights is not None:
        if strengths is not None:
            raise ValueError("these edges hold their own weights; leave edge_weights out")
        strengths = nonnegative_vector(edge_weights, "edge_weights", len(pairs), "an edge")
    if edges is not None or not is_vector(data.shape):
        if data.source is not None:
            _adopt_missing(data, pairs)
        data.edges = pairs if data.source is None else data.source[pairs]
    return pairs, np.ones(len(pairs)) if strengths is None else strengths
