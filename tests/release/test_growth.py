"""New built-ins and flags give way to a user's earlier names."""

from support import python

USER = """
import cvxpy as cp, numpy as np, fusedsieve as fs
from fusedsieve.cli import main

@fs.register
def robust_potts(mu, y, by_row, design):
    return cp.Problem(cp.Minimize(cp.sum_squares(y - mu - by_row - design)))

y = np.random.default_rng(0).standard_normal(100)
y[50] = 40
print(fs.solve("robust_potts", [5], by_row=1, design=2).mu.round(4))
print(fs.robust_potts(y, jump_cost=14, cap=4).outliers, 50 in fs.estimate(y).outliers)
open("in", "w").write("5")
main("fit in --problem robust_potts --by-row 1 --design 2 --format csv".split())
"""


def test_a_user_s_problem_keeps_its_name_and_its_flags(tmp_path):
    own, ours, *table = python(USER, cwd=tmp_path).splitlines()
    assert (own, ours) == ("[2.]", "[50] True")
    assert round(float(table[-1].split(",")[-1]), 4) == 2
