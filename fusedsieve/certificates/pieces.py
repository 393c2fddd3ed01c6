"""A lower bound for polynomial pieces, from potentials as for Potts."""

import numpy as np

from ..base.polynomials import piecewise_fit
from ..base.types import EPS, Floats, Ints
from ..kernels.proofs.polynomials import polynomial_potentials
from .evidence import Evidence, priced_rounding

MOST_STEPS = 6e9  # Rotations' entries in one pass.
UNPROVED = "too long to prove: compared with the best fit on its own pieces"


def pieces_evidence(
    objective: float,
    starts: Ints,
    points: tuple[Floats, Floats, Floats, Floats],
    order: int,
    jump_cost: float,
    min_length: int,
) -> Evidence:
    """Bound the excess of a candidate that has this objective, and pieces from these `starts`."""
    y, w, x, ends = points
    # A lower price still gives a lower bound, and one past the objective would only swamp it.
    price = min(jump_cost, 2 * objective)
    entries = (order + 1) * (order + 2) / 2
    found = np.empty(0)
    if np.sum(np.diff(starts, append=y.size) ** 2.0) / 2 * entries <= MOST_STEPS:
        most_open = min(y.size, int(10 * MOST_STEPS / entries / y.size)) + 1
        spaced = x / 2.0 ** np.frexp(np.ptp(x) / y.size)[1]
        found = polynomial_potentials(y, w, spaced, ends, order, price, min_length, most_open)
    if found.size:
        least = max(found[-1] - price, 0.0)
    else:
        errors = y - piecewise_fit(y, w, x, starts, order)
        least = float(w @ errors**2) + jump_cost * (starts.size - 1)
    # Each fitted value is rounded, and so is each sum.
    levels = float(y.size * np.median(w) * (4 * (order + 1) * EPS * np.median(np.abs(y))) ** 2)
    rounding = levels + priced_rounding(least, price, y.size)
    if not found.size:
        return Evidence(objective - least, None, UNPROVED, False, rounding)
    dual = {"potentials": found - price, "jump_price": price}
    return Evidence(objective - least, dual, "potentials", True, rounding)
