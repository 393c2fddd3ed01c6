import re

import numpy as np
import pytest
from testing.wrong_solvers import WRONG, admm, pelt

import fusedsieve as fs
from fusedsieve.testing import _checking, check_solver


class CaughtError(Exception):
    pass


@pytest.mark.long
@pytest.mark.parametrize("fault", WRONG)
def test_every_wrong_solver_is_caught_on_ten_seeds(fault, monkeypatch):
    real = _checking.attempt

    def stop_at_the_first(solver, case, rtol, certify):
        if failure := real(solver, case, rtol):
            raise CaughtError(failure.kind)

    monkeypatch.setattr(_checking, "attempt", stop_at_the_first)
    monkeypatch.setattr(_checking, "SECONDS_A_CASE", np.inf)  # A busy machine must not matter.
    problem, solver = WRONG[fault]
    for seed in range(10):
        with pytest.raises(CaughtError, match="value"):  # A wrong answer, and no mere crash.
            check_solver(solver, problem, seed=seed)


@pytest.mark.long
def test_a_right_solver_passes_on_ten_seeds(monkeypatch):
    monkeypatch.setattr(_checking, "LONG", (1500,))
    for seed in range(10):
        assert "cases passed" in check_solver(pelt(), "potts", seed=seed, skip=["scales/spike"])


def test_lengths_grow_while_the_solver_is_quick(monkeypatch):
    lengths = set()

    def solver(y, lam2):
        lengths.add(len(y))
        return fs.operators.prox_fusion(y, lam2)

    monkeypatch.setattr(_checking, "SECONDS_A_CASE", 0)
    assert "too slow" in check_solver(solver, "fusion")
    assert max(lengths) == 250
    monkeypatch.setattr(_checking, "SECONDS_A_CASE", np.inf)
    check_solver(solver, "fusion")
    assert max(lengths) == 100_000


def at_its_defaults(y, lam2):
    model = fs.model("fusion", y, lam2=lam2)
    model.problem.solve("CLARABEL")
    return model.mu.value


@pytest.mark.parametrize("solver", [admm, at_its_defaults])
def test_an_imprecise_solver_is_told_the_rtol_that_passes(solver):
    skip = ["long", "degenerate/lam2-huge"] + ["penalties", "scales"] * (solver is admm)
    with pytest.raises(AssertionError, match="rtol=") as caught:
        check_solver(solver, "fusion", skip=skip)
    rtol = float(re.search(r"rtol=([\d.e-]+)", str(caught.value))[1])
    assert rtol <= 0.01
    assert "iterative" in check_solver(solver, "fusion", skip=skip, rtol=rtol)


def test_a_wrong_solver_is_offered_no_rtol():
    with pytest.raises(AssertionError) as caught:
        check_solver(WRONG["refits its blocks"][1], "fusion")
    assert "rtol" not in str(caught.value)
