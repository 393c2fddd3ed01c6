"""How large a gap may be. The data and the parameters set it, and no answer can raise it."""

import numpy as np

from ...base.sums import spread, typical_weight
from ..problems.task import Task

RELATIVE_GAP = 1e-7
RELATIVE_INFEASIBILITY = 1e-7
GAP_ROUNDING = 1e-9  # So that what is left of two huge numbers is not taken for a size.
# Noise's lower quartile step is 0.45σ, so this many make a size a little above the noise's own.
STEPS_A_RESIDUAL = 8


def least_size(objective: float, gap: float) -> float:
    """Return a size that the optimum has at least, given that it is within `gap` of `objective`."""
    if not np.isfinite(objective + gap):
        return 0.0
    return max(objective - max(gap, 0.0) * (1 + GAP_ROUNDING), -objective, 0.0)


def _typical_residual(task: Task) -> float:
    """Return what a fit may leave at a point: the noise, or more if the penalties pull harder."""
    y = task.data.seen
    pull = max(task.prices(), default=np.inf)
    deviation = float(np.median(np.abs(y - np.median(y))))
    return max(STEPS_A_RESIDUAL * task.step, min(STEPS_A_RESIDUAL * deviation, pull))


def gap_tolerance(task: Task, size: float, relative: float = RELATIVE_GAP) -> float:
    """Return a share of the optimum's `size`, as far as spikes and offsets did not make that size.

    A floor is added for an optimum of 0.
    """
    data, scale = task.data, task.scale
    mass = data.y.size * typical_weight(data.weights)
    if "gap_scale" in task.problem.parts:
        return relative * float(task.ask("gap_scale", size, mass, task.step))
    if task.problem.builtin:
        ordinary = mass * _typical_residual(task) ** 2
        return relative * min(size, ordinary) + mass * (relative * scale) ** 2
    # We do not know the loss, so the floor suits both a squared and an absolute one.
    return relative * (size * scale / spread(data.seen) + 1e-3 * mass * min(scale, scale**2))
