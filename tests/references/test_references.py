"""The exact solvers against the rational ones, over wide ranges of values and weights."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import every_fit

import fusedsieve as fs

seeded = settings(
    derandomize=True, deadline=None, max_examples=250, database=None, phases=[Phase.generate]
)


@st.composite
def problems(draw):
    """Draw data, weights and a penalty, each either ordinary or spread over many orders."""
    n = draw(st.integers(1, 12))

    def vector(elements):
        return np.array(draw(st.lists(elements, min_size=n, max_size=n)), float)

    y = vector(st.integers(-9, 9)) / draw(st.sampled_from([1, 10, 3]))
    y *= 10.0 ** vector(
        st.sampled_from(draw(st.sampled_from([[0], [0, 0, 0, 6, 18, 37], [-30, 0]])))
    )
    y += draw(st.sampled_from([0, 0, 20, 1e9]))
    span = draw(st.sampled_from([0, 1, 3, 9, 50]))
    weights = 10.0 ** vector(st.integers(-span, span)) if span else None
    return y, weights, draw(st.sampled_from([0, 0.1, 0.5, 1, 2.5, 1e-9, 1e7, 1e18]))


def assert_same_fit(fit, exact, y, lam):
    """Each point is right to nine digits of what moves it, and no jump or level is rounding."""
    reach = min(np.abs(y).max(), lam * 4 / (1 if fit.weights is None else fit.weights.min()))
    slack = 1e-9 * min(reach, np.ptp(y)) + 1e-14 * (np.abs(exact.mu) + reach)
    assert np.all(np.abs(fit.mu - exact.mu) <= slack), (fit.mu, exact.mu)
    fractions = exact.details["fractions"]
    assert not np.any((np.diff(fractions) == 0) & (np.diff(fit.mu) != 0))
    if fit.params.get("lam1"):
        assert not np.any((fractions == 0) & (fit.mu != 0))


@seeded
@given(problems(), st.sampled_from([0, 0, 0.1, 0.3, 2]))
def test_the_fused_lasso_by_every_route(drawn, lam1):
    y, weights, lam2 = drawn
    exact = fs.fused_lasso(y, lam1, lam2, weights=weights, solver="rational")
    for fit in (
        fs.fused_lasso(y, lam1, lam2, weights=weights),
        fs.graph_fused_lasso(y, lam1=lam1, lam2=lam2, weights=weights),
        fs.path(y, weights=weights).at(lam2, lam1),
    ):
        assert_same_fit(fit, exact, y, lam2)
        assert fit.certificate.proved, fit.certificate


@seeded
@given(problems(), st.randoms(use_true_random=False))
def test_a_price_for_each_edge(drawn, random):
    y, weights, lam2 = drawn
    prices = [random.choice([0, lam2, 2 * lam2, 0.1, np.inf]) for _ in y[1:]]
    fit, exact = (
        fs.weighted_fusion(y, prices, weights=weights, solver=s) for s in ("exact", "rational")
    )
    assert_same_fit(fit, exact, y, max(prices, default=0))
    assert fit.certificate.proved, fit.certificate


def exact_objective(fit, jump_cost=0):
    """Score the fit's own blocks at their exact means, with no rounding."""
    weights = np.ones(fit.mu.size) if fit.weights is None else fit.weights
    y, w = (np.array([Fraction(v) for v in values]) for values in (fit.y, weights))
    total = Fraction(jump_cost) * fit.jumps.size
    for start, stop, value in fit.blocks.tolist():
        at = slice(start, stop)
        total += w[at] @ (y[at] - (w[at] @ y[at] / w[at].sum() if value else 0)) ** 2
    return total


@seeded
@given(problems(), st.integers(1, 5), st.integers(0, 12))
def test_the_problems_that_count_jumps(drawn, max_blocks, max_nonzero):
    y, weights, cost = drawn
    budgets = {"max_blocks": max_blocks, "max_nonzero": max_nonzero}
    for name, params in (("potts", {"jump_cost": cost}), ("block_sieve", budgets)):
        fit, exact = (
            fs.solve(name, y, weights=weights, solver=s, **params) for s in ("exact", "rational")
        )
        found, least = (exact_objective(f, params.get("jump_cost", 0)) for f in (fit, exact))
        assert found <= least * Fraction(1 + 1e-6), (fit.mu, exact.mu)
        assert fit.certificate.proved, fit.certificate


def test_the_references_against_cvxpy_and_brute_force():
    y, weights = np.array([0.3, -1, 2, 2.5, 0.1, 0, 4]), np.arange(1.0, 8)
    for name, params in [
        ("1.2", {"lam1": 0.2, "lam2": 2}),
        ("2.16", {"lam2": [1, 0, np.inf, 3, 9, 1]}),
    ]:
        fits = [
            fs.solve(name, y, weights=weights, solver=s, **params) for s in ("rational", "CLARABEL")
        ]
        assert_allclose(fits[0].mu, fits[1].mu, atol=1e-7)
    rss, blocks, nonzeros = every_fit(y, weights)
    fit = fs.block_sieve(y, max_blocks=3, max_nonzero=3, weights=weights, solver="rational")
    assert fit.objective == pytest.approx(rss[(blocks <= 3) & (nonzeros <= 3)].min())
    fit = fs.potts(y, 2, 0.5, weights=weights, solver="rational")
    assert fit.objective == pytest.approx((rss + 2 * (blocks - 1) + nonzeros / 2).min())
    assert fit.exact
    assert fs.fusion([0, 1, 1], 9, solver="rational").details["fractions"][0] == Fraction(2, 3)


def test_a_reference_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="over its limit"):
        fs.potts(np.arange(5000.0), 1, solver="rational")
    with pytest.raises(ValueError, match="no rational solver"):
        fs.trend_filter([1, 2, 3], 1, solver="rational")
    rows = fs.crosscheck("potts", [0, 0, 5], jump_cost=1).to_frame().set_index("solver")
    assert rows.status["rational"] == "agrees"


def test_values_that_rounding_once_spoiled():
    assert_allclose(fs.fusion([0, 3, 3], 0.1, weights=[1, 1e-18, 1]).mu, [0.1, 2.9, 2.9])
    y = [0, 1, 0, 1, 1e18]
    for fit in (fs.graph_fused_lasso(y, lam2=0.1), fs.path(y).at(0.1)):
        assert_allclose(fit.mu, [0.1, 0.8, 0.2, 1, 1e18])
    assert len(fs.path([20.8, 20.9, 20.4, 20.6, 20.7, 20.8]).at(lam2=0.1).blocks) == 3
    y = [0.1, 0.2, 0.3]
    for fit in (
        fs.fused_lasso(y, 0.2, 9),
        fs.path(y).at(9, 0.2),
        fs.graph_fused_lasso(y, lam1=0.2, lam2=9),
    ):
        assert not fit.mu.any()


def test_an_image_with_a_fill_value_is_solved_as_if_it_were_merely_large():
    image = fs.signals.noisy(np.kron([[0, 2], [1, -1]], np.ones((40, 40))), 0.5).y
    fills = np.random.default_rng(0).random(image.shape) < 0.02
    fit, tame = (fs.graph_fused_lasso(np.where(fills, v, image), lam2=1) for v in (9.97e36, 50))
    assert_allclose(fit.mu[~fills], tame.mu[~fills], atol=1e-10)
    assert fit.certificate.proved
