import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import varied

import fusedsieve as fs


@pytest.mark.parametrize("seed", range(40))
def test_the_path_equals_single_solves_at_and_between_knots(seed):
    rng = np.random.default_rng(seed)
    y = varied(rng, int(rng.choice([1, 2, 12, 400, 30_000])))
    weights = rng.integers(1, 4, y.size) if seed % 2 else None
    path = fs.path(y, weights=weights)
    knots = rng.choice(np.r_[0, path.knots], 5)
    for lam2 in [*knots, *(knots * 1.0123), 0, 1e18]:
        read, solved = path.at(lam2, 0.05), fs.fused_lasso(y, 0.05, lam2, weights=weights)
        assert_allclose(read.mu, solved.mu, atol=1e-9)
    for lam2 in knots * 1.0123:
        assert_array_equal(path.at(lam2).jumps, fs.fusion(y, lam2, weights=weights).jumps)


def test_lam_max_and_degrees_of_freedom_by_hand():
    path = fs.path([0, 0, 5, 5, 1, 1])
    assert path.lam_max == pytest.approx(4)
    assert [path.degrees_of_freedom(lam2) for lam2 in (0, 2, 3, 4)] == [3, 3, 2, 1]
    assert path.degrees_of_freedom(1, lam1=0.6) == 2
    assert path.at(1).certificate.ok
