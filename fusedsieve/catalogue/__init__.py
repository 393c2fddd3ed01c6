"""The built-in problems, one a file. Importing a file registers its problem."""

# The order of these lines is the order of the registry.
# isort: off
from .fusion import fusion
from .fused_lasso import fused_lasso
from .convex_sieve import convex_sieve
from .block_sieve import block_sieve
from .fused_adaptive_lasso import fused_adaptive_lasso
from .weighted_fusion import weighted_fusion
from .potts import potts
from .adaptive_potts import adaptive_potts
from .trend_filter import trend_filter
from .graph_fused_lasso import graph_fused_lasso
from .graph_adaptive_lasso import graph_adaptive_lasso

from ..core.registry import seal_builtins

seal_builtins()

__all__ = [
    "adaptive_potts",
    "block_sieve",
    "convex_sieve",
    "fused_adaptive_lasso",
    "fused_lasso",
    "fusion",
    "graph_adaptive_lasso",
    "graph_fused_lasso",
    "potts",
    "trend_filter",
    "weighted_fusion",
]
