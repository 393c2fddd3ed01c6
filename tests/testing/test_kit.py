import cvxpy as cp
import numpy as np
import pytest
from support import BUILTINS

import fusedsieve as fs
from fusedsieve.operators import prox_fusion
from fusedsieve.testing import assert_solution, cases, check_solver


def stopped_early(y, lam2):
    y, pulls = np.asarray(y, float), np.zeros(len(y) + 1)
    for _ in range(200):
        pulls[1:-1] = np.clip(pulls[1:-1] + np.diff(y + np.diff(pulls)) / 4, -lam2, lam2)
    return y + np.diff(pulls)


def overwrites(y, lam2):
    y[:] = prox_fusion(y, lam2)
    return y


FAULTS = {
    "halved": (lambda y, lam2: prox_fusion(y, lam2 / 2), "right for lam2 / 2"),
    "times n": (lambda y, lam2: prox_fusion(y, lam2 * len(y)), r"right for lam2 \* n"),
    "last ignored": (lambda y, lam2: np.pad(prox_fusion(y[:-1], lam2), (0, 1), "edge"), "off by"),
    "float32": (lambda y, lam2: prox_fusion(y.astype(np.float32), lam2), "off by"),
    "stopped early": (stopped_early, "off by"),
    "overwrites": (overwrites, "changed its input"),
    "nan": (lambda y, lam2: np.r_[prox_fusion(y, lam2)[:-1], np.nan], "is nan"),
    "none": (lambda y, lam2: None, "shape"),
    "contiguous only": (
        lambda y, lam2: prox_fusion(
            np.lib.stride_tricks.as_strided(y, strides=(abs(y.itemsize),))
            if y.strides[0] > 0
            else y,
            lam2,
        ),
        "layouts/strided",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_caught(fault):
    solver, message = FAULTS[fault]
    with pytest.raises(AssertionError, match=message) as caught:
        check_solver(solver, "fusion")
    assert ("convention" in str(caught.value)) == (fault in ("halved", "times n"))


def test_the_failing_input_is_small_and_can_be_pasted():
    solver = FAULTS["halved"][0]
    with pytest.raises(AssertionError, match=r"(?s)case ordinary/.*expected: .*got: ") as caught:
        check_solver(solver, "fusion")
    pasted = {"np": np}
    exec(str(caught.value).split("\n\n")[1], pasted)
    assert pasted["y"].size == 2
    with pytest.raises(AssertionError, match="off by"):
        assert_solution(
            "fusion", pasted["y"], solver(pasted["y"], **pasted["params"]), **pasted["params"]
        )


def test_segmenting_first_and_zeroing_afterwards_is_caught():
    def two_stage(y, max_blocks, max_nonzero):
        fit = fs.block_sieve(y, max_blocks=max_blocks)
        mu = fit.mu.copy()
        for start, stop, _ in sorted(fit.blocks.tolist(), key=lambda b: (b[1] - b[0]) * b[2] ** 2):
            if np.count_nonzero(mu) > max_nonzero:
                mu[start:stop] = 0
        return mu

    with pytest.raises(AssertionError, match="the least is"):
        check_solver(two_stage, "1.4")


@pytest.mark.long
@pytest.mark.parametrize("name", BUILTINS)
def test_every_builtin_passes_and_a_nudged_answer_fails(name):
    assert "cases passed" in check_solver(getattr(fs, name), name)
    with pytest.raises(AssertionError):
        check_solver(lambda y, **params: fs.solve(name, y, **params).mu + 0.01, name)


def test_an_independent_solver_passes():
    def mirrored(signal, penalty):  # Another algorithm, under other argument names.
        return fs.graph_fused_lasso(signal[::-1], lam2=penalty).mu[::-1]

    assert check_solver(mirrored, "fusion").endswith("weights (the solver takes none)")


@pytest.mark.parametrize("case", cases("1.2", skip=["ordinary", "layouts"], weights=True))
def test_cases_parametrize(case, request):
    assert request.node.name.endswith(f"[{case.name}]")
    assert_solution("1.2", case.y, fs.graph_fused_lasso(case.y, **case.params), **case.params)
    case.check(
        lambda y, lam1, lam2, weights=None: fs.graph_fused_lasso(
            y, lam1=lam1, lam2=lam2, weights=weights
        )
    )


def test_groups_can_be_left_out():
    def capped(y, lam2):
        return prox_fusion(y, lam2) * (lam2 < 1e17)

    with pytest.raises(AssertionError, match="degenerate/lam2-huge"):
        check_solver(capped, "fusion")
    assert "degenerate (as asked)" in check_solver(capped, "fusion", skip=["degenerate"])
    with pytest.raises(ValueError, match="unknown group"):
        check_solver(capped, "fusion", skip=["hard"])


def test_a_user_s_problem_is_checked_against_cvxpy():
    fs.register(
        lambda mu, y, lam: cp.Problem(cp.Minimize(cp.sum_squares(y - mu) + 2 * lam * cp.norm1(mu))),
        name="lasso",
    )
    assert "CVXPY is no reference" in check_solver(fs.operators.soft_threshold, "lasso")
    with pytest.raises(AssertionError, match=r"lam \* 2"):
        check_solver(lambda y, lam: fs.operators.soft_threshold(y, 2 * lam), "lasso")
