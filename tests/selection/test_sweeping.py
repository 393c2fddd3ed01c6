"""Sweeps, and models that take new values."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import BUILTINS, sample, typical

import fusedsieve as fs

Y = fs.signals.staircase(length=8).y


@pytest.fixture
def expectile():
    @fs.register
    def expectile(mu, y, lam2, tau=0.9, order=1, shift=1.0):
        loss = tau * cp.pos(y - mu) ** 2 + (1 - tau) * cp.neg(y - mu) ** 2
        return cp.Problem(
            cp.Minimize(cp.sum(loss) + lam2 * fs.terms.tv(mu, order=order) + shift * mu[0])
        )

    return expectile


@pytest.mark.parametrize("name", BUILTINS)
def test_each_fit_of_a_sweep_is_the_single_solve_s(name):
    y, fixed = sample(name, Y), typical(name, Y)
    swept = next(key for key in fixed if key not in ("design", "x"))
    value = fixed.pop(swept)
    fits = fs.sweep(name, y, {swept: [2 * value, value]}, **fixed)
    alone = fs.solve(name, y, **fixed, **{swept: value})
    assert fits.to_frame().objective[1] == pytest.approx(alone.objective, 1e-7)
    assert fits[1].certificate.ok
    assert fits.plot().lines
    assert repr(pickle.loads(pickle.dumps(fits))) == repr(fits)


def test_the_plot_traces_the_levels():
    ax = fs.sweep("fusion", [0, 0, 4, 4], {"lam2": [8, 0, 2]}).plot()
    assert [line.get_xydata().tolist() for line in ax.lines] == [
        [[0, 0], [2, 1], [8, 2]],
        [[0, 4], [2, 3], [8, 2]],
    ]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lam2", "level")


def test_a_failure_names_its_value():
    @fs.register
    def floored(mu, y, floor):
        return cp.Problem(cp.Minimize(fs.terms.rss(y - mu)), [mu >= floor, mu <= 1])

    with pytest.raises(fs.SolverError, match=r"at floor=2: .*infeasible"):
        fs.sweep(floored, Y, {"floor": [0, 2]})
    with pytest.raises(TypeError, match="list of values"):
        fs.sweep(floored, Y, {"floor": 0})


def test_a_model_takes_new_values_of_any_parameter(expectile):
    model, values = fs.model(expectile, Y, lam2=1), {}
    assert "lam2" in model.parameters
    for change in [{"lam2": 2}, {"tau": 0.3}, {"order": 2}, {"shift": -1.0}, {"lam2": 0.5}]:
        values |= change
        fit = model.solve(**change)
        assert fit.objective == pytest.approx(fs.solve(expectile, Y, **values).objective, 1e-6)
        assert values.items() <= fit.params.items()


def test_a_model_declared_afresh_keeps_its_changes():
    model = fs.model("trend_filter", Y, lam2=1)
    capped = model.constrain(model.mu <= model.parameters["lam2"])
    fit = capped.solve(order=0, lam2=0.5)
    assert_allclose(fit.mu, np.minimum(fs.fusion(Y, 0.5).mu, 0.5), atol=1e-6)
    assert model.solve(lam2=1).objective == pytest.approx(fs.trend_filter(Y, 1).objective, 1e-6)

    relaxed = fs.model("potts", Y[:8], jump_cost=1).relax().solve(min_length=3)
    direct = fs.model("potts", Y[:8], jump_cost=1, min_length=3).relax().solve()
    assert relaxed.objective == pytest.approx(direct.objective, abs=1e-6)


def test_a_parameter_that_the_declaration_inspects_stays_a_number():
    @fs.register
    def picky(mu, y, lam2):
        price = lam2 if isinstance(lam2, float) else 0.0
        return cp.Problem(cp.Minimize(fs.terms.rss(y - mu) + 2 * price * fs.terms.tv(mu)))

    assert_allclose(fs.model(picky, Y, lam2=1.0).solve(lam2=2.0).mu, fs.fusion(Y, 2).mu, atol=1e-6)
