"""Changes of the input that must change the answer in a known way, for solving and for tuning."""

from typing import NamedTuple

import numpy as np
import pytest
from draws import TIMES, draw
from numpy.testing import assert_allclose
from support import BUILTINS

import fusedsieve as fs

LIKELIHOODS = ("poisson", "logistic")  # Their data have no units to change.


class Changed(NamedTuple):
    """Another call, whose prediction is shift + scale·(the first one's at `rows`)."""

    y: np.ndarray
    params: dict
    rows: object = slice(None)
    shift: float = 0.0
    scale: float = 1.0


def reordered(y, params, rows):
    moved = {k: params[k][rows] for k in ("weights", "x", "design") if params.get(k) is not None}
    if "edges" in params:
        moved["edges"] = np.argsort(rows)[params["edges"]]
    return Changed(y[rows], params | moved, rows)


def row_order(name, y, params, rng):
    if params.keys() & {"x", "design", "edges"}:
        return reordered(y, params, rng.permutation(len(y)))
    return None


def reversal(name, y, params, rng):
    if "design" in params:
        return Changed(y, params | {"design": params["design"][:, ::-1]})
    changed = reordered(y, params, np.arange(len(y))[::-1])
    if np.ndim(params.get("lam2")):
        changed.params["lam2"] = params["lam2"][::-1]
    return changed


def shift(name, y, params, rng):
    zero_matters = {"lam1", "nonzero_cost", "max_nonzero", "l1_bound", "sup_bound", "design"}
    required = {key for key, spec in fs.problems()[name].parameters.items() if spec.required}
    if name.startswith(LIKELIHOODS) or zero_matters & (params.keys() | required):
        return None
    by = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 4)
    return Changed(y + by, params, shift=by)


def scale(name, y, params, rng):
    if name.startswith(LIKELIHOODS):
        return None
    by, specs = 10 ** rng.uniform(-8, 8), fs.problems()[name].parameters
    scaled = {
        k: v * by ** specs[k].power for k, v in params.items() if k in specs and specs[k].power
    }
    return Changed(y * by, params | scaled, scale=by)


def zero_weights(name, y, params, rng):
    weights = ~np.isnan(y) * (1.0 if params["weights"] is None else params["weights"])
    return Changed(np.where(np.isnan(y), 1, y), params | {"weights": weights})


CHANGES = [row_order, reversal, shift, scale, zero_weights]


def assert_follows(first, second, changed, what):
    seen = ~np.isnan(first.y[changed.rows])
    expected, got = first.fitted[changed.rows], (second.fitted - changed.shift) / changed.scale
    iterative = 1e-7 if first.exact else 1e-4
    size = np.abs(first.y[~np.isnan(first.y)]).max()
    assert_allclose(got[seen], expected[seen], 0, iterative * (size or 1), err_msg=what)


@pytest.mark.parametrize("name", BUILTINS)
def test_solving(name):
    for seed in range(10 * TIMES):
        y, params = draw(
            name, seed, (1, 60), ties=fs.problems()[name].unique and "adaptive" not in name
        )
        first, rng = fs.solve(name, y, **params), np.random.default_rng(seed)
        for change in CHANGES:
            if changed := change(name, y, params, rng):
                what = f"{change.__name__}, seed {seed}"
                second = fs.solve(name, changed.y, **changed.params)
                power = 1 if name.startswith("quantile") else 2
                objective = second.objective / changed.scale**power
                assert objective == pytest.approx(first.objective, rel=1e-6, abs=1e-7), what
                if fs.problems()[name].unique:
                    assert_follows(first, second, changed, what)


def same_choice(change, fit):
    """Leave out what docs/choosing-parameters.md says may change the choice."""
    method = fit.selection.method
    if change is zero_weights or "x" in fit.params:
        return True
    if fit.problem == "fused_regression":  # A fold's minimiser must be unique, too.
        rows, columns = fit.params["design"].shape
        return (
            change is not row_order
            and np.linalg.matrix_rank(fit.params["design"][: rows // 2]) == columns
        )
    if method == "cv" and not fs.problems()[fit.problem].unique:  # Rounding decides among ties.
        return False
    if change is shift:
        return "l1_bound" not in fit.params
    return change is not reversal or method not in ("cv", "squeeze")


@pytest.mark.long
@pytest.mark.parametrize("name", BUILTINS)
def test_tuning(name):
    specs = fs.problems()[name].parameters
    tuned = [key for key in ("lam2", "jump_cost", "max_blocks", "tv_bound") if key in specs][:1]
    for seed in range(TIMES):
        y, params = draw(name, seed, (30, 60), ties=False)
        params = {key: value for key, value in params.items() if key not in tuned}
        first, rng = fs.tune(name, y, **params), np.random.default_rng(seed)
        for change in CHANGES:
            if changed := change(name, y, params, rng):
                second = fs.tune(name, changed.y, **changed.params)
                what = f"{change.__name__}, seed {seed}"
                if name != "fused_regression":  # It has no use for σ.
                    sigma = second.selection.sigma / changed.scale
                    assert sigma == pytest.approx(first.selection.sigma, rel=1e-6), what
                if same_choice(change, first):
                    assert second.selection.chosen == first.selection.chosen, what
                if same_choice(change, first) and fs.problems()[name].unique:
                    assert_follows(first, second, changed, what)
