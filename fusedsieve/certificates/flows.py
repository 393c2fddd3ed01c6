"""Dual points on a graph, from SciPy's integer maximum flow."""

import numpy as np

from ..base.types import Floats, Ints

UNITS = 2.0**29
ROUNDS = 3


def graph_duals(demand: Floats, give: Floats, edges: Ints, limit: Floats) -> Floats:
    """Find duals |u| ≤ `limit` whose net inflow meets `demand` to within `give` at each node.

    A ground node supplies the give. Integer flows hold nine digits, so each round routes what the
    last one left over.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import maximum_flow

    n, duals = demand.size, np.zeros(len(edges))
    ground, source, sink = n, n + 1, n + 2
    usable = np.flatnonzero((limit > 0) & (edges[:, 0] != edges[:, 1]))
    if usable.size == 0:
        return duals
    need = np.r_[demand, -demand.sum()]
    limits = np.minimum(limit[usable], np.abs(need).sum())
    ends = np.sort(edges[usable], axis=1).astype(np.int64)
    codes, pair = np.unique(ends[:, 0] * n + ends[:, 1], return_inverse=True)  # Pool repeats.
    loose = np.flatnonzero(give > 0)
    tails, heads = np.r_[codes // n, loose], np.r_[codes % n, np.full(loose.size, ground)]
    capacity = np.r_[np.bincount(pair, limits), give[loose]]
    flow, nodes = np.zeros(tails.size), np.arange(n + 1)
    rows = np.r_[tails, heads, np.full(n + 1, source), nodes].astype(np.int32)
    columns = np.r_[heads, tails, nodes, np.full(n + 1, sink)].astype(np.int32)
    for _ in range(ROUNDS):
        left = need - np.bincount(heads, flow, n + 1) + np.bincount(tails, flow, n + 1)
        if np.abs(left).max() <= 1e-9 * np.abs(need).max():
            break
        room = np.clip(np.r_[capacity - flow, capacity + flow, -left, left], 0, np.abs(left).sum())
        unit = room.max() / UNITS
        network = coo_array(((room / unit).astype(np.int32), (rows, columns)), shape=(n + 3, n + 3))
        flow += unit * np.ravel(maximum_flow(network.tocsr(), source, sink).flow[tails, heads])
    share = np.divide(flow, capacity, out=np.zeros_like(flow), where=capacity > 0).clip(-1, 1)
    duals[usable] = share[pair] * limits * np.where(edges[usable, 0] == ends[:, 0], 1, -1)
    return duals
