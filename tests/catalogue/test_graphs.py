import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import blocky, varied

import fusedsieve as fs
from fusedsieve.kernels.graphs.min_cut import HAND_BACK


@pytest.mark.parametrize("seed", range(10))
def test_random_graphs_with_repeats_loops_and_islands_agree_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    y, edges = varied(rng, 30), rng.integers(0, 30, (rng.integers(1, 80), 2))
    params = {"lam1": rng.choice([0, 0.2]), "lam2": rng.choice([0.1, 0.5]), "edges": edges}
    params |= {"edge_weights": rng.choice([0, 1, 2, np.inf], len(edges), p=[0.1, 0.5, 0.35, 0.05])}
    report = fs.crosscheck(
        "graph_fused_lasso", y, solvers=["CLARABEL"], weights=rng.uniform(0.5, 2, 30), **params
    )
    assert report.ok, report


@pytest.mark.parametrize("seed", range(20))
def test_a_chain_equals_the_fused_lasso_ties_included(seed):
    rng = np.random.default_rng(seed)
    y, lam2 = varied(rng, 150), rng.choice([0.1, 0.5, 1, 3])
    y[rng.integers(0, 150, seed % 4)] = np.nan
    edges = np.column_stack([np.arange(149), np.arange(1, 150)])
    chain = fs.fused_lasso(y, 0.125, lam2, nan_policy="omit")
    graph = fs.graph_fused_lasso(y, lam1=0.125, lam2=lam2, edges=edges, nan_policy="omit")
    assert_allclose(graph.mu, chain.mu, atol=1e-12)
    assert_array_equal(graph.labels, chain.labels)


def test_a_large_image_certifies_and_threads_change_nothing():
    rng = np.random.default_rng(0)
    image = np.kron(rng.standard_normal((4, 4)), np.ones((40, 40))) + 0.5 * rng.standard_normal(
        (160, 160)
    )
    assert image.size > 3 * HAND_BACK
    with fs.settings(threads=2):
        fit = fs.graph_fused_lasso(image, lam2=1, lam1=0.1)
    with fs.settings(threads=1):
        assert_array_equal(fs.graph_fused_lasso(image, lam2=1, lam1=0.1).mu, fit.mu)
    assert fit.certificate.gap < 1e-8
    assert_array_equal(fit.blocks.value[fit.labels], fit.mu)


def test_adjacency_matrices_count_each_edge_once():
    y, edges, strengths = blocky(n=5), np.array([[0, 1], [1, 4], [2, 3]]), [1, 2, 0.5]
    upper = sparse.coo_array((strengths, edges.T), shape=(5, 5))
    expected = fs.graph_fused_lasso(y, lam2=0.3, edges=edges, edge_weights=strengths).mu
    for matrix in (upper, upper.T, sparse.csr_matrix(upper + upper.T)):
        assert_allclose(fs.graph_fused_lasso(y, lam2=0.3, edges=matrix).mu, expected)
    with pytest.raises(ValueError, match="give an edge one weight"):
        fs.graph_fused_lasso(y, lam2=0.3, edges=upper + 2 * upper.T)


def test_regions_are_connected_and_the_adaptive_step_uses_their_size():
    image = np.zeros((6, 6))
    image[:2, :2] = image[4:, 2:] = 1.0
    assert fs.graph_fused_lasso(image, lam2=0).blocks.points.tolist() == [4, 24, 8]
    fit = fs.graph_adaptive_lasso(image, lam1=2.5, lam2=0.01, threshold="hard")
    assert (fit.mu[0, 0], fit.mu[5, 5]) == (0, 1)  # 2.5/√4 > 1 > 2.5/√8
    assert_array_equal(fit.details["refit"], image)


@pytest.mark.parametrize("node", [3, -1, 0.5])
def test_a_bad_node_is_named(node):
    with pytest.raises(ValueError, match=rf"edges\[1\] names node {node}; expected .* 0 to 2"):
        fs.graph_fused_lasso([1, 2, 3], lam2=1, edges=[[0, 1], [1, node]])


def test_no_edges_leaves_a_lasso():
    fit = fs.graph_fused_lasso([3, -0.5], lam1=1, lam2=9, edges=[])
    assert fit.mu.tolist() == [2, 0]
    assert fit.certificate.ok


@pytest.mark.parametrize("shape", [(130, 140), (2, 9000), (9000, 2)])
def test_a_large_image_that_starts_from_a_rough_flow_is_certified(shape, monkeypatch):
    y = np.random.default_rng(0).standard_normal(shape) + 3 * (np.arange(shape[1]) > shape[1] / 3)
    fit = fs.graph_fused_lasso(y, lam2=2)
    assert fit.certificate.gap < 1e-9
    monkeypatch.setattr("fusedsieve.solvers.graphs.graph.rough_flow", lambda *_: None)
    assert np.abs(fs.graph_fused_lasso(y, lam2=2).mu - fit.mu).max() < 1e-12
