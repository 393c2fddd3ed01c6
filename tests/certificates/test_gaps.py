"""Each gap is the primal value less the value of its dual point, both written out afresh here.

A gap that is too small would pass a wrong answer, and one that is too large would fail a right one.
"""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, huber
from support import blocky

import fusedsieve as fs
from fusedsieve.base.design import weighted
from fusedsieve.base.differences import Differences
from fusedsieve.certificates import losses
from fusedsieve.certificates.groups import group_evidence
from fusedsieve.certificates.penalised import chain_evidence, graph_evidence
from fusedsieve.certificates.regression import regression_evidence
from fusedsieve.certificates.trend import trend_evidence

N = 12
Y = 3 * blocky(n=N) + 0.5
W = np.random.default_rng(1).uniform(0.3, 4, N)
D = np.diff(np.eye(N), axis=0)
COUNTS, SHARES = np.abs(Y) + 0.5, expit(Y / 3)

# The check's loss, its formula, the built-in, and that one's parameters.
LOSSES = {
    "quantile": (
        losses.Quantile(Y, 0.3),
        lambda mu: np.maximum(0.3 * (Y - mu), 0.7 * (mu - Y)),
        {"quantile": 0.3},
    ),
    "huber": (losses.Huber(Y, 1.5), lambda mu: huber(1.5, Y - mu), {"delta": 1.5}),
    "poisson": (losses.Poisson(COUNTS), lambda mu: np.exp(mu) - COUNTS * mu, {}),
    "logistic": (losses.Logistic(SHARES), lambda mu: np.log1p(np.exp(mu)) - SHARES * mu, {}),
}


def candidates(best):
    """Yield wrong answers: with the same blocks and zeros, with the same blocks, and with none."""
    rng = np.random.default_rng(0)
    yield from (0.97 * best, 1.4 * best, best + 0.05, best - 0.3, 0 * best)
    yield (best + 0.2 * rng.standard_normal(best.shape)).round(1)


def squared_dual(y, w, pull):
    """Return the least of Σ w·(y − μ)² + 2·pull·μ."""
    return np.sum(2 * pull * y - pull**2 / w)


def with_l1(pull, mu, lam1):
    """Add the ℓ1 term's pull: all of it at the candidate's nonzeros, and what suits its zeros."""
    return pull + W * np.where(mu, lam1 * np.sign(mu), np.clip(Y - pull / W, -lam1, lam1))


@pytest.mark.parametrize("name", LOSSES)
def test_a_loss_matches_its_formula(name):
    (loss, formula, _), h = LOSSES[name], 1e-4
    mu, nu = np.random.default_rng(0).uniform(-3, 3, (2, N))
    slope = (formula(mu + h) - formula(mu - h)) / (2 * h)
    assert_allclose(loss.rise(mu, nu), formula(nu) - formula(mu), atol=1e-12)
    assert_allclose(loss.slopes(mu, 0.0), [slope, slope], atol=1e-6)
    assert np.all(np.subtract(*loss.slopes(mu, 0.0)) <= 0)
    bend = (formula(mu + h) - 2 * formula(mu) + formula(mu - h)) / h**2
    assert_allclose(loss.curvature(mu), bend, atol=1e-4)
    found = loss.with_slope(slope)
    assert_allclose(formula(found) - slope * found, formula(mu) - slope * mu, atol=1e-6)
    own = loss.with_slope(np.zeros(N))
    assert loss.span() == pytest.approx((own.min(), own.max()))


@pytest.mark.parametrize("lam1", [0, 0.15])
@pytest.mark.parametrize("name", LOSSES)
def test_the_gap_under_another_loss(name, lam1):
    (loss, formula, params), lam2 = LOSSES[name], 0.4

    def primal(mu):
        return 2 * (W @ (formula(mu) + lam1 * np.abs(mu)) + lam2 * np.abs(D @ mu).sum())

    best = fs.solve(f"{name}_fused_lasso", loss.y, lam1=lam1, lam2=lam2, weights=W, **params).mu
    kinks = np.r_[loss.span(), 0.0] if lam1 else np.array(loss.span())
    grid = np.r_[np.linspace(kinks.min(), kinks.max(), 20_000), Y, 0].clip(kinks.min(), kinks.max())
    table = W * (formula(grid[:, None]) + lam1 * np.abs(grid[:, None]))
    for mu in [best, *candidates(best)]:
        mu = mu.clip(kinks.min(), kinks.max())
        found = losses.loss_evidence(loss, mu, W, lam1, lam2, 5.0)
        dual = 2 * np.min(table + grid[:, None] * (found.dual @ D), axis=0).sum()
        assert np.abs(found.dual).max() <= lam2
        assert found.gap == pytest.approx(primal(mu) - dual, abs=1e-4)


@pytest.mark.parametrize("lam1", [0, 0.8])
def test_the_gap_on_a_chain(lam1):
    def primal(mu):
        return W @ ((Y - mu) ** 2 + 2 * lam1 * np.abs(mu)) + 6 * np.abs(D @ mu).sum()

    for mu in candidates(fs.fused_lasso(Y, lam1=lam1, lam2=3, weights=W).mu):
        found = chain_evidence(mu, Y, W, lam1, 3.0)
        assert np.abs(found.dual).max() <= 3
        dual = squared_dual(Y, W, with_l1(found.dual @ D, mu, lam1))
        assert found.gap == pytest.approx(primal(mu) - dual)


def test_wrong_levels_on_the_right_blocks_cost_no_more_than_they_must():
    best = fs.fusion(Y, 3, weights=W).mu
    assert chain_evidence(best + 0.01, Y, W, 0.0, 3.0).gap == pytest.approx(1e-4 * W.sum())
    fit = fs.poisson_fused_lasso(COUNTS, lam2=3, weights=W)
    verdict = fs.certify("poisson_fused_lasso", COUNTS, fit.mu + 0.01, lam2=3, weights=W)
    assert verdict.gap == pytest.approx(2 * W @ (fit.fitted * np.expm1(0.01) - 0.01 * COUNTS), 0.02)


@pytest.mark.parametrize("lam1", [0, 0.8])
def test_the_gap_on_a_graph_from_any_hint(lam1):
    rng = np.random.default_rng(2)
    edges = np.array([rng.choice(N, 2, replace=False) for _ in range(20)])
    prices, operator = rng.uniform(0.5, 2, 20), np.eye(N)[edges[:, 1]] - np.eye(N)[edges[:, 0]]
    for mu in candidates(Y.round()):
        found = graph_evidence(mu, Y, W, lam1, prices, edges, 2 * rng.standard_normal(20))
        primal = W @ ((Y - mu) ** 2 + 2 * lam1 * np.abs(mu)) + 2 * prices @ np.abs(operator @ mu)
        assert np.all(np.abs(found.dual) <= prices)
        dual = squared_dual(Y, W, with_l1(found.dual @ operator, mu, lam1))
        assert found.gap == pytest.approx(primal - dual)


def test_the_gap_of_groups_from_any_hint():
    rng = np.random.default_rng(3)
    y, w = np.column_stack([Y, Y[::-1]]), np.column_stack([W, W[::-1]])
    for mu in candidates(y.round()):
        found = group_evidence(mu, y, w, 2.0, 2 * rng.standard_normal((N - 1, 2)))
        primal = np.sum(w * (y - mu) ** 2) + 4 * np.linalg.norm(D @ mu, axis=1).sum()
        assert np.linalg.norm(found.dual, axis=1).max() == pytest.approx(2)
        assert found.gap == pytest.approx(primal - squared_dual(y, w, D.T @ found.dual))
        assert "is off by" in found.objection


@pytest.mark.parametrize("lam", [0.7, 1e3])
def test_the_gap_of_a_trend_from_any_hint(lam):
    operator, rng = D[1:, 1:] @ D, np.random.default_rng(4)
    for mu in candidates(fs.trend_filter(Y, lam, weights=W).mu):
        found = trend_evidence(mu, Y, W, lam, Differences(2), 2 * lam * rng.standard_normal(N - 2))
        primal = W @ (Y - mu) ** 2 + 2 * lam * np.abs(operator @ mu).sum()
        assert np.abs(found.dual).max() <= lam * (1 + 1e-12)
        assert found.gap == pytest.approx(primal - squared_dual(Y, W, found.dual @ operator))


def test_a_trend_is_proved_from_its_own_residuals_and_two_points_need_no_dual():
    best = fs.trend_filter(Y, 5, weights=W).mu
    assert trend_evidence(best, Y, W, 5.0, Differences(2), np.zeros(N - 2)).gap < 1e-9
    short = trend_evidence(Y[:2] + 3, Y[:2], W[:2], 5.0, Differences(2), np.zeros(0))
    assert short.gap == pytest.approx(9 * W[:2].sum())


@pytest.mark.parametrize("kind", ["graph", "group", "trend"])
def test_a_hint_cannot_lean_on_a_missing_point(kind):
    """With zeros for data the least objective is 0, so the gap must be all of the candidate's."""
    y, w, mu = np.zeros(3), np.array([0.1, 0, 0.1]), np.array([0.0, 5, 0])
    if kind == "graph":
        edges = np.array([[0, 1], [1, 2]])
        found = graph_evidence(mu, y, w, 0.0, np.full(2, 0.01), edges, np.array([0.01, -0.01]))
    elif kind == "group":
        found = group_evidence(mu[:, None], y[:, None], w[:, None], 0.01, np.c_[[0.01, -0.01]])
    else:
        found = trend_evidence(mu, y, w, 0.01, Differences(2), np.array([-0.01]))
    assert 0.2 - 1e-12 <= found.gap <= 0.21


@pytest.mark.parametrize("lam1", [0.3, 4])
def test_the_gap_of_a_regression_from_any_hint(lam1):
    rng, lam2 = np.random.default_rng(5), 2.0
    design, beta = rng.standard_normal((N, 7)), cp.Variable(7)
    penalty = lam1 * cp.norm1(beta) + lam2 * cp.tv(beta)
    cp.Problem(cp.Minimize(W @ (Y - design @ beta) ** 2 + 2 * penalty)).solve("CLARABEL")
    for hint in candidates(beta.value):
        beta.value = mu = rng.standard_normal(7)
        folded, target = weighted(design, Y, W)
        hint = target - folded @ hint
        found = regression_evidence(mu, target, folded, lam1, lam2, hint)
        found = found._replace(dual=np.sqrt(W) * found.dual)
        primal = W @ (Y - design @ mu) ** 2 + 2 * penalty.value
        assert found.gap == pytest.approx(primal - found.dual @ (2 * Y - found.dual / W))
        assert found.rounding < 1e-9
        # The dual point is feasible, and has been shrunk no more than that takes.
        largest = cp.Problem(cp.Maximize(found.dual @ design @ beta), [penalty <= 1])
        assert largest.solve("CLARABEL") <= 1 + 1e-6
        assert largest.value > 1 - 1e-6 or np.allclose(found.dual, np.sqrt(W) * hint)


@pytest.mark.parametrize(
    "bounds",
    [
        {"l1_bound": 30, "tv_bound": 8},
        {"l1_bound": 30, "tv_bound": 80, "sup_bound": 2},
        {"l1_bound": 300, "tv_bound": 5, "sup_bound": 2},
    ],
)
def test_the_gap_of_the_convex_sieve(bounds):
    best, top = fs.convex_sieve(Y, weights=W, **bounds).mu, bounds.get("sup_bound", 1e3)
    for mu in (best, (1 - 3e-6) * best, 0.9 * best, np.roll(best, 1) / 3):
        verdict = fs.certify("convex_sieve", Y, mu, weights=W, **bounds)
        lam1, lam2, duals = (verdict.dual[key] for key in ("lam1", "lam2", "edges"))
        pull = with_l1(duals @ D, mu, lam1)
        held = (np.abs(mu) > 0.9999 * top) * (np.sign(mu) * (W * (Y - mu) - pull)).clip(0)
        dual = squared_dual(Y, W, pull + np.sign(mu) * held) - 2 * top * held.sum()
        dual -= 2 * (lam1 * bounds["l1_bound"] + lam2 * bounds["tv_bound"])
        assert np.abs(duals).max() <= lam2
        assert verdict.gap == pytest.approx(W @ (Y - mu) ** 2 - dual, abs=1e-9)
