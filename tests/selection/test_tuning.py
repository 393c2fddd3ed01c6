import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import BUILTINS, LEAST_SQUARES, sample, typical

import fusedsieve as fs

TOY = fs.signals.toy()
VALID = {name: {"bic", "cv"} for name in LEAST_SQUARES} | {"weighted_fusion": {"squeeze"}}
for _name in ("fusion", "fused_lasso", "convex_sieve", "trend_filter", "graph_fused_lasso"):
    VALID[_name].add("sure")
for _name in ("fusion", "fused_adaptive_lasso"):
    VALID[_name].add("theory")


@pytest.mark.parametrize("method", ["sure", "bic", "cv", "theory", "squeeze"])
@pytest.mark.parametrize("name", LEAST_SQUARES)
def test_each_method_denoises_or_says_which_apply(name, method):
    if method not in VALID[name]:
        with pytest.raises(ValueError, match="these apply") as caught:
            fs.tune(name, TOY.y, method)
        assert all(valid in str(caught.value) for valid in VALID[name])
        return
    fit = fs.tune(name, TOY.y, method)
    assert fs.scoring.loss(fit, TOY.mu) < 0.75 * fs.scoring.loss(TOY.y, TOY.mu)
    assert_allclose(fs.solve(name, TOY.y, **fit.params).mu, fit.mu)
    assert fit.curve.score[fit.selection.chosen] == pytest.approx(fit.curve.score.min())


@pytest.mark.parametrize("y", [[3.0], [1.0, 2.0], np.zeros(6), np.full(6, 2.5), [0, 0, 0, 4, 4, 4]])
@pytest.mark.parametrize("name", LEAST_SQUARES)
def test_degenerate_data_give_finite_grids_and_fits(name, y):
    for method in VALID[name]:
        fit = fs.tune(name, y, method)
        assert np.isfinite(fit.mu).all()
        assert not fit.curve.isna().any(axis=None)
        if np.ptp(y) == 0:
            assert_allclose(fit.mu, y, atol=1e-12)


@pytest.mark.parametrize(
    "name, fixed, tuned",
    [
        ("1.2", {"lam1": 0.123}, "lam2"),
        ("1.3", {"tv_bound": 9.0}, "l1_bound"),
        ("1.4", {"max_nonzero": 30}, "max_blocks"),
        ("1.4", {"max_blocks": 7}, "max_nonzero"),
        ("2.10", {"lam2": 4.8, "threshold": "hard"}, "lam1"),
        ("potts", {"jump_cost": 1.0}, "nonzero_cost"),
    ],
)
def test_given_parameters_stay_fixed(name, fixed, tuned):
    fit = fs.tune(name, TOY.y, **fixed)
    assert fixed.items() <= fit.params.items()
    assert list(fit.curve) == [tuned, "score"]


def test_sure_is_unbiased_for_the_risk():
    errors = []
    for seed in range(300):
        y, mu, sigma = fs.signals.toy(seed=seed)
        fit = fs.tune("1.2", y, "sure", sigma=sigma, grid={"lam2": [0.5]}, lam1=0.05)
        errors.append(fit.curve.score[0] - fs.scoring.loss(fit, mu) / y.size)
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(300) < 6e-4


def test_cross_validation_never_sees_the_held_out_point():
    y = np.array([0.0, 4, 2, 10])  # With no penalty, the prediction is the neighbours' mean.
    curve = fs.tune("fusion", y, "cv", grid={"lam2": [0]}, folds=2).curve
    assert curve.score[0] == pytest.approx((4**2 + 3**2 + 5**2 + 8**2) / 4)


def test_theory_follows_theorem_2_7():
    fit = fs.tune("2.10", TOY.y, "theory", sigma=0.2)
    assert fit.params["lam2"] == pytest.approx(0.4 * np.sqrt(np.log(430)))
    blocks = len(fs.fusion(TOY.y, fit.params["lam2"]).blocks)
    assert fit.params["lam1"] == pytest.approx(0.4 * np.sqrt(np.log(blocks)))


@pytest.mark.parametrize("seed", range(4))
def test_squeezing_ends_with_residuals_that_pass_on_every_interval(seed):
    y = fs.signals.blocks(600, seed=seed).y
    y[[0, 77, 78, 599][:seed]] = np.nan
    fit = fs.tune("2.16", y, "squeeze", nan_policy="omit")
    sums = np.r_[0, np.cumsum((y - fit.mu)[np.isfinite(y)])]
    start, stop = np.triu_indices(sums.size, 1)
    worst = np.max(np.abs(sums[stop] - sums[start]) / np.sqrt(stop - start))
    assert 0.7 < worst / (fit.selection.sigma * np.sqrt(2.3 * np.log(sums.size - 1))) <= 1
    assert fs.certify("2.16", y, fit.mu, lam2=fit.params["lam2"], nan_policy="omit").ok
    assert np.unique(fit.params["lam2"]).size > 2


def test_an_image_is_tuned():
    truth = np.kron([[0, 2], [1, -1]], np.ones((12, 12)))
    y = fs.signals.noisy(truth, 0.5).y
    for method in ("sure", "cv"):
        assert fs.scoring.loss(
            fs.tune("graph_fused_lasso", y, method), truth
        ) < 0.15 * fs.scoring.loss(y, truth)


@pytest.mark.parametrize("name", [name for name in BUILTINS if name not in LEAST_SQUARES])
def test_the_other_problems_tune_on_blocks_and_on_degenerate_data(name):
    for y in (fs.signals.noisy(np.repeat([-1.0, 3.0], 60), 0.5).y, np.full(6, 2.5), np.r_[-1.0, 2]):
        fixed = {"design": np.eye(y.size)} if "design" in typical(name, y) else {}
        if name.startswith("logistic") and y.size < 100:
            continue  # A fold of all ones has no finite fit.
        fit = fs.tune(name, sample(name, y), **fixed)
        assert fit.certificate.ok
        assert np.isfinite(fit.mu).all()
        assert y.size < 100 or np.abs(fit.jumps - 60).min() <= 1


@pytest.mark.parametrize("options", [{}, {"method": "cv"}, {"noise": "uneven"}])
def test_rows_in_any_order_are_tuned_as_the_sorted_ones(options):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 300)
    y, order = np.sin(3 * x) + 0.05 * (1 + x) * rng.normal(size=300), np.argsort(x)
    mixed, in_order = (fs.tune("trend_filter", y[k], x=x[k], **options) for k in (..., order))
    assert mixed.selection.sigma == pytest.approx(in_order.selection.sigma)
    np.testing.assert_allclose(mixed.curve, in_order.curve, rtol=1e-6)
    np.testing.assert_allclose(mixed.mu[order], in_order.mu, atol=1e-8)


def test_our_grid_goes_on_while_the_score_falls_and_a_user_s_gets_a_notice():
    rng = np.random.default_rng(0)
    design, truth = rng.normal(size=(60, 20)).cumsum(1), np.repeat([1, -1], 10)
    y = design @ truth + 1e-3 * rng.normal(size=60)
    fit = fs.tune("fused_regression", y, design=design)
    assert fit.curve.lam2.min() < fit.params["lam2"] < 0.1
    np.testing.assert_allclose(fit.mu, truth, atol=3e-4)
    assert fit.selection.notice == ""
    short = fs.tune("fused_regression", y, design=design, grid={"lam2": [100, 10, 1]})
    assert len(short.curve) == 3
    assert "lam2=1, the least value of the grid" in short.selection.notice
    assert short.selection.notice in short.summary
    noise = rng.normal(size=200)
    assert "try larger" in fs.tune("fusion", noise, grid={"lam2": [0, 0.1]}).selection.notice
