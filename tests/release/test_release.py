"""What was written against the first release, or stored by it, still works."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release.comparing import assert_same
from release.user_program import GAPPY, IMAGE, PARTS, WEIGHTS, Y, answers

import fusedsieve as fs

HERE = Path(__file__).parent


def stored(name):
    return pickle.loads((HERE / "pickles" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_a_user_s_program_gives_the_same_answers(part):
    pinned = json.loads((HERE / "answers.json").read_text())[part.__name__]
    if "declared" in pinned:  # Its formula is now read, and solved exactly.
        pinned["declared"][4:6] = "exact", True
    assert_same(answers(part), pinned, part.__name__)


def test_stored_fits_open_whole():
    small = stored("small_fit")
    assert (small.mu.tolist(), small.params) == ([0.5, 0.5, 2.5], {"lam1": 0.5, "lam2": 1})
    assert (small.objective, small.selection.method) == (9.5, "sure")
    fit = stored("fit")
    again = fs.fused_lasso(GAPPY, **fit.params, weights=WEIGHTS, nan_policy="omit")
    assert_allclose(fit.mu, again.mu, atol=1e-12)
    assert_allclose(fit.y, GAPPY)
    assert (fit.to_frame().index[0], fit.plot().get_ylabel()) == (1900, "flow")
    assert fit.selection.rows == stored("selection").rows
    assert stored("selection").plot().lines
    assert_allclose(stored("fits").mu, fs.fusion(IMAGE, 1, axis=0).mu)
    assert np.array_equal(stored("potts_fit").jumps, fs.potts(Y, 1).jumps)
    assert_allclose(stored("trend_fit").mu, fs.trend_filter(Y, 2).mu, atol=1e-6)


@pytest.mark.parametrize(
    "name", ["small", "potts", "trend", "gappy_trend", "gappy_image", "relaxed", "user"]
)
def test_a_stored_fit_prints_draws_and_is_stored_again(name):
    fit = stored(f"{name}_fit")
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy) == repr(fit)
    assert copy.to_frame().equals(fit.to_frame())
    assert copy.plot().has_data()
    if name not in ("relaxed", "user"):
        assert copy.certificate.ok


def test_other_stored_results_open_whole():
    certificate, report = stored("certificate"), stored("report")
    assert (certificate.ok, certificate.gap, certificate.method) == (False, 0.5, "duality gap")
    assert "ok=False" in repr(certificate)
    assert report.ok
    assert report.to_frame().status.tolist() == ["reference", "agrees"]
    assert "CLARABEL" in repr(report)
    band = stored("band")
    assert (band.min_blocks, len(band.to_frame())) == (4, 48)
    assert band.plot().collections
    assert_allclose(stored("path").at(1).mu, fs.fusion(Y, 1, weights=WEIGHTS).mu)
    assert np.array_equal(stored("signal").y, fs.signals.staircase(length=3).y)
    assert stored("builtin_problem") is fs.problems()["potts"]
    fusion, solve, error, registry, case = stored("others")
    assert (fusion([0, 4]).mu.tolist(), solve, type(error)) == ([1, 3], fs.solve, fs.SolverError)
    assert "fusion" in registry
    case.check(fs.operators.prox_fusion)
    assert callable(fs.problems)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds Python 3.11's bytecode")
def test_a_user_s_stored_problem_solves_and_tunes():
    problem = stored("user_problem")
    for solver in ("exact", "CLARABEL"):
        assert_allclose(fs.solve(problem, [0, 4], lam2=1, solver=solver).mu, [1, 3], atol=1e-7)
    assert fs.tune(problem, Y).params == fs.tune("fusion", Y).params
