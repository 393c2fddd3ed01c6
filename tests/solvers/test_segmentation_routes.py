"""Least lengths, outliers and shared jumps against brute force, by every route."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import blocky, varied

import fusedsieve as fs
from fusedsieve.solvers.counts import segmentation


@pytest.fixture(params=["envelope", "tree", "both ends"])
def route(request, monkeypatch):
    if request.param == "tree":
        monkeypatch.setattr(segmentation, "HEAD_START", -1)
    if request.param == "both ends":
        monkeypatch.setattr(segmentation, "FROM_BOTH_ENDS", 0)


def partitions(n, min_length=1):
    for cuts in itertools.product([False, True], repeat=n - 1):
        parts = np.split(np.arange(n), np.flatnonzero(cuts) + 1)
        if min(map(len, parts)) >= min_length:
            yield parts


@pytest.mark.parametrize("seed", range(25))
def test_a_least_length_against_the_rational_programme(seed, route):
    rng = np.random.default_rng(seed)
    y, length = varied(rng, 26) + rng.choice([0, 1]), int(rng.integers(1, 7))
    options = {"min_length": length, "weights": rng.integers(1, 4, 26) if seed % 2 else None}
    budgets = {"max_blocks": rng.integers(1, 6), "max_nonzero": rng.choice([26, 5, 11, 17])}
    costs = {"jump_cost": rng.choice([0, 0.1, 1]), "nonzero_cost": rng.choice([0, 0.3])}
    for name, params in (("potts", costs), ("block_sieve", budgets)):
        fit, exact = (
            fs.solve(name, y, solver=s, **options, **params) for s in ("exact", "rational")
        )
        assert fit.objective == pytest.approx(exact.objective, abs=1e-10)
        assert (fit.blocks.stop - fit.blocks.start).min() >= length
        assert fit.certificate.proved


@pytest.mark.parametrize("seed", range(20))
def test_long_signals_are_proved_by_every_route(seed, route):
    rng = np.random.default_rng(seed)
    y, options = varied(rng, 1500), {"min_length": int(rng.choice([1, 1, 5, 40]))}
    options["weights"] = rng.uniform(0.1, 3, 1500) if seed % 2 else None
    assert fs.potts(
        y, rng.choice([0.01, 1, 30]), rng.choice([0, 0.1]), **options
    ).certificate.proved
    assert fs.block_sieve(y, max_blocks=5, **options).certificate.proved


@pytest.mark.parametrize("shape", [lambda t: t, np.sqrt, lambda t: np.sin(9 * t)])
def test_smooth_data_take_the_tree_and_are_proved(shape, monkeypatch):
    calls, real = [], segmentation.search_starts
    monkeypatch.setattr(segmentation, "search_starts", lambda *args: calls.append(1) or real(*args))
    assert fs.potts(shape(np.linspace(0, 1, 15_000)), 30).certificate.proved
    assert calls


def test_a_least_length_in_the_declarations_and_at_the_door():
    for name, params in (
        ("potts", {"jump_cost": 0.5}),
        ("1.4", {"max_blocks": 4, "max_nonzero": 7}),
    ):
        report = fs.crosscheck(name, blocky(n=11), min_length=3, **params)
        assert [row.status for row in report.rows if row.objective].count("agrees") == 3, report
        assert fs.certify(
            name, blocky(n=11), fs.solve(name, blocky(n=11), **params), min_length=4, **params
        ).infeasibility
        with pytest.raises(ValueError, match="only 2 points"):
            fs.solve(name, [1, 2], min_length=3, **params)
    assert "min_length" not in fs.potts([1, 2], 1).params


@pytest.mark.parametrize("seed", range(20))
def test_robust_potts_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    y, w = varied(rng, 8) + 9 * (rng.random(8) < 0.2), rng.integers(1, 3, 8)
    cost, cap = rng.choice([0.2, 1, 5]), rng.choice([0.3, 1, 2])

    def block_cost(part):
        inside = [s for k in range(part.size) for s in itertools.combinations(part, k + 1)]
        levels = np.array([np.average(y[list(s)], weights=w[list(s)]) for s in inside])
        return (np.minimum((y[part] - levels[:, None]) ** 2, cap**2) @ w[part]).min()

    costs = {(s, t): block_cost(np.arange(s, t)) for s, t in itertools.combinations(range(9), 2)}
    least = min(sum(costs[p[0], p[-1] + 1] + cost for p in parts) - cost for parts in partitions(8))
    fit = fs.robust_potts(y, jump_cost=cost, cap=cap, weights=w)
    assert fit.objective == pytest.approx(least, abs=1e-10)
    verdict = fs.certify("robust_potts", y, y, jump_cost=cost, cap=cap, weights=w)
    assert verdict.gap == pytest.approx(cost * np.count_nonzero(np.diff(y)) - least, abs=1e-10)


def test_outliers_are_ignored_listed_and_marked():
    y = fs.signals.staircase([0, 3], 50).y
    y[[3, 10, 70]] = np.nan, 9.97e36, -40
    fit = fs.robust_potts(y, jump_cost=1, cap=0.8, nan_policy="omit")
    assert (fit.jumps.tolist(), fit.outliers.tolist(), fit.certificate.proved) == (
        [50],
        [10, 70],
        True,
    )
    assert [
        line.get_xdata().tolist() for line in fit.plot().lines if line.get_gid() == "outliers"
    ] == [[10, 70]]
    assert (fit.to_frame().outlier.sum(), "2 outliers" in fit.summary) == (2, True)
    assert fs.crosscheck("robust_potts", y[45:55], jump_cost=1, cap=0.3, solvers=["SCIP"]).ok


@pytest.mark.parametrize("seed", range(16))
def test_group_potts_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    y, cost, length = (
        np.column_stack([varied(rng, 9) for _ in range(3)]),
        rng.choice([0.1, 1, 4]),
        seed % 3 + 1,
    )
    w = rng.integers(0, 3, y.shape) + np.eye(9, 3) if seed % 2 else np.ones(y.shape)

    def error(part):
        means = (w[part] * y[part]).sum(0) / np.maximum(w[part].sum(0), 1e-9)
        return np.sum(w[part] * (y[part] - means) ** 2)

    least = min(sum(map(error, parts)) + cost * (len(parts) - 1) for parts in partitions(9, length))
    params = {"jump_cost": cost, "min_length": length, "weights": w, "nan_policy": "omit"}
    assert fs.group_potts(y, **params).objective == pytest.approx(least, abs=1e-10)
    assert fs.crosscheck("group_potts", y, solvers=["HIGHS", "SCIP"][: 1 + (seed < 3)], **params).ok


@pytest.mark.parametrize("seed", range(12))
def test_long_tables_are_proved(seed):
    rng = np.random.default_rng(seed)
    y = np.column_stack([varied(rng, 2000) for _ in range(1 + seed % 4)])
    w = [None, rng.uniform(0.1, 3, 2000), rng.uniform(0, 3, y.shape).round()][seed % 3]
    assert fs.group_potts(
        y, jump_cost=rng.choice([1, 40]), weights=w, nan_policy="omit"
    ).certificate.proved


@pytest.mark.parametrize(
    "name, params", [("group_potts", {"jump_cost": 4}), ("group_fusion", {"lam2": 0.1})]
)
def test_a_data_frame_keeps_its_labels(name, params):
    frame = pd.DataFrame({"a": [0, 0, 5, 5], "b": [1, np.nan, 9, 9]}, index=list("wxyz"))
    fit = fs.solve(name, frame, nan_policy="omit", **params)
    assert fit.jumps.tolist() == [2]
    assert list(fit.to_frame("blocks")) == ["start", "stop", "value_a", "value_b", "first", "last"]
    assert_array_equal(fit.to_frame().mu_b, fit.mu[:, 1])
    assert [line.get_label() for line in fit.plot().lines if line.get_gid() == "fit"] == ["a", "b"]
    assert fit.certificate.proved


@pytest.mark.parametrize("seed", range(8))
def test_the_potts_path_misses_no_segmentation(seed):
    rng = np.random.default_rng(seed)
    y, length = varied(rng, 60), 1 + seed % 3
    path = fs.potts_path(y, 0.01, min_length=length)
    table = path.to_frame()
    by_blocks = np.array(
        [fs.block_sieve(y, max_blocks=k, min_length=length).objective for k in range(1, 61)]
    )
    for cost in [*np.geomspace(0.01, 1e4, 30), *table.min_cost]:
        assert path.at(cost).objective == pytest.approx(np.min(by_blocks + cost * np.arange(60)))
    assert_array_equal(path.plot().lines[0].get_xydata(), table[["blocks", "rss"]])
    assert [jumps.size + 1 for jumps in table.jumps] == table.blocks.tolist()
    with pytest.raises(ValueError, match="this path runs from"):
        path.at(0.001)
