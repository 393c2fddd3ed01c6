"""A user's script, which mypy must accept with exactly these types."""

from typing import assert_type

import numpy as np

import fusedsieve as fs

y = fs.signals.toy().y
assert_type(fs.fusion(y, 1).objective, float)
assert_type(fs.fusion([0, 4], lam2=1, weights=[1, 2], axis=None), fs.Fit)
assert_type(fs.fused_lasso(np.eye(3), 1, 1, axis=0), fs.Fits)
assert_type(fs.potts(np.eye(3), 1, axis=0)[0], fs.Fit)
assert_type(fs.block_sieve(y, max_blocks=2), fs.Fit)
assert_type(fs.convex_sieve(y), fs.Fit)
assert_type(fs.weighted_fusion(y, 1), fs.Fit)
assert_type(fs.fused_adaptive_lasso(y, 1, 1), fs.Fit)
assert_type(fs.adaptive_potts(y, 1, 1), fs.Fit)
assert_type(fs.trend_filter(y, 1), fs.Fit)
assert_type(fs.graph_fused_lasso(y, lam2=1), fs.Fit)
assert_type(fs.graph_adaptive_lasso(y, lam1=1, lam2=1), fs.Fit)
assert_type(fs.quantile_fused_lasso(y, lam2=1), fs.Fit)
assert_type(fs.huber_fused_lasso(y, lam2=1, delta=1), fs.Fit)
assert_type(fs.poisson_fused_lasso(y, lam2=1), fs.Fit)
assert_type(fs.logistic_fused_lasso(y, lam2=1), fs.Fit)
assert_type(fs.group_fusion(y, lam2=1), fs.Fit)
assert_type(fs.group_potts(y, jump_cost=1), fs.Fit)
assert_type(fs.robust_potts(y, jump_cost=1, cap=1), fs.Fit)
assert_type(fs.estimate(y, sigma=1), fs.Fit)
assert_type(fs.estimate(y, axis=0), fs.Fits)
assert_type(fs.solve("fusion", y, lam2=1), fs.Fit)
assert_type(fs.solve("fusion", y, lam2=1, axis=0), fs.Fits)
assert_type(fs.tune("fusion", y), fs.Fit)
assert_type(fs.path(y).at(1), fs.Fit)
assert_type(fs.model("fusion", y, lam2=1).solve(), fs.Fit)
assert_type(fs.certify("fusion", y, y, lam2=1).ok, bool)
assert_type(fs.crosscheck("fusion", y, lam2=1), fs.Report)
assert_type(fs.confidence_band(y), fs.Band)
assert_type(fs.problems()["fusion"], fs.Problem)
assert_type(fs.register(unique=True)(lambda mu, y: None), fs.Problem)
fs.fusion(y, "much")  # type: ignore[call-overload]
