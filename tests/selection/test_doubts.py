"""`estimate` on series that break its model, and its silence on those that do not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import fusedsieve as fs

T = np.arange(1000)
TOY = fs.signals.toy().mu
# How to draw it, its number of jumps, and a word of the notice.
KINDS = {
    "heavy tails": (lambda r: TOY + 0.2 * r.standard_t(3, TOY.size), 6, "robust_potts"),
    "ramp": (lambda r: T + r.standard_normal(1000), 0, "trend_filter"),
    "clean ramp": (lambda r: T * r.uniform(1, 2), 0, "trend_filter"),
    "intermittent": (lambda r: (r.random(1000) < 0.2) * r.exponential(5, 1000), 0, "intermittent"),
    "three values": (lambda r: r.choice([10, 10.1, 20], 1000, p=[0.4, 0.4, 0.2]), 0, "skewed"),
    "counts": (lambda r: r.poisson(np.repeat([0.2, 1], 300)), 1, "poisson_fused_lasso"),
    "correlated": (
        lambda r: lfilter([1], [1, -0.7], r.standard_normal(1000)) + 6 * (T >= 400),
        1,
        "correlated",
    ),
    "season": (
        lambda r: np.sin(np.pi * T[:192] / 6) + 1.5 * (T[:192] >= 168) + r.normal(0, 0.3, 192),
        1,
        "season of about 12",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_count_is_right_and_the_cause_is_named(kind):
    draw, jumps, word = KINDS[kind]
    fits = [fs.estimate(draw(np.random.default_rng(seed))) for seed in range(40)]
    assert sum(len(fit.jumps) == jumps for fit in fits) >= 34
    assert sum(word in fit.selection.notice and word in repr(fit) for fit in fits) >= 34
    assert fits[0].certificate.ok


def test_spikes_are_reported_and_make_no_jumps():
    y = fs.signals.noisy(3.0 * (T[:300] >= 150), 0.5).y
    y[[40, 100, 220]] += 10
    fit = fs.estimate(y)
    assert fit.jumps.tolist() == [150]
    assert {40, 100, 220} <= set(fit.outliers)
    assert len(fs.estimate(y, sigma=0.5).jumps) == 7


@pytest.mark.parametrize("seed", range(20))
def test_where_the_model_holds_sigma_is_that_of_the_differences(seed):
    rng = np.random.default_rng(seed)
    dense = np.repeat(np.cumsum(rng.choice([-5, 5], 100)), 10) + rng.standard_normal(1000)
    for y in (fs.signals.toy(seed=seed).y, dense):
        fit = fs.estimate(y)
        assert fit.selection.notice == ""
        assert_array_equal(fit.jumps, fs.estimate(y, sigma=fs.noise_level(y)).jumps)


def test_the_fit_stays_within_the_range_of_the_data():
    assert_allclose(fs.estimate([5, 5, 100]).mu, 110 / 3)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "counts"])
@pytest.mark.parametrize("scale", [1e-80, 1e80])
def test_units_and_equal_weights_change_nothing(kind, scale):
    y = KINDS[kind][0](np.random.default_rng(0))
    jumps = fs.estimate(y).jumps
    assert_array_equal(fs.estimate(scale * y).jumps, jumps)
    assert_array_equal(fs.estimate(y, weights=np.full(y.size, 4.0)).jumps, jumps)


@pytest.mark.parametrize("grows", [True, False])
def test_growing_noise_is_told_from_outliers(grows):
    mu = np.repeat([0.0, 2, 0, -2], 500)
    y = fs.signals.noisy(mu, np.geomspace(0.2, 1, mu.size) if grows else 0.4, seed=3).y
    y[700] += 9
    notice = fs.estimate(y).selection.notice
    assert "outliers" in notice
    assert ("uneven" in notice) == grows
