"""Store what a release makes. Run it with that release first on PYTHONPATH."""

import json
import pickle
from functools import partial
from pathlib import Path

import cvxpy as cp
import pandas as pd
from user_program import GAPPY, IMAGE, PARTS, WEIGHTS, Y, answers

import fusedsieve as fs
from fusedsieve import testing

HERE = Path(__file__).parent


def results():
    @fs.register(parameters=[fs.Parameter("lam2", "penalty")], tuning=fs.problems()["2.2"].tuning)
    def group_fusion(mu, y, lam2):
        return cp.Problem(cp.Minimize(cp.sum_squares(y - mu) + 2 * lam2 * fs.terms.tv(mu)))

    group_fusion.exact_solver(lambda y, lam2: fs.operators.prox_fusion(y, lam2))
    series = pd.Series(GAPPY, range(1900, 1948), name="flow")
    tuned = fs.tune("1.2", series, weights=WEIGHTS, nan_policy="omit")
    return {
        "fit": tuned,
        "potts_fit": fs.potts(Y, 1),
        "trend_fit": fs.trend_filter(Y, 2),
        "gappy_trend_fit": fs.trend_filter(GAPPY, 2, nan_policy="omit"),
        "gappy_image_fit": fs.graph_fused_lasso(GAPPY.reshape(6, 8), lam2=0.3, nan_policy="omit"),
        "relaxed_fit": fs.model("1.4", Y, max_blocks=3).relax().solve(),
        "user_fit": fs.solve(group_fusion, Y, lam2=1),
        "fits": fs.fusion(IMAGE, 1, axis=0),
        "selection": tuned.selection,
        "certificate": fs.certify("fusion", [0, 4], [0.5, 3.5], lam2=1),
        "report": fs.crosscheck("fusion", Y, lam2=1, solvers=["CLARABEL"]),
        "band": fs.confidence_band(GAPPY, nan_policy="omit"),
        "path": fs.path(Y, weights=WEIGHTS),
        "signal": fs.signals.staircase(length=3),
        "builtin_problem": fs.problems()["potts"],
        "user_problem": group_fusion,
        "others": [
            partial(fs.fusion, lam2=1),
            fs.solve,
            fs.SolverError("stopped"),
            fs.problems(),
            testing.cases("fusion")[0],
        ],
    }


if __name__ == "__main__":
    for name, result in results().items():
        (HERE / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(result))
    found = {part.__name__: answers(part) for part in PARTS}
    (HERE / "answers.json").write_text(json.dumps(found) + "\n")
