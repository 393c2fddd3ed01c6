"""What was written against the second release, or stored by it, still works."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release.comparing import assert_same
from release.user_program import answers
from release.user_program_2 import COUNTS, DESIGN, PARTS, RESPONSE, TABLE, Y

import fusedsieve as fs

HERE = Path(__file__).parent
FITS = sorted(path.stem for path in HERE.glob("pickles_2/*_fit.pickle"))


def stored(name):
    return pickle.loads((HERE / "pickles_2" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_a_user_s_program_gives_the_same_answers(part):
    pinned = json.loads((HERE / "answers_2.json").read_text())[part.__name__]
    found = answers(part)
    if "tune group_potts" in pinned:  # Corrected: σ took the step from one column to the next.
        costs = [each["tune group_potts"][0].pop("jump_cost") for each in (found, pinned)]
        assert costs[0] == pytest.approx(costs[1], rel=0.03)
    assert_same(found, pinned, part.__name__)


@pytest.mark.parametrize("name", FITS)
def test_a_stored_fit_prints_draws_and_is_stored_again(name):
    fit = stored(name)
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy) == repr(fit)
    assert copy.to_frame().equals(fit.to_frame())
    assert copy.plot().has_data()
    if name not in ("user_fit", "local_fit"):
        assert copy.certificate.proved
        again = fs.solve(fit.problem, fit.y, weights=fit.weights, nan_policy="omit", **fit.params)
        assert again.objective == pytest.approx(fit.objective)


def test_stored_fits_keep_what_the_release_added():
    assert stored("robust_fit").outliers.tolist() == [8, 25, 42]
    assert_allclose(stored("regression_fit").fitted, DESIGN @ stored("regression_fit").mu)
    assert list(stored("group_fit").to_frame("blocks"))[2:4] == ["value_a", "value_b"]
    assert stored("trend_fit").knots.size
    assert stored("tuned_fit").selection.plot().lines
    assert stored("sieve_fit").duals[0] > 0
    assert stored("local_fit").status == "local_optimum"
    assert_allclose(stored("user_fit").fitted, np.exp(stored("user_fit").mu))


def test_other_stored_results_open_whole():
    assert_allclose(stored("fits").mu, fs.huber_fused_lasso(TABLE, lam2=1, delta=1, axis=0).mu)
    certificate = stored("certificate")
    assert (certificate.proved, certificate.dual["potentials"].size) == (True, 49)
    assert stored("report").ok
    assert stored("band").plot().collections
    assert_allclose(stored("path").at(1).mu, fs.fusion(Y, 1).mu)
    assert np.array_equal(stored("potts_path").at(2).jumps, fs.potts(Y, 2).jumps)
    assert stored("estimator").score(DESIGN, RESPONSE + 5) > 0.99
    potts, certify, register, registry, problem, tuning, solution, spec, case, prox = stored(
        "others"
    )
    assert potts(TABLE).jumps.tolist() == [12, 24, 36]
    assert (certify, register, problem) == (fs.certify, fs.register, registry["group_potts"])
    assert tuning == registry["robust_potts"].tuning
    assert (type(solution), solution.details, spec.kind) == (fs.Solution, {"a": 1}, "penalty")
    case.check(lambda y, lam2, delta, lam1=0: fs.solve(case.problem, y, **case.params).mu)
    assert prox([0, 4]).tolist() == [1, 3]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds Python 3.11's bytecode")
def test_a_user_s_stored_problem_solves_tunes_and_judges_its_fit():
    problem, ours = stored("user_problem"), fs.poisson_fused_lasso(COUNTS, lam2=1)
    assert_allclose(fs.solve(problem, COUNTS, lam2=1).fitted, ours.fitted, atol=1e-4)
    assert fs.tune(problem, COUNTS, grid={"lam2": [0.01, 1, 99]}).params == {"lam2": 1}
    fs.register(problem.declaration, gaps="keep")
    assert stored("user_fit").certificate.proved


def test_parts_can_be_read_and_swapped_by_name(monkeypatch):
    parts = fs.problems()["fusion"].parts
    function, takes_weights = parts["exact"]
    assert (function, takes_weights) == (parts.exact.function, True)
    assert "exact" in parts
    assert parts.get("linear") is None
    assert sorted(dict(parts)) == sorted(name for name, part in vars(parts).items() if part)
    with monkeypatch.context() as patch:
        patch.setitem(parts, "exact", (lambda y, **_: 0 * y, True))
        assert fs.solve("fusion", [0, 4], lam2=1).mu.tolist() == [0, 0]
        patch.delitem(parts, "certificate")
        assert parts.certificate is None
    assert fs.solve("fusion", [0, 4], lam2=1).mu.tolist() == [1, 3]


def test_a_problem_may_be_made_with_a_dict_of_parts():
    ours = fs.problems()["fusion"]
    parts = {"exact": (lambda y, lam2: fs.operators.prox_fusion(y, lam2), False)}
    mine = fs.Problem("mine", ours.declaration, ours.parameters, parts=parts)
    assert (mine.parts["exact"], mine.takes_weights) == (parts["exact"], True)
    assert fs.solve(mine, [0, 4], lam2=1).mu.tolist() == [1, 3]
