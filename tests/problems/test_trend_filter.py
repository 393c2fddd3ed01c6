import numpy as np
import pytest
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
    monkeypatch.setattr("fusedsieve.solvers.trend_filter.PATIENCE", 0)
    with pytest.raises(fs.SolverError, match="stalled"):
        fs.trend_filter(blocky(), 2)
    assert fs.trend_filter(blocky(), 2, allow_inexact=True).status == "stalled"


@pytest.mark.parametrize("order", [1, 2])
def test_a_spike_does_not_loosen_the_target_elsewhere(order):
    for seed in range(10):
        y = blocky(seed, 300)
        y[[70, 200]] = 1e7
        assert fs.trend_filter(y, 20, order).certificate.proved, seed
