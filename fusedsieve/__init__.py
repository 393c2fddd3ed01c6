"""Exact solvers, CVXPY declarations and certificates for signals that are blocky and sparse."""

from . import operators, scoring, signals, terms
from ._batch import Fits
from ._certifying import Certificate, certify
from ._crosscheck import Report, crosscheck
from ._errors import MemoryLimitError, SolverError
from ._fit import Fit, Selection
from ._modelling import Model, model
from ._monte_carlo import monte_carlo
from ._parameters import Parameter
from ._problem import Problem, Solution, Tuning
from ._relaxation import compare_relaxations
from ._settings import settings
from ._solving import solve
from .problems import (
    adaptive_potts,
    block_sieve,
    convex_sieve,
    fused_adaptive_lasso,
    fused_lasso,
    fusion,
    graph_adaptive_lasso,
    graph_fused_lasso,
    potts,
    trend_filter,
    weighted_fusion,
)
from .selection.bands import Band, confidence_band
from .selection.default import estimate
from .selection.noise import noise_level, noise_profile
from .selection.path import Path, path
from .selection.tuning import tune

# isort: split
# Last, so that the name `problems` is the function and not the subpackage imported above.
from ._registry import problems, register

__version__ = "0.1.0"

__all__ = [
    "Band",
    "Certificate",
    "Fit",
    "Fits",
    "MemoryLimitError",
    "Model",
    "Parameter",
    "Path",
    "Problem",
    "Report",
    "Selection",
    "Solution",
    "SolverError",
    "Tuning",
    "adaptive_potts",
    "block_sieve",
    "certify",
    "compare_relaxations",
    "confidence_band",
    "convex_sieve",
    "crosscheck",
    "estimate",
    "fused_adaptive_lasso",
    "fused_lasso",
    "fusion",
    "graph_adaptive_lasso",
    "graph_fused_lasso",
    "model",
    "monte_carlo",
    "noise_level",
    "noise_profile",
    "operators",
    "path",
    "potts",
    "problems",
    "register",
    "scoring",
    "settings",
    "signals",
    "solve",
    "terms",
    "trend_filter",
    "tune",
    "weighted_fusion",
]
