"""The proximal operators inside a user's compiled loop, and their `out` argument."""

import pickle

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fusedsieve as fs
from fusedsieve.operators import hard_threshold, prox_fusion, soft_threshold


@numba.njit
def fused_lasso(y, lam1, lam2):
    mu = y.copy()
    fs.operators.prox_fusion(mu, lam2, out=mu)
    return soft_threshold(mu, lam1, out=mu)


@numba.njit
def weighted_then_hard(y, lam2, weights):
    return hard_threshold(prox_fusion(y, lam2, weights=weights), 1)


def test_a_compiled_loop_passes_the_certificate():
    y = fs.signals.toy().y
    assert fs.certify("fused_lasso", y, fused_lasso(y, 0.1, 1), lam1=0.1, lam2=1).gap < 1e-12


def test_weights_and_a_penalty_for_each_edge():
    found = weighted_then_hard(np.array([0.0, 6, 6]), np.array([1.0, 9]), np.array([2.0, 1, 1]))
    assert_allclose(found, [0, 5.5, 5.5])


@pytest.mark.parametrize(
    ("y", "lam2", "weights", "cause"),
    [
        ([0, np.nan], [1], [1, 1], "finite"),
        ([0, 1], [-1], [1, 1], "at least 0"),
        ([0, 1], [1, 1], [1, 1], "wrong length"),
        ([0, 1], [1], [1], "weights"),
        ([0, 1], [1], [1, 0], "weights"),
    ],
)
def test_compiled_code_refuses_bad_input(y, lam2, weights, cause):
    with pytest.raises(ValueError, match=cause):
        weighted_then_hard(*(np.array(values, float) for values in (y, lam2, weights)))


def test_out_in_python():
    out = np.empty(2)
    assert prox_fusion([0, 4], 1, out=out) is out
    assert_allclose(out, [1, 3])
    with pytest.raises(ValueError, match="out must be"):
        soft_threshold([1, 2, 3], 1, out=out)
    assert pickle.loads(pickle.dumps(prox_fusion)) is prox_fusion


@pytest.mark.long
@pytest.mark.parametrize("dtype, stride", [(float, -2), (np.float32, 1), (int, 1)])
def test_compiled_code_takes_any_layout_and_type(dtype, stride):
    y = (20 * fs.signals.toy().y).round().astype(dtype)[::stride]
    found = numba.njit(lambda y: prox_fusion(y, 30))(y)
    assert fs.certify("fusion", y, found, lam2=30).gap < 1e-12


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_other_types_are_solved_as_floats(dtype):
    y = np.array([200, 3, 9, 250, 0, 7], dtype)
    fused = numba.njit(lambda y, w: prox_fusion(y, 2, weights=w))
    np.testing.assert_allclose(
        fused(y, y + dtype(1)), prox_fusion(y, 2, weights=y + 1.0), rtol=1e-14
    )
    assert numba.njit(lambda y: soft_threshold(y, 5))(y).tolist() == [195, 0, 4, 245, 0, 2]
