"""Polynomial pieces, against a plain programme that fits every piece afresh."""

import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import float_error, least_by_pieces, varied

import fusedsieve as fs
from fusedsieve.solvers.counts import polynomials


def exact_error(y, w, x, order):
    y, w, x = (np.array([Fraction(v) for v in values]) for values in (y, w, x))
    basis = []
    for power in range(min(order + 1, len(set(x)))):
        q = x**power
        for earlier in basis:
            q = q - earlier * (w @ (q * earlier) / (w @ earlier**2))
        basis.append(q)
        y = y - q * (w @ (q * y) / (w @ q**2))
    return float(w @ y**2)


@pytest.mark.parametrize("seed", range(60))
def test_every_combination_of_options_reaches_the_least(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(polynomials, "SWEPT", int(rng.choice([1, 3, 256])))
    n, order = int(rng.integers(1, 45)), int(rng.integers(4))
    y = varied(rng, n) + rng.choice([0, 0.3]) * np.arange(n)
    x = [np.arange(n), rng.uniform(0, 9, n), rng.integers(0, n, n)][rng.integers(3)] * 1.0
    w = rng.choice([1, 0.3, 4, 0], n) if rng.random() < 0.5 else np.ones(n)
    w[0] = 1
    params = {"jump_cost": rng.choice([0, 0.02, 1, 8]), "order": order, "x": x}
    params["min_length"] = min(int(rng.choice([1, 1, 3, 6])), np.count_nonzero(w))
    fit = fs.trend_potts(y, weights=w, nan_policy="omit", **params)
    expected = least_by_pieces(y, w, x, order, params["jump_cost"], params["min_length"])
    assert fit.objective == pytest.approx(expected, 1e-9, 1e-12)
    for piece in range(len(fit.blocks)):
        rows = (fit.labels == piece) & (w > 0)
        assert rows.sum() >= params["min_length"]
        assert float_error(fit.mu[rows], w[rows], x[rows], order) < 1e-20
    assert fs.certify("trend_potts", y, fit.mu, weights=w, nan_policy="omit", **params).proved


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("gap", [1, 1e5])
def test_time_stamps_lose_no_accuracy(order, gap):
    rng = np.random.default_rng(order)
    x = 1.7e9 + np.cumsum(np.where(np.arange(20) % 7 == 1, gap, rng.integers(1, 4, 20)))
    y = 1e6 + rng.standard_normal(20) + 5 * (np.arange(20) > 11)
    fit = fs.trend_potts(y, jump_cost=6, order=order, x=x)
    expected = least_by_pieces(y, np.ones(20), x, order, 6, error=exact_error)
    assert fit.objective == pytest.approx(expected, 1e-8)
    assert fit.certificate.proved


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("shape", ["pieces", "noise", "curve", "walk"])
def test_long_series_are_proved(order, shape):
    rng, t = np.random.default_rng(1), np.arange(5000)
    y = {
        "pieces": t % 700 / 100 + rng.standard_normal(t.size),
        "noise": rng.standard_normal(t.size),
        "curve": 40 * np.sin(t / 500),
        "walk": rng.standard_normal(t.size).cumsum(),
    }[shape]
    assert fs.trend_potts(
        y, jump_cost=25, order=order, min_length=1 + 40 * order
    ).certificate.proved


def test_wrong_answers_are_refuted():
    y = np.arange(60) / 5 + 4 * (np.arange(60) >= 30) + fs.signals.noisy(np.zeros(60), 0.3).y
    fit = fs.trend_potts(y, jump_cost=2)
    late = np.r_[np.polyval(np.polyfit(np.arange(31), y[:31], 1), np.arange(31)), fit.mu[31:]]
    bent = fit.mu + 1e-3 * np.sin(np.arange(60) / 9)
    for wrong in (y, late, bent, fit.mu + 1e-2, fs.potts(y, 2).mu):
        assert not fs.certify("trend_potts", y, wrong, jump_cost=2).ok
    assert not fs.certify("trend_potts", y, fit.mu, jump_cost=2, min_length=31).ok


def test_pieces_print_with_their_means_and_slopes():
    days = pd.date_range("2024-01-01", periods=7, freq="2D")
    fit = fs.trend_potts(
        pd.Series([0, 1, np.nan, 3, 9, 7, 5], days), jump_cost=1, x=days, nan_policy="omit"
    )
    assert_allclose(fit.mu, [0, 1, 2, 3, 9, 7, 5], atol=1e-12)
    assert_allclose(fit.blocks.tolist(), [(0, 4, 1.5, 0.5, 0), (4, 7, 7, -1, 8)])
    assert fit.to_frame("blocks")["first"].tolist() == [days[0], days[4]]
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    joined = fs.trend_filter([0, 1, 2, 3, 2, 1], lam2=1e-9)
    assert "start  stop  value  slope" in repr(joined)
    assert "start  stop  value  slope" in repr(fit)


@pytest.mark.parametrize("method", ["bic", "cv"])
def test_tuning_finds_a_small_step_on_a_steep_slope(method):
    y = 5 * np.arange(300) + 3 * (np.arange(300) >= 120) + fs.signals.noisy(np.zeros(300), 0.3).y
    assert fs.tune("trend_potts", y, method).jumps.tolist() == [120]
