"""A user's program over the names and flags that the second release added, commit 37c8190.

`pin_2.py` stored its answers under that release. Nothing here may be edited to suit new code.
"""

import contextlib
import io
import json
import os
import tempfile

import cvxpy as cp
import numba
import numpy as np
from scipy import sparse

import fusedsieve as fs
from fusedsieve import ladder, scoring, signals, terms, testing
from fusedsieve.cli import main
from fusedsieve.estimators import FusedLassoRegressor
from fusedsieve.operators import prox_fusion, soft_threshold

RNG = np.random.default_rng(7)
Y = signals.staircase([0, 2, -1, 0], 12, sigma=0.3, seed=1).y
SPIKED = np.where(np.arange(48) % 17 == 8, 9.0, Y)
COUNTS = np.round(Y**2)
TABLE = np.column_stack([Y, Y[::-1]])
WEIGHTS = np.linspace(0.5, 2, 48)
X = RNG.permutation(np.arange(48.0) ** 1.2)
DESIGN = RNG.standard_normal((48, 12))
RESPONSE = DESIGN @ np.repeat([1, 0, -1], 4) + 0.1 * RNG.standard_normal(48)


def described(fit):
    facts = [fit.mu, fit.fitted, fit.objective, fit.problem, sorted(fit.params), fit.status]
    return [*facts, fit.certificate.ok, fit.certificate.proved, fit.jumps]


def solving():
    fits = {
        "quantile": fs.quantile_fused_lasso(Y, lam2=0.77, lam1=0.01, quantile=0.43),
        "huber": fs.huber_fused_lasso(SPIKED, lam2=1, delta=0.5, weights=WEIGHTS),
        "poisson": fs.poisson_fused_lasso(COUNTS, lam2=1, lam1=0.1),
        "logistic": fs.logistic_fused_lasso(Y > 0, lam2=0.7),
        "regression": fs.fused_regression(RESPONSE, design=DESIGN, lam2=3, lam1=1),
        "sparse": fs.fused_regression(RESPONSE, design=sparse.csr_array(DESIGN), lam2=3),
        "group_fusion": fs.group_fusion(TABLE, lam2=2),
        "group_potts": fs.group_potts(TABLE, jump_cost=2, min_length=2),
        "robust_potts": fs.robust_potts(SPIKED, jump_cost=2, cap=1),
        "min_length": fs.potts(SPIKED, 1, min_length=3),
        "rational": fs.solve("fusion", Y[:9], lam2=0.2, solver="rational"),
    }
    for name, fit in fits.items():
        yield name, [*described(fit), fit.exact, fit.outliers, list(fit.to_frame("blocks"))]
    trend = fs.trend_filter(Y, 20, x=X)
    yield "trend", [trend.mu, trend.knots, list(trend.to_frame("blocks")), trend.details["degree"]]
    model = FusedLassoRegressor(1, 3, fit_intercept=True, warm_start=True)
    model.fit(DESIGN, RESPONSE + 5, sample_weight=WEIGHTS)
    yield "estimator", [model.coef_, model.intercept_, model.predict(DESIGN[:2]), model.dual_gap_]


def choosing():
    for problem, y in [("poisson_fused_lasso", COUNTS), ("group_potts", TABLE)]:
        fit = fs.tune(problem, y)
        yield f"tune {problem}", [fit.params, fit.selection.method, fit.selection.notice]
    path = fs.potts_path(Y, 0.5, 100, min_length=2)
    yield "potts_path", [len(path), list(path.to_frame()), path.at(2).jumps]
    budgets = {"max_blocks": 3, "max_nonzero": 4}
    table = fs.relaxations(Y[::4], **budgets)
    yield "relaxations", [list(table), table.bound.round(4).tolist()]
    yield "lagrangian", ladder.lagrangian(Y[::4], None, **budgets)[0]
    yield "rounded", ladder.round_to_budgets(Y[::4], Y[::4], None, 3, 4)
    for rung in (ladder.big_m, ladder.perspective, ladder.intervals):
        yield rung.__name__, round(fs.solve(fs.register(rung), Y[::4], **budgets).objective, 4)
    yield "covering", scoring.covering([12, 30], [12, 24], n=48)


def declaring():
    design = fs.Parameter("design", "rows", draw=lambda y, rng: rng.random((len(y), 3)))

    @fs.register(shape=lambda y, design: design.shape[1], gaps="keep", parameters=[design])
    def regression(mu, y, weights, design, lam2):
        intercept = cp.Variable(name="intercept")
        misfit = terms.rss(y - design @ mu - intercept, weights)
        return cp.Problem(cp.Minimize(misfit + 2 * lam2 * terms.tv(mu)))

    regression.prediction(lambda mu, y, design, intercept: design @ mu + intercept)
    fit = fs.solve(regression, RESPONSE + 5, design=DESIGN, lam2=3)
    yield "regression", [*described(fit), fit.variables]
    yield "traits", [regression.gaps, regression.builtin, regression.takes_weights]

    @fs.register(gaps="close")
    def rates(mu, y, lam2):
        loss = cp.sum(cp.exp(mu) - cp.multiply(y, mu))
        return cp.Problem(cp.Minimize(2 * loss + 2 * lam2 * terms.tv(mu)))

    rates.loss(lambda mu, y: np.exp(mu) - y * mu)
    rates.test_data(lambda y: np.abs(y) + 1)
    yield "rates", fs.tune(rates, COUNTS, grid={"lam2": [0.1, 2, 60]}, solver_options={}).params

    @fs.register(unique=True)
    def floored(mu, y, lam2):
        return cp.Problem(cp.Minimize(terms.rss(y - mu) + lam2 * terms.tv(mu)), [mu >= 0])

    fit = fs.solve(floored, [-3, 4, 5], lam2=0.5)
    yield "duals", [*described(fit), fit.duals]

    @fs.register(shape=lambda y: y.shape, blocks="rows")
    def grouped(mu, y, lam2):
        return cp.Problem(cp.Minimize(terms.rss(y - mu) + 2 * lam2 * terms.group_tv(mu)))

    yield "rows", fs.solve(grouped, TABLE, lam2=2).jumps

    @fs.register
    def sparse_levels(mu, y, lam):
        return cp.Problem(cp.Minimize(terms.rss(y - mu) + 2 * terms.mcp(mu, lam, 3)))

    fit = fs.solve(sparse_levels, [0.5, 1.5, -2.5, 9], lam=1)
    yield "local", [fit.mu.round(3), fit.status, fit.exact, fit.certificate.ok]
    yield "kit", [sorted({"scales"} & set(testing.GROUPS))]


def helpers():
    sums = [
        terms.group_tv(TABLE, WEIGHTS[1:]),
        terms.isotropic_tv(Y.reshape(6, 8)),
        terms.quantile_loss(Y, 0.3, WEIGHTS),
        terms.mcp(Y, 1, 3),
        terms.scad(Y, 0.5, 3.7),
        terms.concave(Y, np.log1p, lambda t: 1 / (1 + t)),
        terms.tv(Y, order=2, x=X),
        terms.tv(Y, edges=[[0, 20], [3, 30]]),
    ]
    yield "terms", [term.value for term in sums]
    step = numba.njit(lambda x: soft_threshold(prox_fusion(x, 1.0), 0.5))
    yield "compiled", step(Y)


COMMANDS = [
    "--column flow --problem trend_filter --x-column year --lam2 50 --points",
    "--column flow --problem fused_regression --design-column w --design-column back --lam2 1",
    "--column flow --column back --problem group_potts --jump-cost 2 --min-length 2",
    "--column flow --column back --problem fusion --lam2 1",
    "--column spiked --problem robust_potts --jump-cost 2 --cap 1 --points",
    "--column spiked --na-values 9 --nan-policy omit --problem huber_fused_lasso --delta 1",
    "--column flow --problem quantile_fused_lasso --lam2 0.77 --quantile 0.43",
]


def command_line():
    columns = np.column_stack([1900 + np.arange(48), TABLE, SPIKED, WEIGHTS])
    with tempfile.TemporaryDirectory() as folder:
        file, wide = os.path.join(folder, "data.csv"), os.path.join(folder, "wide.csv")
        np.savetxt(file, columns, "%.17g", ",", header="year,flow,back,spiked,w", comments="")
        np.savetxt(wide, TABLE.T, "%.17g", ",")

        def run(*words):
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert main(words) == 0, words
            return out.getvalue()

        jobs = [(file, flags) for flags in COMMANDS] + [(wide, "--by-row --problem 2.2 --lam2 1")]
        for source, flags in jobs:
            yield flags, json.loads(run("fit", source, "--format", "json", *flags.split()))
            header, *lines = run("fit", source, "--format", "csv", *flags.split()).split()
            yield f"csv {flags}", [header, len(lines)]


PARTS = [solving, choosing, declaring, helpers, command_line]
