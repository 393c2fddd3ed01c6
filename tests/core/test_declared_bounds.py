"""Bounds from a user's declaration, and what a verdict says when they are weak or missing."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from support import blocky, unread

import fusedsieve as fs
from fusedsieve.certificates import conic, segmentation
from fusedsieve.core.problems.parts import Part
from fusedsieve.core.verdicts import declared as declared_route
from fusedsieve.core.verdicts import proofs

Y = blocky(n=12)


@pytest.mark.parametrize(
    "upper, z, infeasible",
    [
        (-2, [1, 1], True),
        (3, [1, 1], False),
        (-2, [1, 1.01], False),
        (-2, [1, 1 + 1e-6], True),
        (3, [-1, -1], False),
    ],
)
@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_only_a_true_ray_shows_that_a_box_is_empty(upper, z, infeasible, scale):
    cones = SimpleNamespace(zero=0, nonneg=2, soc=[], psd=[], exp=0, p3d=[], pnd=[])
    box = conic.Conic(None, np.zeros(1), np.c_[[1.0, -1]], scale * np.array([upper, 0]), cones)
    assert conic.is_infeasible(box, np.array(z, float)) == infeasible


@pytest.mark.parametrize("constant", [-50, 50])
def test_a_constant_in_the_objective_moves_the_bound_with_it(constant):
    x = cp.Variable()
    found = proofs.dual_bound(cp.Problem(cp.Minimize(cp.abs(x) + constant), [x >= 2]), 1e-7)
    assert (found.bound, found.value) == pytest.approx((2 + constant,) * 2, abs=1e-6)


def test_a_solver_s_word_that_nothing_is_feasible_is_not_taken(monkeypatch):
    x = cp.Variable()
    empty = cp.Problem(cp.Minimize(x), [x >= 2, x <= 1])
    assert proofs.dual_bound(empty, 1e-7).bound == np.inf
    assert proofs.dual_bound(cp.Problem(cp.Minimize(x), [x <= 1]), 1e-7).bound == -np.inf
    monkeypatch.setattr(proofs, "is_infeasible", lambda *_: False)
    assert proofs.dual_bound(empty, 1e-7).bound == -np.inf


def test_branching_on_unbounded_integers_finds_the_nearest_even_sum():
    mu, whole, half = cp.Variable(3), cp.Variable(3, integer=True), cp.Variable(integer=True)
    distance = cp.Minimize(cp.sum_squares(mu - np.array([2.4, -7.1, 40.2])))
    problem = cp.Problem(distance, [mu == whole, cp.sum(mu) == 2 * half, mu[0] <= 2.5])
    bound, best = proofs.branch_and_bound(problem, mu, 1e-6)
    assert best == pytest.approx([2, -7, 41], abs=1e-6)
    assert bound == pytest.approx(0.4**2 + 0.1**2 + 0.8**2, abs=1e-5)


def test_too_many_integers_are_not_searched():
    mu = cp.Variable(proofs.MOST_INTEGERS + 1, boolean=True)
    assert proofs.branch_and_bound(cp.Problem(cp.Minimize(cp.sum(mu))), mu, 1e-6) is None


def test_a_bound_that_is_too_loose_says_so_and_does_not_pass(monkeypatch):
    real, problem = proofs.lower_bound, unread()
    monkeypatch.setattr(proofs, "lower_bound", lambda *a: (real(*a)[0] - 1, real(*a)[1]))
    right, wrong = (fs.certify(problem, Y, mu, lam2=1) for mu in (fs.fusion(Y, 1), Y))
    assert (right.ok, wrong.ok) == (False, False)
    assert "too loose" in right.method
    assert "too loose" not in wrong.method
    # With no solver of its own to doubt, the other solvers decide.
    assert fs.crosscheck(problem, Y, lam2=1, solvers=["OSQP"]).ok
    problem.certificate(lambda mu, y, lam2: fs.certify("fusion", y, mu, lam2=lam2).gap)
    claimed = fs.certify(problem, Y, fs.fusion(Y, 1), lam2=1)
    assert (claimed.ok, claimed.proved) == (True, False)


def test_a_true_certificate_is_proved_only_where_the_declaration_is_solved(monkeypatch):
    problem, best = unread(), fs.fusion(Y, 1)
    problem.certificate(lambda mu, y, lam2: 0.0)
    assert fs.certify(problem, Y, best, lam2=1).proved
    monkeypatch.setattr(declared_route, "LONGEST_SECOND_OPINION", 5)
    claimed = fs.certify(problem, Y, best, lam2=1)
    assert (claimed.ok, claimed.proved) == (True, False)


def test_where_nothing_is_proved_our_own_answer_still_refutes(monkeypatch):
    unproved = segmentation.Evidence(0.0, verified=False)
    monkeypatch.setattr(
        fs.problems()["potts"].parts, "certificate", Part(lambda *_, **__: unproved, True)
    )
    flat = fs.certify("potts", Y, np.full(12, Y.mean()), jump_cost=0.1)
    assert flat.gap == pytest.approx(12 * Y.var() - fs.potts(Y, 0.1).objective)


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("scale, weight", [(1, 1), (1e-5, 1), (1e5, 1), (1, 1e-6), (1, 1e6)])
def test_the_tolerance_is_a_small_share_of_the_objective_in_any_units(scale, weight, own):
    def mine(mu, y, weights, lam2):
        return cp.Problem(cp.Minimize(fs.terms.rss(y - mu, weights) + 2 * lam2 * fs.terms.tv(mu)))

    params = {"lam2": scale * weight, "weights": np.full(12, weight)}
    fit = fs.fusion(scale * Y, **params)
    found = fs.certify(fs.register(mine) if own else "fusion", scale * Y, fit, **params)
    assert found.proved
    assert 1e-8 < found.tolerance / fit.objective < 2e-7
