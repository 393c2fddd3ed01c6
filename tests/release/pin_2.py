"""Store what the second release makes. Run it with that release first on PYTHONPATH."""

import json
import pickle
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from user_program import answers
from user_program_2 import COUNTS, DESIGN, PARTS, RESPONSE, SPIKED, TABLE, WEIGHTS, X, Y

import fusedsieve as fs
from fusedsieve import testing
from fusedsieve.estimators import FusedLassoRegressor

HERE = Path(__file__).parent


def results():
    @fs.register(gaps="keep", tuning=fs.problems()["poisson_fused_lasso"].tuning)
    def rates(mu, y, weights, lam2):
        losses = cp.exp(mu) - cp.multiply(y, mu)
        loss = cp.sum(losses) if weights is None else weights @ losses
        return cp.Problem(cp.Minimize(2 * loss + 2 * lam2 * fs.terms.tv(mu)), [mu <= 9])

    rates.prediction(lambda mu, y: np.exp(mu))
    rates.loss(lambda mu, y: np.exp(mu) - y * mu)

    @fs.register
    def local(mu, y, lam):
        return cp.Problem(cp.Minimize(fs.terms.rss(y - mu) + 2 * fs.terms.mcp(mu, lam, 3)))

    gappy = np.where(np.arange(48)[:, None] == [5, 9], np.nan, TABLE)
    frame = pd.DataFrame(gappy, range(1900, 1948), ["a", "b"])
    return {
        "tuned_fit": fs.tune("poisson_fused_lasso", COUNTS, weights=WEIGHTS),
        "regression_fit": fs.fused_regression(RESPONSE, design=DESIGN, lam2=3, lam1=1),
        "group_fit": fs.group_fusion(frame, lam2=2, nan_policy="omit"),
        "group_potts_fit": fs.group_potts(frame, jump_cost=2, nan_policy="omit"),
        "robust_fit": fs.robust_potts(SPIKED, jump_cost=2, cap=1),
        "trend_fit": fs.trend_filter(Y, 20, x=X),
        "adaptive_fit": fs.estimate(Y),
        "rational_fit": fs.solve("fusion", Y[:9], lam2=0.2, solver="rational"),
        "sieve_fit": fs.convex_sieve(Y, tv_bound=3, solver="CLARABEL"),
        "user_fit": fs.solve(rates, COUNTS, lam2=1),
        "local_fit": fs.solve(local, [0.5, 1.5, -2.5, 9], lam=1),
        "fits": fs.huber_fused_lasso(TABLE, lam2=1, delta=1, axis=0),
        "certificate": fs.potts(Y, 1).certificate,
        "report": fs.crosscheck("group_fusion", TABLE, lam2=2, solvers=["CLARABEL"]),
        "band": fs.confidence_band(Y),
        "path": fs.path(Y),
        "potts_path": fs.potts_path(Y, 0.5),
        "estimator": FusedLassoRegressor(1, 3).fit(DESIGN, RESPONSE + 5),
        "user_problem": rates,
        "others": [
            partial(fs.group_potts, jump_cost=2),
            fs.certify,
            fs.register,
            fs.problems(),
            fs.problems()["group_potts"],
            fs.problems()["robust_potts"].tuning,
            fs.Solution(Y, {"a": 1}),
            fs.Parameter("lam2", "penalty"),
            testing.cases("huber_fused_lasso")[0],
            partial(fs.operators.prox_fusion, lam2=1),
        ],
    }


if __name__ == "__main__":
    (HERE / "pickles_2").mkdir(exist_ok=True)
    for name, result in results().items():
        (HERE / "pickles_2" / f"{name}.pickle").write_bytes(pickle.dumps(result))
    found = {part.__name__: answers(part) for part in PARTS}
    (HERE / "answers_2.json").write_text(json.dumps(found) + "\n")
