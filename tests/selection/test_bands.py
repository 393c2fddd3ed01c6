import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fusedsieve as fs


def test_coverage_and_width_on_the_toy_example():
    covered, widths = [], []
    for seed in range(300):
        y, mu, _ = fs.signals.toy(seed=seed)
        band, jumps = fs.confidence_band(y), np.flatnonzero(np.diff(mu)) + 1
        inside = band.min_blocks == 7 and np.all((band.lower <= mu) & (mu <= band.upper))
        covered.append(
            inside
            and np.all((band.jump_intervals[:, 0] <= jumps) & (jumps <= band.jump_intervals[:, 1]))
        )
        widths.append(np.median(band.upper - band.lower) / 2)
    assert np.mean(covered) >= 0.93
    assert np.median(widths) <= 0.2


@pytest.mark.parametrize("sigma", [None, 1.0])
def test_pure_noise_is_rejected_at_most_at_the_stated_rate(sigma):
    bands = [
        fs.confidence_band(fs.signals.noisy(np.zeros(60), seed=s).y, 0.2, sigma=sigma)
        for s in range(600)
    ]
    missed = [band.min_blocks > 1 or band.lower[0] > 0 or band.upper[0] < 0 for band in bands]
    assert np.mean(missed) == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_the_band_holds_every_accepted_function_with_fewest_blocks(seed):
    n, y = 11, fs.signals.noisy(np.repeat([0, 3, -1], [4, 4, 3]), seed=seed).y
    band = fs.confidence_band(y, 0.5, sigma=0.8)

    def levels(start, stop):
        windows = [
            (
                y[a : a + k].mean(),
                0.8 * (band.critical_value + np.sqrt(2 + 2 * np.log(n / k))) / np.sqrt(k),
            )
            for k in (1, 2, 4, 8)
            for a in range(start, stop - k + 1)
        ]
        return max(m - r for m, r in windows), min(m + r for m, r in windows)

    def accepted(jumps):
        found = [cuts for cuts in itertools.combinations(range(1, n), jumps)]
        return [
            c
            for c in found
            if all(np.less_equal(*levels(*part)) for part in itertools.pairwise((0, *c, n)))
        ]

    assert band.min_blocks > 1
    assert not accepted(band.min_blocks - 2)
    fewest = accepted(band.min_blocks - 1)
    assert_array_equal(band.jump_intervals, np.column_stack([np.min(fewest, 0), np.max(fewest, 0)]))
    for cuts in fewest:
        for start, stop in itertools.pairwise((0, *cuts, n)):
            low, high = levels(start, stop)
            assert band.lower[start:stop].max() <= low + 1e-9
            assert band.upper[start:stop].min() >= high - 1e-9


def test_degenerate_and_missing_data():
    y = np.array([0, 0, 0, np.nan, 4, 4, 4])
    band = fs.confidence_band(y, nan_policy="omit")
    assert band.jump_intervals.tolist() == [[3, 4]]
    assert_allclose([band.lower[3], band.upper[3], band.lower[4]], [0, 4, 4], atol=1e-9)
    assert fs.confidence_band([1.0]).upper[0] == np.inf
    assert "too weak to detect" in repr(band)
    with pytest.raises(ValueError, match="alpha"):
        fs.confidence_band([1, 2], alpha=1)


def test_the_simulation_for_long_signals_agrees_with_the_plain_one():
    from fusedsieve.selection import critical_values

    long = critical_values.null_statistics(4096, True, 4000, 0)
    plain = critical_values.null_statistics(4095, True, 4000, 1)
    levels = [0.1, 0.5, 0.95]
    assert np.quantile(long, levels) == pytest.approx(np.quantile(plain, levels), abs=0.07)
