import numpy as np
import pytest
from draws import draw
from numpy.testing import assert_allclose, assert_array_equal
from support import blocky

import fusedsieve as fs


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6])
def test_any_order_agrees_with_clarabel_and_reports_its_gap(order):
    y = blocky(n=120)
    fit, reference = (fs.trend_filter(y, 5, order, solver=s) for s in ("exact", "CLARABEL"))
    assert_allclose(fit.mu, reference.mu, atol=1e-4)
    assert fit.gap <= 2e-10 * fit.objective
    assert fit.bound <= reference.objective + 1e-7
    assert not fit.exact
    assert "interior point" in fit.summary


@pytest.mark.parametrize("lam2", [1, 1e4])
def test_a_high_order_converges(lam2):
    assert fs.trend_filter(fs.signals.toy().y, lam2, order=10).gap < 1e-8


def test_order_zero_is_fusion():
    fit = fs.trend_filter(blocky(), 2, order=0)
    assert_array_equal(fit.mu, fs.fusion(blocky(), 2).mu)
    assert fit.exact


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_huge_penalty_gives_the_polynomial(order):
    y, t = blocky(), np.linspace(-1, 1, 40)
    assert_allclose(
        fs.trend_filter(y, 1e18, order).mu, np.polyval(np.polyfit(t, y, order), t), atol=1e-12
    )


def test_long_segments_certify():
    t = np.linspace(0, 1, 20_000)
    y = fs.signals.noisy(np.abs(t - 0.3), 0.1).y
    assert fs.trend_filter(y, 1e4).certificate.ok


def test_knots_are_where_the_lines_meet():
    assert fs.trend_filter(np.abs(np.arange(21) - 10), 0.1).details["knots"].tolist() == [10]


def test_a_stall_is_an_error_unless_accepted(monkeypatch):
    monkeypatch.setattr("fusedsieve.solvers.iterative.trend_filter.PATIENCE", 0)
    monkeypatch.setattr("fusedsieve.solvers.iterative.trend_filter.MOST_SWAPS", 0)
    with pytest.raises(fs.SolverError, match="stalled"):
        fs.trend_filter(blocky(), 2)
    assert fs.trend_filter(blocky(), 2, allow_inexact=True).status == "stalled"


@pytest.mark.parametrize("order", [1, 2])
def test_a_spike_does_not_loosen_the_target_elsewhere(order):
    for seed in range(10):
        y = blocky(seed, 300)
        y[[70, 200]] = 1e7
        assert fs.trend_filter(y, 20, order).certificate.proved, seed


def test_a_missing_point_is_not_left_to_rounding():
    fit = fs.trend_filter([4, 1, np.nan, 0, 3], 1, x=[0, 3, 6, 7, 9], nan_policy="omit")
    assert fit.objective == pytest.approx(4.27778, abs=1e-5)
    assert -1 < fit.mu[2] < 1
    assert fit.certificate.proved


def test_a_cubic_through_four_points_is_found_though_it_swings_far():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        x, y = rng.uniform(0, 20, 20), np.r_[rng.normal(8, 1, 4), np.full(16, np.nan)]
        x[1:3] = x[0] + rng.uniform(-1, 1, 2)
        cubic = np.polynomial.Polynomial.fit(x[:4], y[:4], 3)(x)
        if np.abs(cubic).max() < 1e4 * y[:4].max():  # The documented limit.
            fit = fs.trend_filter(y, 1, 3, x=x, nan_policy="omit")
            assert_allclose(fit.mu, cubic, atol=1e-7 * np.abs(cubic).max(), rtol=0)


def test_knots_that_leave_a_gap_almost_free_raise_no_warning():
    y, params = draw("trend_filter", 58, (30, 60), ties=False)
    params = {key: value[::-1] if np.ndim(value) else value for key, value in params.items()}
    del params["lam2"]
    with np.errstate(over="raise", invalid="raise"):
        assert fs.tune("trend_filter", y[::-1], **params).certificate.proved


def test_noisy_sines_with_gaps():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        y = np.sin(np.arange(80) / 8) + 0.3 * rng.standard_normal(80)
        y[rng.random(80) < 0.4] = np.nan
        fit = fs.trend_filter(y, 10 ** rng.uniform(-2, 1), nan_policy="omit")
        assert fs.certify("trend_filter", y, fit.mu, nan_policy="omit", **fit.params).proved, seed
        assert np.abs(fit.mu).max() < 9, seed


def test_a_cubic_at_random_positions_passes_its_certificate():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2000, 2000)
    y = 3 * np.sin(9 * x / 2000) + 0.5 * rng.standard_normal(2000)
    assert fs.trend_filter(y, 1e6, 3, x=x).certificate.proved
    assert not fs.certify(
        "trend_filter", y, fs.trend_filter(y, 2e6, 3, x=x), lam2=1e6, order=3, x=x
    )


@pytest.mark.parametrize("order", [1, 2])
def test_degrees_of_freedom_with_gaps_are_the_divergence(order):
    y = blocky(n=30)
    y[[3, 4, 5, 6, 11, 13, 14, 20, 21, 22, 29]] = np.nan
    for lam2 in (0.01, 0.3):
        fit, *nudged = (
            fs.trend_filter(y + 1e-4 * step, lam2, order, nan_policy="omit")
            for step in [0, *np.eye(30)]
        )
        slopes = [(other.mu[i] - fit.mu[i]) / 1e-4 for i, other in enumerate(nudged)]
        size = fs.problems()["trend_filter"].tuning.size(fit)
        assert size == pytest.approx(np.sum(slopes, where=~np.isnan(y)), abs=0.05)
