"""`estimate` on series that break its model, and its silence on those that do not."""

import numpy as np
import pandas as pd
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
    "stairs in correlated noise": (
        lambda r: (
            np.repeat(8.0 * np.arange(30), 100) + lfilter([0.436], [1, -0.9], r.normal(size=3000))
        ),
        29,
        "correlated",
    ),
    "filtered stairs": (
        lambda r: np.convolve(
            np.repeat(8.0 * np.arange(10), 100) + r.normal(size=1000), [1 / 3] * 3, "valid"
        ),
        9,
        "correlated",
    ),
    "dropouts": (
        lambda r: np.where(
            r.random(2000) < 0.08, -20, np.repeat([0, 0.58, 0, -1, 0], 400) + r.normal(0, 0.2, 2000)
        ),
        4,
        "outliers",
    ),
    "Cauchy": (lambda r: 4 * (T >= 400) + r.standard_cauchy(1000), 1, "outliers"),
    "held": (lambda r: np.repeat(np.repeat([0, 3, 1], 100) + r.normal(size=300), 4), 2, "about 4"),
    "slope": (lambda r: 6.28 * (T >= 475) + 0.01 * T + r.uniform(-3.14, 3.14, 1000), 1, "Sloping"),
    "year": (
        lambda r: np.cos(2 * np.pi * np.arange(1460) / 365) / 4 + r.normal(0, 0.05, 1460),
        0,
        "season of about 36",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_count_is_right_and_the_cause_is_named(kind):
    draw, jumps, word = KINDS[kind]
    fits = [fs.estimate(draw(np.random.default_rng(seed))) for seed in range(20)]
    assert sum(len(fit.jumps) == jumps for fit in fits) >= 18
    assert sum(word in fit.selection.notice and word in repr(fit) for fit in fits) >= 17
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


def test_a_step_on_a_slope_comes_with_the_slope_even_among_gaps_and_outliers():
    y = fs.signals.noisy(6.0 * (T >= 475) + 0.02 * T).y
    y[5::37] = -80
    y[100:250] = np.nan
    fit = fs.estimate(y, nan_policy="omit")
    assert (fit.problem, fit.jumps.tolist()) == ("trend_potts", [475])
    assert_allclose(fit.blocks.slope, 0.02, rtol=0.06)
    assert "little weight" in fit.selection.notice


def test_a_step_on_a_walk_is_among_few_with_a_notice():
    right = 0
    for rng in map(np.random.default_rng, range(20)):
        fit = fs.estimate(
            5 * (T >= 500) + rng.normal(0, 0.1, 1000).cumsum() + rng.normal(0, 0.5, 1000)
        )
        right += 500 in fit.jumps and fit.jumps.size <= 4 and bool(fit.selection.notice)
    assert right >= 18


@pytest.mark.parametrize("rest", ["loud", "ramp", "wave"])
def test_a_sharp_jump_is_kept_whatever_the_rest_does(rest):
    noise = fs.signals.noisy(np.zeros(1000)).y
    later = {"loud": 3 * noise, "ramp": (T - 300) ** 2 / 500, "wave": 40 * np.sin((T - 300) / 90)}
    y = 0.5 * (T >= 150) + 0.03 * noise + (T >= 300) * later[rest]
    assert 150 in fs.estimate(y).jumps


def test_weak_steps_in_white_noise_are_not_taken_for_a_drift():
    mu = np.repeat(1.5 * np.arange(10), 60)
    assert sum(fs.estimate(fs.signals.noisy(mu, seed=s).y).jumps.size == 9 for s in range(20)) >= 18


def test_tuning_names_a_column_that_counts_up():
    table = pd.DataFrame({"flow": fs.signals.noisy(5.0 * (T >= 400)).y, "row": T})
    assert "Column 'row' drifts" in fs.tune("group_potts", table).selection.notice
    assert fs.tune("group_potts", table[["flow", "flow"]]).selection.notice == ""


@pytest.mark.parametrize("seed", range(8))
def test_smooth_growth_is_no_staircase(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(200, 900)
    rates = 1 + 0.2 * np.sin(np.arange(n) / rng.uniform(30, 120)) + 0.1 * rng.standard_normal(n)
    fit = fs.estimate(rates.cumsum())
    assert fit.jumps.size <= 4
    assert fit.selection.notice
