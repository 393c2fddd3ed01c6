"""A networkx graph serves wherever edges do."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fusedsieve as fs

Y = np.array([5.0, 0, 0, 5, 2])
PAIRS = [(3, 0), (2, 3), (1, 2), (0, 1), (4, 2)]


@pytest.fixture
def mine():
    @fs.register
    def mine(mu, y, edges):
        return cp.Problem(cp.Minimize(fs.terms.rss(y - mu) + 2 * fs.terms.tv(mu, edges=edges)))

    return mine


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("weights", [None, [1, 0.5, 2, 0, 0.25]])
def test_numbered_nodes_are_points_in_any_order(kind, weights, mine):
    graph = kind(PAIRS)
    if weights:
        graph = kind([(*pair, {"weight": w}) for pair, w in zip(PAIRS, weights, strict=True)])
    expected = fs.graph_fused_lasso(Y, lam2=1, edges=PAIRS, edge_weights=weights).mu
    assert_allclose(fs.graph_fused_lasso(Y, lam2=1, edges=graph).mu, expected)
    assert_allclose(fs.solve(mine, Y, edges=graph).mu, expected)
    assert fs.tune("graph_fused_lasso", Y, edges=graph).certificate.ok


def test_named_nodes_meet_a_series_by_its_labels(mine):
    graph = nx.relabel_nodes(nx.Graph(PAIRS), dict(enumerate("abcde")))
    y = pd.Series(Y, list("abcde"))
    expected = fs.graph_fused_lasso(Y, lam2=1, edges=PAIRS).mu
    assert_allclose(fs.graph_fused_lasso(y, lam2=1, edges=graph).mu, expected)
    with pytest.raises(ValueError, match="not in the order"):
        fs.solve(mine, y, edges=graph)
    with pytest.raises(ValueError, match="5 nodes; expected 4"):
        fs.graph_fused_lasso(Y[:4], lam2=1, edges=graph)


def test_a_grid_s_nodes_are_pixels():
    image = np.random.default_rng(0).standard_normal((3, 4))
    graph = nx.Graph(list(nx.grid_2d_graph(3, 4).edges)[::-1])
    expected = fs.graph_fused_lasso(image, lam2=0.3).mu
    assert_allclose(fs.graph_fused_lasso(image, lam2=0.3, edges=graph).mu, expected)
