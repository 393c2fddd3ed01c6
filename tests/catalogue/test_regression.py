"""Regression on awkward designs, and the status that an iterative solver must earn."""

import sys

import numpy as np
import pytest
from designs import KINDS, largest_lam2, response, spectra
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.exceptions import ConvergenceWarning
from support import blocky, sample, typical

import fusedsieve as fs
from fusedsieve.estimators import FusedLassoRegressor
from fusedsieve.solvers.iterative import regression

ZERO_SUMS = [[0.1, 0.2, -0.3], [0.3, -0.1, -0.2], [-0.7, 0.3, 0.4]]


def test_rows_that_sum_to_zero_hide_the_level():
    params = {"design": ZERO_SUMS, "lam2": 10}
    fit = fs.fused_regression([1, 2, 3], **params)
    assert (fit.mu.tolist(), fit.objective, fit.certificate.proved) == ([0, 0, 0], 14, True)
    for wrong in ([0, 0, 50], [2.4e16] * 3, [1e9, 1e9, 1e9 + 1]):
        verdict = fs.certify("fused_regression", [1, 2, 3], wrong, **params)
        assert not verdict.ok
        assert verdict.tolerance <= fit.certificate.tolerance * (1 + 1e-9)


def test_smooth_collinear_columns():
    rng, i = np.random.default_rng(0), np.arange(40)
    design = rng.random((60, 40)) @ np.exp(-(((i[:, None] - i) / 8) ** 2))
    fit = fs.fused_regression(rng.normal(size=60), design=design, lam2=1e-3)
    assert fit.objective == pytest.approx(50.606, abs=1e-3)
    assert fit.certificate.proved


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(30, 90), (250, 110)])
def test_penalties_from_the_largest_to_a_hundred_millionth_of_it(kind, shape):
    rng = np.random.default_rng(shape)
    design = KINDS[kind](rng, *shape)
    y = response(rng, design)
    for share in (1.001, 1e-2, 1e-5, 1e-8):
        lam2 = share * largest_lam2(design, y)
        for lam1 in (0, lam2 / 10):
            fit = fs.fused_regression(y, design=design, lam1=lam1, lam2=lam2)
            assert fs.certify(fit.problem, y, fit.mu, **fit.params).proved
            assert share < 1 or lam1 or np.ptp(fit.mu) == 0
            assert share > 1 or not fs.certify(fit.problem, y, 1.01 * fit.mu, **fit.params).ok


def test_with_no_penalty_repeated_columns_share_their_coefficient():
    assert_allclose(fs.fused_regression([2, 4], design=[[1, 1], [2, 2]], lam2=0).mu, [1, 1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["one-hot", "shares", "centred rows"])
def test_the_estimator_takes_rows_with_one_sum(kind, form):
    rng = np.random.default_rng(1)
    design = KINDS[kind](rng, 200, 12) + 7 * (kind == "centred rows")
    y, w = response(rng, design) + 3, rng.uniform(0.5, 2, 200)
    model = FusedLassoRegressor().fit(form(design), y, w)
    centred = design - np.average(design, 0, w), y - np.average(y, 0, w)
    # A trace of an ℓ1 term pins the level for Clarabel.
    params = {"design": centred[0], "lam1": 1e-7, "lam2": 1, "weights": w}
    expected = fs.fused_regression(centred[1], **params, solver="CLARABEL")
    assert_allclose(model.predict(design), expected.fitted + np.average(y, 0, w), atol=1e-4)
    assert np.abs(model.coef_).max() < 10


def test_the_estimator_warns_when_it_stops_short(monkeypatch):
    monkeypatch.setattr(regression, "descend", lambda *_: 1)
    with pytest.warns(ConvergenceWarning, match="stalled"):
        model = FusedLassoRegressor().fit(np.eye(3), [0, 9, 30])
    assert model.dual_gap_ > 1


@pytest.mark.parametrize("limit", [2e9, 1e3])
def test_the_design_may_be_an_operator(limit):
    rng, kernel = np.random.default_rng(0), np.array([0.2, 0.5, 0.3])
    blur = LinearOperator(
        (152, 150), lambda v: np.convolve(v, kernel), lambda r: np.correlate(r, kernel), dtype=float
    )
    y = blur @ blocky(n=150) + 0.1 * rng.standard_normal(152)
    y[5] = np.nan
    params = {"design": blur, "lam2": 1, "lam1": 0.1, "nan_policy": "omit"}
    with fs.settings(memory_limit=limit):  # The lower limit rules out writing it as a matrix.
        fit = fs.fused_regression(y, **params)
    assert_allclose(fit.mu, fs.fused_regression(y, **params, solver="CLARABEL").mu, atol=1e-4)
    assert fit.certificate.proved
    assert "152×150" in fit.summary


def test_an_operator_needs_its_true_transpose():
    matrix = np.triu(np.ones((3, 3)))
    for rmatvec, cause in ((None, "needs rmatvec"), (matrix.dot, "not the transpose")):
        operator = LinearOperator((3, 3), matrix.dot, rmatvec, dtype=float)
        with pytest.raises(ValueError, match=cause):
            fs.fused_regression([1, 2, 3], design=operator, lam2=1)
    assert fs.tune("fused_regression", [1, 2, 3], design=aslinearoperator(matrix)).certificate


def test_a_large_collinear_design_goes_on_to_the_active_set(monkeypatch):
    monkeypatch.setattr(regression, "FEW_BLOCKS", 5)
    rng = np.random.default_rng(3)
    design = spectra(rng, 100, 300)
    y = response(rng, design)
    fit = fs.fused_regression(y, design=design, lam2=1e-8 * largest_lam2(design, y))
    assert fit.certificate.proved


@pytest.mark.parametrize(
    "name, solver",
    [
        ("fused_regression", "regression_guesses"),
        ("trend_filter", "trend_guesses"),
        ("group_fusion", "fuse_groups"),
    ],
)
def test_a_solver_that_goes_wrong_is_not_called_optimal(name, solver, monkeypatch):
    y, module = sample(name, blocky()), sys.modules[f"fusedsieve.catalogue.{name}"]
    real, params = getattr(module, solver), typical(name, blocky())

    def with_another_penalty(*arguments):
        return real(*(1.01 * a if isinstance(a, float) else a for a in arguments))

    monkeypatch.setattr(module, solver, with_another_penalty)
    with pytest.raises(fs.SolverError, match="stalled"):
        fs.solve(name, y, **params)
    fit = fs.solve(name, y, allow_inexact=True, **params)
    assert (fit.status, fit.certificate.ok) == ("stalled", False)
