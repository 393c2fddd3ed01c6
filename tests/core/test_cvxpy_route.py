"""The CVXPY route solves the problem that was declared, and says what happened."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import blocky, declared, lad

import fusedsieve as fs
from fusedsieve.core.declarations import deadline
from fusedsieve.studies import crosscheck
from fusedsieve.testing import check_solver

SCALED = {"parameters": [fs.Parameter("lam2", "penalty", power=1)]}


@pytest.mark.parametrize(
    "loss, traits",
    [
        (lad, {}),
        (lambda mu, y: cp.sum(cp.huber(y - mu, 30)), {}),
        (lambda mu, y: cp.sum_squares(y - mu) + cp.sum_squares(mu), {"shift_invariant": True}),
        (lambda mu, y: cp.sum_squares(y - mu) + 90 * cp.sum(cp.pos(mu - 250)), {}),
    ],
)
def test_a_false_claim_about_scaling_changes_nothing(loss, traits):
    y = 100 * blocky()
    claimed, plain = declared("a", loss, **SCALED, **traits), declared("b", loss)
    assert fs.solve(claimed, y, lam2=3).objective == pytest.approx(
        fs.solve(plain, y, lam2=3).objective
    )


def test_constraints_hold_in_the_data_s_units():
    fit = fs.solve(declared(constraints=lambda mu: [mu <= 100], **SCALED), [0, 0, 400, 400], lam2=1)
    assert_allclose(fit.mu, [0.5, 0.5, 100, 100], atol=1e-6)
    assert fit.duals[0].sum() == pytest.approx(2 * 600 - 2)


@pytest.mark.parametrize("traits", [{}, SCALED])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_tiny_and_huge_data_are_solved_and_proved(scale, traits):
    y = fs.signals.toy().y
    fit = fs.solve(declared(**traits), scale * y, lam2=2 * scale)
    assert np.array_equal(fit.jumps, fs.fusion(y, 2).jumps)
    assert fit.certificate.proved
    assert not fs.certify("l2", scale * y, scale * fs.fusion(y, 1.9).mu, lam2=2 * scale).ok


def test_a_finite_set_is_honoured_or_refused():
    problem = declared(constraints=lambda mu: [cp.FiniteSet(mu, [0, 1, 3])])
    fit = fs.solve(problem, [0.2, 0.9, 2.4], lam2=0.01)
    assert_allclose(fit.mu, [0, 1, 3], atol=1e-6)
    assert fit.certificate.proved
    assert not fs.certify(problem, [0.2, 0.9, 2.4], [0.2, 0.9, 2.4], lam2=0.01).ok
    with pytest.raises(ValueError, match="does not take mixed-integer"):
        fs.solve(problem, [0.2, 0.9, 2.4], lam2=0.01, solver="CLARABEL")


def test_options_and_messages_pass_through(capfd):
    fs.fusion(blocky(), 1, solver="CLARABEL", solver_options={"verbose": True})
    assert "Clarabel" in capfd.readouterr().out
    for solver in ("CLARABEL", "OSQP", "SCS", "HIGHS"):
        with pytest.raises(fs.SolverError, match="max_itre"):
            fs.fusion(blocky(), 1, solver=solver, solver_options={"max_itre": 5})
    with pytest.raises(fs.SolverError, match="infeasible: nothing meets"):
        fs.solve(declared(constraints=lambda mu: [mu >= 1, mu <= 0]), [1, 2], lam2=1)


def test_a_solver_that_stops_short_with_no_gap_is_a_solver_error():
    problem = declared()
    problem.exact_solver(lambda y, lam2: fs.Solution(y, status="max_iter"))
    with pytest.raises(fs.SolverError, match="max_iter"):
        fs.solve(problem, [1, 2], lam2=1)


def test_a_solver_may_take_weights_that_the_problem_lacks():
    assert "the problem takes none" in check_solver(fs.operators.prox_fusion, declared())


def test_a_solver_that_overruns_is_stopped_and_one_that_does_not_is_heard(monkeypatch):
    with pytest.raises(fs.SolverError, match="time_limit"):
        fs.block_sieve(
            fs.signals.toy().y, max_blocks=7, max_nonzero=125, solver="HIGHS", time_limit=0.2
        )
    monkeypatch.setattr(deadline, "SMALL_IF_PUNCTUAL", 0)
    fit = fs.convex_sieve([0, 0, 5, 5], tv_bound=3, solver="CLARABEL", time_limit=60)
    assert_allclose(fit.mu, [1, 1, 4, 4], atol=1e-7)
    assert fit.duals[0] == pytest.approx(
        fs.convex_sieve([0, 0, 5, 5], tv_bound=3, solver="CLARABEL").duals[0]
    )


def test_an_untried_solver_runs_only_when_named(monkeypatch):
    monkeypatch.setattr(crosscheck, "TRIED", ("CLARABEL",))
    by_default, named = (
        fs.crosscheck("2.2", blocky(), lam2=1, solvers=s).to_frame() for s in (None, ["SCS"])
    )
    assert by_default.set_index("solver").note["SCS"].startswith("we have not tried")
    assert named.status.tolist() == ["reference", "agrees"]


@pytest.mark.parametrize(
    "error, status", [(1e-9, "agrees"), (3e-5, "imprecise"), (0.05, "differs")]
)
def test_imprecision_is_told_from_disagreement(error, status, monkeypatch):
    real = crosscheck.find_answer

    def sloppy(task, route):
        answer = real(task, route)
        return answer._replace(mu=answer.mu * (1 + error))

    monkeypatch.setattr(crosscheck, "find_answer", sloppy)
    report = fs.crosscheck("1.3", blocky(), l1_bound=20, solvers=["CLARABEL"])
    assert (report.rows[1].status, report.ok) == (status, status != "differs")
