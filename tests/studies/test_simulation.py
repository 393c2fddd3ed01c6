import cvxpy as cp
import joblib
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import fusedsieve as fs
from fusedsieve import scoring, signals


@pytest.mark.long
def test_same_seed_same_results_on_every_backend():
    from distributed import Client, LocalCluster

    @fs.register
    def ridge(mu, y, lam):
        return cp.Problem(cp.Minimize(cp.sum_squares(y - mu) + lam * cp.sum_squares(cp.diff(mu))))

    estimators = {
        "default": fs.estimate,
        "pair": ("ridge", {"lam": 1}),
        "named": lambda y: fs.solve("ridge", y, lam=5),
    }
    signal = signals.staircase(length=12)

    def run(n_jobs=None):
        table = fs.monte_carlo(signal, estimators, runs=6, seed=3, n_jobs=n_jobs, progress=False)
        return table, fs.tune("ridge", signal.y, grid={"lam": [0.1, 3]}, n_jobs=n_jobs).curve

    expected, others = run(), [run(2)]
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        others.append(run())
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    for found in others:
        assert_frame_equal(found[0], expected[0], check_exact=True)
        assert_frame_equal(found[1], expected[1], check_exact=True)
    assert expected[0].loss.nunique() == 18


def test_the_runner_shows_progress_and_takes_more_scores(capsys):
    table = fs.monte_carlo(
        signals.toy, {"data": lambda y: y}, 3, scores={"n": lambda mu, signal: mu.size}
    )
    assert table.n.tolist() == table.blocks.tolist() == [430] * 3
    assert "runs" in capsys.readouterr().err


@pytest.mark.parametrize(
    "make", [signals.toy, signals.blocks, signals.staircase, signals.sparse_blocks]
)
def test_signals_are_seeded(make):
    y, mu, sigma = make(seed=1)
    assert np.array_equal(y, make(seed=1).y)
    assert not np.array_equal(y, make(seed=2).y)
    assert np.std(y - mu) == pytest.approx(sigma, rel=0.15)


def test_oracle_risk_is_the_oracle_s_mean_loss():
    mu = np.repeat([0, 0.05, 2, -1], [30, 50, 5, 15])
    losses = [
        scoring.loss(scoring.oracle(signals.noisy(mu, seed=s).y, mu, 1), mu) for s in range(2000)
    ]
    assert scoring.oracle_risk(mu, 1) == pytest.approx(2 + 50 * 0.05**2)
    assert np.mean(losses) == pytest.approx(2.125, rel=0.06)


def test_scores_worked_by_hand():
    assert (scoring.hausdorff([], []), scoring.hausdorff([3], [])) == (0, np.inf)
    assert scoring.f1([9, 11], [10], margin=1) == pytest.approx(0.8)  # One jump matches once.
    assert scoring.f1([10], {"a": [10, 50], "b": [12]}) == pytest.approx(10 / 11)
    assert scoring.f1([6, 12], [10, 16]) == pytest.approx(2 / 3)  # 10 claims 12, the nearer.
    assert scoring.covering([4], [[5], []], n=10) == pytest.approx((0.4 + 5 / 12 + 0.6) / 2)
    assert not scoring.same_support([0, 1], [0, -1])
    assert not scoring.same_partition([0, 1, 1], [0, 0, 1])


def test_relaxations_bound_the_integer_optimum_and_shrink():
    table = fs.compare_relaxations([signals.staircase([0, 3, 0], 4)]).set_index("route")
    exact = table.rss["(1.4) dynamic programme"]
    assert table.rss[["(1.4) interval MILP", "(1.4) big-M MIQP"]].tolist() == pytest.approx(
        [exact] * 2, rel=1e-5
    )
    assert table.rss["(1.3) big-M relaxed"] < exact
    assert table.rss["(1.2) at its multipliers"] == pytest.approx(table.rss["(1.3) true norms"])
    assert table.bias["(1.3) true norms"] < 0


def regression(seed):
    rng = np.random.default_rng(seed)
    design, mu = rng.standard_normal((30, 6)), np.repeat([1.0, -1.0], 3)
    return fs.signals.Signal(design @ mu, mu, None), {"design": design}


def test_a_drawn_design_reaches_each_estimator():
    estimators = {
        "ours": ("fused_regression", {"lam2": 1e-6}),
        "least squares": lambda y, design: np.linalg.lstsq(design, y)[0],
        "zero": lambda y: np.zeros(6),
    }
    scores = {"corner": lambda estimate, signal, design: design[0, 0]}
    table = fs.monte_carlo(regression, estimators, 3, scores=scores, progress=False)
    assert table.loss.round(6).tolist() == [0, 0, 6] * 3
    assert table.corner.nunique() == 3
    with pytest.raises(TypeError, match="'design', but no estimator"):
        fs.monte_carlo(regression, {"zero": estimators["zero"]}, 1, progress=False)


def test_failed_runs_are_recorded_and_left_out_of_the_means():
    def fussy(y):
        if y[0] > 0:
            raise RuntimeError("too high")
        return y

    estimators = {"fussy": fussy, "broken": lambda y: 1 / 0, "data": lambda y: y}
    with pytest.raises(ZeroDivisionError):
        fs.monte_carlo(fs.signals.toy, {"": estimators["broken"]}, 1, progress=False)
    table = fs.monte_carlo(fs.signals.toy, estimators, 12, errors="record", progress=False)
    assert table.error.notna().equals(table.loss.isna())
    assert set(table.error.dropna()) == {
        "RuntimeError: too high",
        "ZeroDivisionError: division by zero",
    }

    found = fs.scoring.summary(table).loc["toy"]
    losses = table.loss[table.estimator == "fussy"].dropna().to_numpy()
    assert found.failed.to_dict() == {"fussy": 12 - losses.size, "broken": 12, "data": 0}
    assert found.loss["fussy"] == pytest.approx(losses.mean())
    assert found.loss_se["fussy"] == pytest.approx(losses.std(ddof=1) / np.sqrt(losses.size))
    assert found.partition["data"] == 0

    point, _, (bar,) = fs.scoring.plot(table).containers[0]
    assert point.get_xdata()[0] == found.loss["fussy"]
    assert np.ptp(bar.get_segments()[0][:, 0]) == pytest.approx(2 * found.loss_se["fussy"])
    with pytest.raises(ValueError, match="unknown score"):
        fs.scoring.plot(table, "los")
