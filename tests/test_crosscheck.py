import pytest
from support import blocky

import fusedsieve as fs


def statuses(report):
    return {row.solver: row.status for row in report.rows}


def test_default_run_compares_and_keeps_its_skips_out_of_the_way():
    report = fs.crosscheck("1.2", blocky(), lam1=0.2, lam2=1)
    assert report.ok
    assert statuses(report)["CLARABEL"] == "agrees"
    skipped = [row for row in report.rows if row.status == "skipped"]
    assert skipped
    assert all(row.note and row.note not in str(report) for row in skipped)
    assert len(str(report).split("\n")) <= 8
    assert str(report).split("\n")[1].split() == [
        "solver",
        "objective",
        "gap",
        "distance",
        "blocks",
        "status",
        "seconds",
    ]


@pytest.mark.parametrize(
    "name, params",
    [
        ("1.4", {"max_blocks": 2, "solvers": ["OSQP"]}),
        ("2.10", {"lam1": 1, "lam2": 1, "threshold": "hard"}),
        ("2.2", {"lam2": 1, "solvers": []}),
    ],
)
def test_nothing_compared_is_not_ok(name, params):
    report = fs.crosscheck(name, blocky(), **params)
    assert not report.ok
    assert "nothing was compared" in str(report)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_callables_run_beside_solvers_and_tolerances_follow_the_scale(scale):
    def right(y, lam):
        return fs.operators.prox_fusion(y, lam)

    def nearly(y, lam2):
        return right(y, 1.01 * lam2)

    def broken(y, lam2):
        raise RuntimeError("no")

    report = fs.crosscheck(
        "2.2", scale * blocky(), lam2=scale, solvers=["OSQP", right, nearly, broken]
    )
    assert list(statuses(report).values()) == ["reference", "agrees", "agrees", "differs", "failed"]


def test_another_minimiser_agrees_and_an_infeasible_answer_does_not():
    def solvers(*answers):
        return [lambda y, answer=answer, **_: answer for answer in answers]

    answers = solvers([3, 3, 0, 0], [0, 0, 3, 3], [3, 3, 3, 3])
    report = fs.crosscheck("1.4", [3, 3, 3, 3], max_blocks=2, max_nonzero=2, solvers=answers)
    assert [row.status for row in report.rows[1:]] == ["agrees", "agrees", "differs"]


def test_a_solver_that_stops_short_raises_unless_allowed():
    options = {"solver": "OSQP", "solver_options": {"max_iter": 5}}
    with pytest.raises(fs.SolverError, match="allow_inexact"):
        fs.fusion(blocky(), 2, **options)
    fit = fs.fusion(blocky(), 2, allow_inexact=True, **options)
    assert fit.status != "optimal"
    assert not fit.certificate.ok
