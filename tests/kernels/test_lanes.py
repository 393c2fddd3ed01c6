"""The vector operations, compiled, against their definitions in NumPy."""

import os

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import python

from fusedsieve.kernels.runtime import lanes as vector
from fusedsieve.kernels.runtime.lanes import LANES, clamp, lanes


def everything(values, out):
    a, b = lanes(values, 1), lanes(values, LANES + 2)
    vector.store((a - b) * a / 4.0 + (2.0 - abs(b)) + lanes(None, 0) * lanes(3.0, 0), out, 0)
    vector.store(vector.running_sum(a), out, LANES)
    vector.store(clamp(a, -1.0, abs(b)), out, 2 * LANES)
    vector.store(vector.clamp_backwards(0.5, a - abs(b), a + 3.0), out, 3 * LANES)
    positive = vector.any_positive(a), vector.any_positive(a - 2.0), vector.any_positive(a - 3.0)
    return vector.highest(a), vector.lowest(a), vector.last(b), clamp(5.0, 0.0, 2.0), positive


@pytest.mark.parametrize("dtype, stride", [(float, 1), (float, -2), (np.float32, 1), (int, 1)])
def test_compiled_operations_equal_their_definitions(dtype, stride):
    compiled = numba.njit(everything)
    for seed in range(50):  # Small whole numbers make ties, and leave nothing to round.
        values = np.random.default_rng(seed).integers(-3, 4, 6 * LANES).astype(dtype)[::stride]
        found, expected = np.empty((2, 4 * LANES))
        assert compiled(values, found) == everything(values, expected)
        assert_array_equal(found, expected)


def test_bounds_checks_cover_every_lane():
    @numba.njit(boundscheck=True)
    def read(values, start):
        return vector.last(lanes(values, start))

    assert read(np.arange(LANES + 1.0), 1) == LANES
    with pytest.raises(IndexError):
        read(np.arange(LANES + 1.0), 2)


@pytest.mark.long
@pytest.mark.parametrize("setting", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_DISABLE_JIT": "1"}])
def test_fits_are_proved_without_wide_registers(setting, tmp_path):
    code = """
import fusedsieve as fs
y = fs.signals.sparse_blocks(9000, 21).y
print(*(fs.fusion(y, lam2).certificate.proved for lam2 in (0.3, 30)))"""
    env = os.environ | setting | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python(code, env=env) == "True True"
