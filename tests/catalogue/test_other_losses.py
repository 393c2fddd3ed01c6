"""The problems beyond squared error on one series: values by hand, refusals and the estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator
from support import varied

import fusedsieve as fs
from fusedsieve.estimators import FusedLassoRegressor


def test_values_worked_by_hand():
    assert fs.quantile_fused_lasso([1, 2, 90], lam2=9).mu.tolist() == [2, 2, 2]
    assert fs.quantile_fused_lasso([1, 2, 3, 4], lam2=9, quantile=0.9).mu.tolist() == [4] * 4
    assert_allclose(fs.huber_fused_lasso([0, 0, 90], lam2=9, delta=1).mu, 0.5)
    assert_allclose(np.exp(fs.poisson_fused_lasso([0, 6], lam2=1).mu), [1, 5])
    assert_allclose(fs.logistic_fused_lasso([0, 1], lam2=0.25).mu, np.log([1 / 3, 3]))
    assert_allclose(fs.group_fusion([[0, 0], [6, 8]], lam2=2.5).mu, [[1.5, 2], [4.5, 6]])
    assert_allclose(fs.fused_regression([0, 8], design=2 * np.eye(2), lam2=4).mu, [1, 3])


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: fs.poisson_fused_lasso([1, -2], lam2=1), r"y\[1\] is -2"),
        (lambda: fs.poisson_fused_lasso([0, 0], lam2=1), "no finite minimiser"),
        (lambda: fs.logistic_fused_lasso([0, 2], lam2=1), r"y\[1\] is 2"),
        (lambda: fs.logistic_fused_lasso([0, 1], lam2=0), "no finite minimiser"),
        (lambda: fs.quantile_fused_lasso([0, 1], lam2=1, quantile=1.5), "quantile"),
        (lambda: fs.fused_regression([0, 1], design=np.eye(3), lam2=1), "expected 2 rows"),
        (lambda: fs.trend_filter([0, 1, 2], 1, x=[0, 1]), "expected 3 positions"),
    ],
)
def test_data_out_of_range_are_named(call, cause):
    with pytest.raises((ValueError, fs.SolverError), match=cause):
        call()


def regression(seed=0):
    rng = np.random.default_rng(seed)
    design = rng.standard_normal((60, 40)) * (rng.random((60, 40)) < 0.4)
    return design, design @ np.repeat([0, 2, 0, -1], 10) + 0.1 * rng.standard_normal(60)


def test_a_sparse_design_with_a_missing_point_agrees_with_clarabel():
    design, y = regression()
    params = {"lam1": 0.2, "lam2": 1}
    expected = fs.fused_regression(y[1:], design=design[1:], solver="CLARABEL", **params)
    y[0] = np.nan
    fit = fs.fused_regression(y, design=sparse.csc_array(design), nan_policy="omit", **params)
    assert_allclose(fit.mu, expected.mu, atol=1e-5)
    assert fit.certificate.proved
    assert not fit.exact


def test_the_estimator_obeys_scikit_learn():
    assert all(check["status"] != "failed" for check in check_estimator(FusedLassoRegressor()))
    design, y = regression()
    search = GridSearchCV(FusedLassoRegressor(lam1=0), {"lam2": [0.3, 300]}).fit(design, y + 7)
    assert search.best_params_ == {"lam2": 0.3}
    assert search.best_estimator_.intercept_ == pytest.approx(7, abs=0.1)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_tied_and_unsorted_positions_agree_with_clarabel(order):
    rng = np.random.default_rng(order)
    x = rng.integers(0, 40, 60) / 4
    y = np.sin(x) + 0.1 * rng.standard_normal(60)
    fit = fs.trend_filter(y, 0.3, order, x=x)
    assert_allclose(fit.mu, fs.trend_filter(y, 0.3, order, x=x, solver="CLARABEL").mu, atol=1e-5)
    assert fit.certificate.proved


def test_a_line_in_dates_is_one_piece():
    days = np.array([0, 1, 5, 6, 30])
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    fit = fs.trend_filter(pd.Series(2.0 * days, dates), 10, x=dates)
    assert_allclose(fit.mu, 2 * days, atol=1e-9)
    assert len(fit.to_frame("blocks")) == 1


def test_weights_must_be_in_the_order_of_a_frame():
    frame = pd.DataFrame({"a": [0.0, 4, 4]}, index=list("xyz"))
    with pytest.raises(ValueError, match="index"):
        fs.fusion(frame, 1, axis=0, weights=pd.Series([1, 2, 3], list("zyx")))


def test_rows_in_a_list_keep_their_masks_and_durations_are_refused():
    rows = [np.ma.array([1.0, 99, 1], mask=[0, 1, 0]), np.ma.array([2.0, 2, 2])]
    assert_array_equal(fs.fusion(rows, 1, axis=1, nan_policy="omit").mu, [[1] * 3, [2] * 3])
    with pytest.raises((ValueError, TypeError), match=r"timedelta|duration"):
        fs.fusion([np.timedelta64(1, "s"), None, np.timedelta64(1, "h")], 1, nan_policy="omit")


@pytest.mark.parametrize("kind", ["noise", "rising", "falling", "ties"])
@pytest.mark.parametrize("lam2", [2, 3000])
def test_breakpoints_keep_their_order_as_their_store_grows(kind, lam2):
    noise, ramp = np.random.default_rng(0).standard_normal(20_000), np.linspace(0, 5, 20_000)
    y = {"noise": noise, "rising": ramp, "falling": noise / 999 - ramp, "ties": noise.round()}[kind]
    for lam1 in (0, 0.1):
        assert fs.quantile_fused_lasso(y, lam2=lam2, lam1=lam1, quantile=0.3).certificate.proved
        assert fs.huber_fused_lasso(y, lam2=lam2, lam1=lam1, delta=0.5).certificate.proved


def test_huber_s_tied_breakpoints_may_come_in_any_order():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        y, w = rng.integers(-2, 3, 400), 10 ** rng.uniform(-2, 2, 400)
        fit = fs.huber_fused_lasso(y, lam2=rng.choice([0.05, 1]), lam1=0.05, delta=1, weights=w)
        assert fit.certificate.proved, seed


@pytest.mark.parametrize("offset, spike", [(0, 9.97e36), (1e9, 0)])
@pytest.mark.parametrize(
    "name, params",
    [
        ("quantile_fused_lasso", {"lam2": 3000, "quantile": 0.1}),
        ("quantile_fused_lasso", {"lam2": 0.1}),
        ("huber_fused_lasso", {"lam2": 0.05, "delta": 0.01}),
    ],
)
def test_rounding_does_not_build_up_beside_a_spike(name, params, offset, spike):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        y = varied(rng, 9000) + offset
        y[rng.integers(y.size, size=3)] = spike
        fit = fs.solve(name, y, **params)
        assert fit.certificate.proved, seed
        assert not fs.certify(name, y, fit.mu + 0.3, **params).ok, seed


def test_steps_at_the_data_s_own_resolution_are_not_charged():
    y = 1e9 + np.sin(np.linspace(0, 3, 30_000))
    assert fs.quantile_fused_lasso(y, lam2=0.1, quantile=0.1).certificate.proved
