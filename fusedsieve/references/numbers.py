"""From floats to fractions, which is exact, and the limit on how long a reference may run."""

from fractions import Fraction

from ..base.errors import UnsuitableSolverError
from ..base.types import Weights

MOST_STEPS = 5e6  # Each is a few microseconds of arithmetic in fractions.


def fractions(values: Weights, size: int) -> list[Fraction]:
    """Return the exact value of each float; None stands for ones."""
    return [Fraction(1)] * size if values is None else [Fraction(v) for v in values.tolist()]


def require_small(steps: float) -> None:
    """Refuse work that would take minutes."""
    if steps > MOST_STEPS:
        raise UnsuitableSolverError(
            f"the rational solver would take {steps:.2g} steps here, over its limit of "
            f"{MOST_STEPS:g}; use fewer points, or solver='exact'"
        )
