"""The ladder of bounds on (1.4), against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import every_fit, varied

import fusedsieve as fs


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, 10**6), st.integers(2, 7), st.integers(1, 4), st.integers(0, 7), st.booleans()
)
def test_bounds_rise_to_the_optimum_and_roundings_lie_above(seed, n, blocks, nonzeros, weighted):
    rng = np.random.default_rng(seed)
    y, w = varied(rng, n), rng.uniform(0.3, 3, n) if weighted else np.ones(n)
    errors, counts, supports = every_fit(y, w)
    optimum, slack = (
        errors[(counts <= blocks) & (supports <= nonzeros)].min(),
        1e-6 * (w @ y**2) + 1e-12,
    )
    table = fs.relaxations(y, blocks, nonzeros, weights=w if weighted else None)
    bounds = table.bound.to_numpy(float)
    assert np.all(np.diff(bounds) >= -slack)
    assert bounds[-1] == pytest.approx(optimum, abs=slack)
    assert bounds[-3] == pytest.approx(bounds[-2], abs=slack)
    assert np.all(table.rounded >= optimum - slack)


def test_the_bounds_on_a_constant_signal_by_hand():
    assert_allclose(fs.relaxations([3, 3, 3, 3], 2, 2).bound, [9, 18, 18, 18, 18], rtol=1e-5)


def test_a_rung_that_is_too_large_is_skipped_with_its_reason():
    table = fs.relaxations(fs.signals.sparse_blocks(600, 5).y, 5, 200)
    skipped = table[table.bound.isna()]
    assert len(skipped) == 1
    assert "500 points" in skipped.note.iloc[0]
