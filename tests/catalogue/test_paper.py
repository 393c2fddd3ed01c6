"""The paper's statements, and the corrections that docs/paper.md lists."""

import sys

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import blocky, typical

import fusedsieve as fs


@pytest.mark.parametrize("seed", range(5))
def test_lemma_2_1_blocks_shift_toward_their_neighbours(seed):
    y, lam2 = blocky(seed, 100), 1.5
    blocks = fs.fusion(y, lam2).blocks
    toward = np.diff(np.r_[0, np.sign(np.diff(blocks.value)), 0])
    for (start, stop, value), pull in zip(blocks, toward, strict=True):
        assert value == pytest.approx(y[start:stop].mean() + lam2 * pull / (stop - start))
    assert_allclose(fs.fusion([0, 0, 5, 5, 1, 1], 1).mu, [0.5, 0.5, 4, 4, 1.5, 1.5])


@pytest.mark.parametrize("seed", range(3))
def test_corollary_2_2_fused_lasso_is_soft_thresholded_fusion(seed):
    y = blocky(seed)
    fused = fs.fusion(y, 1.5).mu
    expected = np.sign(fused) * np.maximum(np.abs(fused) - 0.4, 0)
    assert_allclose(fs.fused_lasso(y, 0.4, 1.5, solver="CLARABEL").mu, expected, atol=1e-6)
    assert_allclose(fs.fused_lasso(y, 0.4, 1.5).mu, expected, atol=1e-14)


@pytest.mark.parametrize("seed", range(8))
def test_penalised_and_constrained_forms_are_equivalent(seed):
    y = blocky(seed, 200)
    mu = fs.fused_lasso(y, 0.3, 2).mu
    sieve = fs.convex_sieve(y, np.abs(mu).sum(), np.abs(np.diff(mu)).sum())
    assert_allclose(sieve.mu, mu, atol=1e-12)
    assert sieve.details == pytest.approx({"lam1": 0.3, "lam2": 2})
    clipped = fs.convex_sieve(y, 60, 5, sup_bound=1.5)
    assert_allclose(fs.fused_lasso(y, **clipped.details).mu.clip(-1.5, 1.5), clipped.mu, atol=1e-12)


def test_2_10_as_printed_is_ours_at_half_the_penalty():
    y = blocky()
    fit = fs.fused_adaptive_lasso(y, lam1=1, lam2=2)
    partition, refit = fit.details["partition"], fit.details["refit"]
    assert np.array_equal(partition, fs.fusion(y, 2).labels)
    assert_allclose(refit, [y[partition == block].mean() for block in partition])
    mu, printed = cp.Variable(y.size), 2 / np.sqrt(np.bincount(partition))[partition]
    cp.Problem(cp.Minimize(cp.sum_squares(refit - mu) + printed @ cp.abs(mu))).solve("CLARABEL")
    assert_allclose(mu.value, fit.mu, atol=1e-5)


def test_hard_threshold_keeps_means_whole_and_has_no_cvxpy_route():
    y = [1, 1, 1, 1, 9, 9, 9, 9]
    assert fs.fused_adaptive_lasso(y, 2.1, 1, "hard").mu.tolist() == [0] * 4 + [9] * 4
    assert fs.fused_adaptive_lasso(y, 2.0, 1, "hard").mu.tolist() == y
    with pytest.raises(ValueError, match="not convex"):
        fs.fused_adaptive_lasso(y, 2, 1, "hard", solver="CLARABEL")


def test_theorem_2_3_fails_on_a_staircase_for_every_penalty():
    def recoverable(levels, seed):
        y, mu, _ = fs.signals.staircase(levels, 1000, sigma=3000**-0.5, seed=seed)
        path = fs.path(y)
        return fs.scoring.same_partition(path.at(path.knots[-3:-1].mean()), mu)

    assert sum(recoverable([0, 1, 2], seed) for seed in range(30)) <= 2
    assert sum(recoverable([0, 1, 0], seed) for seed in range(30)) >= 28


def test_remark_5_a_centred_step_has_l1_norm_n_t_over_2():
    step = np.repeat([-1.0, 1.0], 50)
    fit = fs.convex_sieve(100 * step, tv_bound=3)
    assert np.abs(fit.mu).sum() == pytest.approx(100 * 3 / 2)


@pytest.mark.parametrize("name", ["adaptive_potts", "fused_adaptive_lasso", "graph_adaptive_lasso"])
def test_an_adaptive_problem_solves_its_first_step_once(name, monkeypatch):
    module, calls = sys.modules[f"fusedsieve.catalogue.{name}"], []
    step = {"ad": "potts_segmentation", "fu": "fuse", "gr": "fuse_graph"}[name[:2]]
    real, y = getattr(module, step), blocky()
    monkeypatch.setattr(module, step, lambda *given: calls.append(1) or real(*given))
    fit = fs.solve(name, y, **typical(name, y))
    assert (fit.objective > 0, fit.certificate.proved, fit.details["refit"].size) == (
        True,
        True,
        40,
    )
    assert len(calls) == 1
