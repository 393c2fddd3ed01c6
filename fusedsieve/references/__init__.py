"""Plain solvers in exact fractions: slow, short enough to read, and right with no tolerance."""

from .fusion import rational_fusion
from .segmentation import rational_block_sieve, rational_potts

__all__ = ["rational_block_sieve", "rational_fusion", "rational_potts"]
