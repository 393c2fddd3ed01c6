"""CVXPY terms for declarations. Each is safe at n = 1 and takes ``weights=None`` for all ones."""

from .convex import differences, group_tv, isotropic_tv, l1, quantile_loss, rss, tv
from .nonconvex import concave, mcp, scad

__all__ = [
    "concave",
    "differences",
    "group_tv",
    "isotropic_tv",
    "l1",
    "mcp",
    "quantile_loss",
    "rss",
    "scad",
    "tv",
]
