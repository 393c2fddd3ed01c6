"""What the problems with polynomial pieces share: their parameters, and points in order."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..base.sums import ones_if_none
from ..base.types import Floats, Weights
from ..inputs.parameters import Parameter

ORDER = Parameter("order", "count", "degree of the pieces", default=1, power=0, structural=True)
X = Parameter("x", "positions", "where the points lie", None, 0, on_request=True)


class Ordered(NamedTuple):
    """The data at distinct, rising positions. Point i is at `place[i]`, and `first` undoes that."""

    y: Floats
    w: Weights
    x: Floats | None
    first: Any
    place: Any


def ordered(y: Floats, weights: Weights, x: Floats | None) -> Ordered:
    """Sort by position, and merge tied points into one of their total weight."""
    if x is None or np.all(x[1:] > x[:-1]):
        return Ordered(y, weights, x, slice(None), slice(None))
    places, first, place = np.unique(x, return_index=True, return_inverse=True)
    w = ones_if_none(weights, y)
    total = np.bincount(place, w).astype(float)
    means = y[first] + np.bincount(place, w * (y - y[first][place])) / np.where(total > 0, total, 1)
    return Ordered(means, total, places, first, place)
