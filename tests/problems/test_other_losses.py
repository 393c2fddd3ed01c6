"""The problems beyond squared error on one series: values by hand, refusals and the estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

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
