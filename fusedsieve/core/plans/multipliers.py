"""The dual value of each constraint, in CVXPY's convention, from the duals of a reading's edges."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.types import Bools, Floats, Ints
from ...solvers.separable.levels import level_rounding
from ..reading.record import Reading, columns_of, kinds_of_rows


def _claim(left: Floats, places: Ints, rates: Floats, active: Bools) -> Floats:
    """Give what is `left` at each place to the first active row there that pushes that way."""
    rows = np.flatnonzero(active & (left[places] * rates > 0))
    rows = rows[np.unique(places[rows], return_index=True)[1]]
    found = np.zeros(places.size)
    found[rows] = left[places[rows]] / rates[rows]
    left[places[rows]] = 0.0
    return found


@np.errstate(all="ignore")
def multipliers(reading: Reading, constraints: list[Any], x: Floats, duals: Floats) -> list[Any]:
    """Return what each constraint holds, of the forces that the objective's own slopes do not."""
    edges, priced, near = reading.edges, reading.priced_edges, level_rounding(x)
    least, most = (reading.points.slopes(x + side * near, bounded=False) for side in (-1, 1))
    pulls = -edges.pulls(duals)
    on_points = np.nan_to_num(pulls - pulls.clip(least, most))
    steps = edges.steps(x)
    ranges = (
        np.where(steps > 0, priced.up, -priced.down),
        np.where(steps < 0, -priced.down, priced.up),
    )
    on_edges = duals - duals.clip(*ranges)
    keys = edges.pairs @ [reading.size, 1]
    found = {id(constraint): np.zeros(constraint.size) for constraint in constraints}
    for limit in reading.limits:
        if id(limit.source) not in found:
            continue
        columns, (is_point, is_order) = columns_of(limit.rows), kinds_of_rows(limit.rows)
        room = -(limit.scale * limit.rows.times(x) + limit.offset)
        active = room <= np.abs(limit.scale) * near[columns[0]]
        held = _claim(on_points, columns[0], limit.scale, active & is_point)
        if np.any(is_order) and keys.size:
            numbers = np.searchsorted(keys, columns[0] * reading.size + columns[1]).clip(
                0, keys.size - 1
            )
            held += _claim(on_edges, numbers, -limit.scale, active & is_order)
        np.add.at(found[id(limit.source)], limit.entries, limit.sign * held)
    return [found[id(constraint)].reshape(constraint.shape)[()] for constraint in constraints]
