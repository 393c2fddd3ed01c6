"""Total variation on a graph: minimum cuts find the regions, and a formula their levels."""

import numpy as np

from ..base.progress import progress_bar
from ..base.regions import connected_labels
from ..base.threads import in_threads
from ..base.types import EPS, Floats, Ints, Weights
from ..kernels.min_cut import build_network, refine
from ..kernels.thresholds import is_rounding, soft
from .means import region_means


def _regions(y: Floats, w: Floats, tails: Ints, heads: Ints, capacity: Floats) -> Ints:
    """Label the regions, so that along every edge between two the higher has the lower label."""
    net = build_network(y, w, tails, heads, capacity)
    with progress_bar(None, "minimum cuts") as tick:
        sets = [[0, y.size, 0]]
        while sets:
            sets.sort(key=lambda row: row[0] - row[1])
            pending = in_threads(lambda row: refine(net, row[0], row[1], bool(row[2])), sets)
            sets = np.concatenate(pending).tolist()
            tick(1)
    used = np.bincount(net.region) > 0
    return np.asarray(np.cumsum(used) - 1)[net.region]


def fuse_graph(y: Floats, w: Weights, edges: Ints, penalties: Floats, lam1: float = 0.0) -> Floats:
    """Minimise RSS + 2·Σ penalty·|μ[a] − μ[b]| over the edges (a, b)."""
    weight = np.ones(y.size) if w is None else w
    centred = y - np.median(y[:: 1 + y.size // 100])
    # No edge ever carries more than this, so a larger penalty is as good as infinite.
    capacity = np.minimum(penalties, 4 * np.sum(weight * np.abs(centred - centred.mean())))
    useful = (capacity > 0) & (edges[:, 0] != edges[:, 1])
    if not useful.any():
        return soft(y, lam1)
    tails, heads = (edges[useful, end].astype(np.uint32) for end in (0, 1))
    capacity = capacity[useful]
    labels = _regions(centred, weight, tails, heads, capacity)

    # Lemma 2.1 on a graph: a region's mean, pulled by λ along each edge that leaves it.
    means, sizes = region_means(y, w, labels)
    cut = np.flatnonzero(labels[tails] != labels[heads])
    ends = np.sort(np.column_stack([labels[tails[cut]], labels[heads[cut]]]), axis=1)
    down, up = (np.bincount(ends[:, end], capacity[cut], sizes.size) for end in (0, 1))
    levels = means + (up - down) / sizes

    # Rounding can cut between two parts that are exactly level; join those again.
    scatter = np.bincount(labels, weight * np.abs(y - means[labels]))
    rounding = EPS * (4 * np.abs(levels) + 16 * (up + down + scatter) / sizes)
    tied = levels[ends[:, 0]] - levels[ends[:, 1]] <= rounding[ends].max(axis=1, initial=0.0)
    if tied.any():
        groups = connected_labels(sizes.size, ends[tied])
        levels = region_means(levels, sizes, groups)[0][groups]
    shrunk = soft(levels, lam1)
    shrunk[(lam1 > 0) & is_rounding(shrunk, lam1, (up + down + scatter) / sizes)] = 0.0
    return np.asarray(shrunk[labels])
