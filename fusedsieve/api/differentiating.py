"""The prox of total variation on NumPy arrays, with what a framework needs to differentiate it.

Near (y, λ) the blocks stay as they are, so the prox is linear there:

    dμ = A·(dy − Dᵀ(s·dλ)),

where A averages within each block, D takes the step along each edge, and s holds the steps' signs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.edges import connected_labels
from ..base.types import Floats, Ints
from ..inputs.arrays import LARGEST, finite_array
from ..inputs.graphs import read_edges
from ..kernels.fusion.slopes import count_labels, label_rows
from ..kernels.runtime.compiling import row_of
from ..solvers.chains.rows import fused_rows
from ..solvers.graphs.graph import fuse_graph


class Linearised(NamedTuple):
    """The fit in y's type, each point's block within its series, and each step's sign.

    The blocks' `sizes` are padded with ones, to the most that any series has.
    """

    mu: Any
    labels: Any
    signs: Any
    sizes: Any


def read_layout(
    y_shape: tuple[int, ...], lam_shape: tuple[int, ...], edges: Any
) -> tuple[Ints | None, Floats | None]:
    """Check the shapes. Return the edges, if given, and the weights that they may hold."""
    if not y_shape or not y_shape[-1]:
        raise ValueError(f"y has shape {y_shape}; expected series along its last axis")
    pairs, strengths = (None, None) if edges is None else read_edges(edges, y_shape[-1])
    full = (*y_shape[:-1], y_shape[-1] - 1 if pairs is None else len(pairs))
    sizes = zip(reversed(lam_shape), reversed(full), strict=False)
    if len(lam_shape) > len(full) or any(given not in (1, size) for given, size in sizes):
        raise ValueError(
            f"lam2 has shape {lam_shape}; expected a number, or prices that broadcast to {full}"
        )
    return pairs, strengths


def linearise(y: Any, lam2: Any, edges: Ints | None) -> Linearised:
    """Solve along the last axis, in float64. `lam2` broadcasts to a price for each step."""
    n = y.shape[-1]
    steps = n - 1 if edges is None else len(edges)
    rows = y.reshape(-1, n)
    if not np.all(lam2 >= 0):
        raise ValueError(f"lam2 must be at least 0, got {np.min(lam2)}")
    prices: Any
    if lam2.size == 1 and edges is None:
        prices = float(lam2.item())
    else:
        others = (1,) * (y.ndim - 1) if math.prod(lam2.shape[:-1]) == 1 else y.shape[:-1]
        prices = np.array(np.broadcast_to(lam2, (*others, steps)), np.float64, order="C")
        prices = prices.reshape(math.prod(others), steps)
    labels, signs = np.empty(rows.shape, np.int64), np.empty((len(rows), steps), np.int8)
    if edges is None and (mu := fused_rows(rows, None, prices, LARGEST)) is not None:
        label_rows(mu, prices, labels, signs)
    else:
        mu = finite_array(y, "y").reshape(rows.shape)
        assert edges is not None
        for row, series in enumerate(mu):
            own = row_of(prices, row)
            mu[row] = fuse_graph(series, None, edges, own).mu
            signs[row] = np.sign(mu[row, edges[:, 1]] - mu[row, edges[:, 0]])
            labels[row] = connected_labels(n, edges[(signs[row] == 0) & (own > 0)])
    sizes = count_labels(labels)
    return Linearised(
        mu.reshape(y.shape).astype(y.dtype, copy=False),
        labels.reshape(y.shape),
        signs.reshape(*y.shape[:-1], steps),
        sizes.reshape(*y.shape[:-1], sizes.shape[1]),
    )
