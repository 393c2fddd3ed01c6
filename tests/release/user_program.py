"""A user's program over the names and flags of the first release, commit dbac5f5.

`pin.py` stored its answers under that release. Nothing here may be edited to suit new code.
"""

import contextlib
import io
import json
import os
import tempfile

import cvxpy as cp
import numpy as np

import fusedsieve as fs
from fusedsieve import operators, scoring, signals, terms, testing
from fusedsieve.cli import main

Y, MU, SIGMA = signals.staircase([0, 2, -1, 0], 12, sigma=0.3, seed=1)
GAPPY = np.where(np.arange(48) % 11 == 5, np.nan, Y)
WEIGHTS = np.linspace(0.5, 2, 48)
IMAGE = Y.reshape(6, 8)


def described(fit):
    facts = [fit.mu, fit.objective, fit.problem, sorted(fit.params), fit.solver, fit.exact]
    return [*facts, fit.status, fit.certificate.ok]


def solving():
    fits = {
        "fusion": fs.fusion(Y, 1, weights=WEIGHTS),
        "fused_lasso": fs.fused_lasso(GAPPY, 0.1, 1, nan_policy="omit"),
        "weighted_fusion": fs.weighted_fusion(Y, WEIGHTS[1:]),
        "fused_adaptive_lasso": fs.fused_adaptive_lasso(Y, 0.5, 1, "hard"),
        "convex_sieve": fs.convex_sieve(Y, 30, 5, 1.8),
        "block_sieve": fs.block_sieve(Y, max_blocks=4, max_nonzero=20),
        "potts": fs.potts(Y, 1, 0.1),
        "adaptive_potts": fs.adaptive_potts(Y, 0.5, 1, "soft"),
        "graph_fused_lasso": fs.graph_fused_lasso(IMAGE, lam2=0.3, lam1=0.1),
        "graph_adaptive_lasso": fs.graph_adaptive_lasso(IMAGE, lam1=0.5, lam2=0.3),
        "by number": fs.solve("1.2", Y, lam1=0.1, lam2=1, solver="CLARABEL", time_limit=30),
        "estimate": fs.estimate(signals.toy().y),
        "estimate, sigma given": fs.estimate(Y, sigma=0.3, noise="uneven"),
        "path": fs.path(Y).at(1, 0.1),
    }
    for name, fit in fits.items():
        yield name, [*described(fit), fit.jumps, fit.labels, fit.blocks.tolist()]
    trend = fs.trend_filter(Y, 2, 1)
    yield "trend_filter", [trend.mu, trend.objective, trend.details["knots"], sorted(trend.params)]
    yield "trend blocks", [trend.blocks.dtype.names, list(trend.to_frame("blocks"))[:2]]
    yield "multipliers", fits["convex_sieve"].details
    yield "frames", [list(fits["potts"].to_frame(rows)) for rows in ("points", "blocks")]
    with fs.settings(threads=1, memory_limit=1e9, progress=False):
        many = fs.fusion(IMAGE, 1, axis=1)
    yield "axis", [many.mu, many.objective, many.names, len(many), list(many.to_frame())]


def choosing():
    for problem, method in [
        ("fusion", "sure"),
        ("1.4", "bic"),
        ("potts", "cv"),
        ("trend_filter", "cv"),
        ("graph_fused_lasso", "cv"),
        ("2.10", "theory"),
        ("2.16", "squeeze"),
    ]:
        fit = fs.tune(problem, Y, method)
        yield f"tune {problem}", [fit.params, fit.selection.method, fit.selection.chosen]
    path, band = fs.path(Y), fs.confidence_band(Y, 0.1, sigma=0.3, seed=2)
    yield "knots", [path.knots, path.lam_max, path.degrees_of_freedom(1)]
    yield "band", [band.lower, band.upper, band.jump_intervals, band.min_blocks, band.alpha]
    yield "noise", [fs.noise_level(Y), fs.noise_profile(Y)]
    runs = fs.monte_carlo(signals.toy, {"a": ("fusion", {"lam2": 2})}, 2, seed=1, progress=False)
    yield "monte_carlo", runs[["loss", "oracle_risk", "blocks", "partition", "hausdorff"]].values
    table = fs.compare_relaxations([signals.staircase([0, 3], 4)], solvers=[])
    yield "compare_relaxations", [list(table), table.route.tolist(), table.rss.tolist()]


def declaring():
    @fs.register(name="huber_fused_lasso", unique=True, parameters=[fs.Parameter("x", "penalty")])
    def mine(mu, y, x, loss=1.0, shape=2, dual=0.5):
        fit = loss * cp.sum_squares(y - mu) + dual * cp.sum_squares(mu)
        return cp.Problem(cp.Minimize(fit + shape * x * terms.tv(mu)))

    def solver(y, x, loss=1.0, shape=2, dual=0.5):
        return operators.prox_fusion(y, shape * x / 2 / loss) * loss / (loss + dual)

    yield "declared", described(fs.solve("huber_fused_lasso", Y, x=1, shape=3, loss=2))
    yield "tuned", fs.tune(mine, Y, grid={"x": [0.1, 30]}, dual=0.01).params
    yield "checked", fs.crosscheck(mine, Y, x=1, solvers=["OSQP", solver]).ok
    mine.exact_solver(lambda y, **params: fs.Solution(solver(y, **params), {"note": 1}))
    yield "attached", [*described(fs.solve(mine, Y, x=1)), fs.solve(mine, Y, x=1).details]
    yield "signature", [mine.name, mine.signature, fs.problems()["1.2"].equation]
    model = fs.model("fusion", Y, lam2=1)
    yield "model", [model.constrain(model.mu >= 0).solve(lam2=2).mu, list(model.parameters)]
    yield "relax", fs.model("1.4", Y, max_blocks=3, max_nonzero=9).relax().solve().objective
    verdict = fs.certify("fusion", [0, 4], [0.5, 3.5], lam2=1)
    yield "certify", [verdict.ok, verdict.gap, verdict.infeasibility, verdict.method]

    def potts(y, jump_cost, nonzero_cost=0.0):
        return fs.potts(y, jump_cost, nonzero_cost).mu

    case = testing.cases("potts")[0]
    testing.assert_solution("potts", case.y, potts(case.y, **case.params), **case.params)
    passed = testing.check_solver(lambda y, **params: potts(y, **params), "potts", skip=["scales"])
    yield "kit", "cases passed" in passed


def helpers():
    for make in (signals.toy, signals.blocks, signals.sparse_blocks):
        yield make.__name__, make(seed=3).y[::50]
    yield "thresholds", [operators.soft_threshold(Y, 1), operators.hard_threshold(Y, 1)]
    sums = [terms.rss(Y, WEIGHTS), terms.l1(Y), terms.tv(Y, order=2), terms.differences(Y)]
    yield "terms", [term.value for term in sums]
    fit = fs.potts(Y, 1)
    compare = (scoring.loss, scoring.same_partition, scoring.same_signs, scoring.same_support)
    yield "scores", [score(fit, MU) for score in compare]
    yield "jumps", [scoring.hausdorff(fit, [12, 30]), scoring.f1(fit, [12, 30])]
    yield "oracle", [scoring.oracle(Y, MU, SIGMA), scoring.oracle_risk(MU, SIGMA)]


COMMANDS = [
    "--column flow --sigma 0.3 --index year --band --alpha 0.1",
    "--column 3 --problem 1.2 --lam1 0.1 --method bic --weights w --points",
    "--column flow --by site --problem potts --jump-cost 1 --nonzero-cost 0.1 --threads 1",
    "--column flow --problem 2.16 --lam2-column w --nan-policy omit --no-progress",
    "--column flow --problem 1.4 --grid max_blocks=2,4 --memory-limit 1GB --max-size 1MB",
    "--column flow --problem fusion --lam2 1 --delimiter , --decimal . --header 1 --encoding utf-8",
]


def command_line():
    rows = [f"{1900 + i},{'ab'[i // 24]},{Y[i]},{WEIGHTS[i]}" for i in range(48)]
    with tempfile.TemporaryDirectory() as folder:
        file = os.path.join(folder, "data.csv")
        with open(file, "w") as stream:
            stream.write("\n".join(["year,site,flow,w", *rows]))

        def run(*words):
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert main(words) == 0, words
            return out.getvalue()

        for flags in COMMANDS:
            yield flags, json.loads(run("fit", file, "--format", "json", *flags.split()))
            header, *lines = run("fit", file, "--format", "csv", *flags.split()).split()
            yield f"csv {flags}", [header, len(lines)]
        yield "check", run("check", file, "--column", "flow", "--solver", "OSQP").split()[-1]


PARTS = [solving, choosing, declaring, helpers, command_line]


def answers(part):
    return json.loads(json.dumps(dict(part()), default=lambda value: value.tolist()))
