"""The door: a caller's signal is checked and copied once, and the rest of the package trusts it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import unknown
from ..base.types import Floats, Ints, Weights
from .arrays import LARGEST, as_floats, checked_copy, is_pandas, is_vector, place

WEIGHT_RANGE = (1e-50, 1e50)


@dataclass(slots=True)
class Data:
    """The observed points of a signal, flat, and the way back to the caller's indices."""

    y: Floats
    weights: Weights
    shape: tuple[int, ...]
    observed: Ints | None = None  # Input index of each point; None when nothing is missing.
    source: Ints | None = None  # For each input index, the point whose fitted value it takes.
    edges: Ints | None = None  # Between observed points; None for a chain.
    index: Any = None  # A pandas index.
    name: str | None = None

    @property
    def size(self) -> int:
        """The number of points, missing ones included."""
        return self.y.size if self.source is None else self.source.size

    def flat(self) -> "Data":
        """Return the observed points as a signal of their own."""
        return Data(self.y, self.weights, self.y.shape, edges=self.edges)

    def expand(self, values: Any) -> Any:
        """Put one value an observed point back into the input's shape."""
        return (values if self.source is None else values[self.source]).reshape(self.shape)

    def with_gaps(self, values: Floats) -> Floats:
        """Like `expand`, with NaN at the missing points."""
        if self.observed is None:
            return values.reshape(self.shape)
        full = np.full(self.size, np.nan)
        full[self.observed] = values
        return full.reshape(self.shape)

    def restrict(self, candidate: Any, name: str = "candidate") -> Floats:
        """Check somebody's answer, and keep its observed points."""
        array = as_floats(getattr(candidate, "mu", candidate), name)
        if array.size != self.size or not (array.shape == self.shape or is_vector(array.shape)):
            raise ValueError(f"{name} has shape {array.shape}; expected {self.shape}, as y has")
        values = array.flatten() if self.observed is None else array.ravel()[self.observed]
        if not (in_range := np.abs(values) <= 1e10 * LARGEST).all():
            first = int(in_range.argmin())
            at = first if self.observed is None else int(self.observed[first])
            where = place(name, at, array.shape)
            raise ValueError(f"{where} is {values[first]}; expected a finite number")
        return values


def _observed_points(y: Floats, bad: Any, shape: tuple[int, ...], nan_policy: str) -> Ints:
    missing = np.isnan(y)
    fatal = bad if nan_policy == "raise" else bad & ~missing
    if fatal.any():
        first = int(fatal.argmax())
        where = place("y", first, shape)
        if missing[first]:
            raise ValueError(
                f"{where} is NaN or missing ({missing.sum():,} of {y.size:,} values are); "
                "pass nan_policy='omit' to fit the observed points"
            )
        raise ValueError(f"{where} is {y[first]}; expected a finite number within ±{LARGEST:g}")
    if missing.all():
        raise ValueError(f"all {y.size:,} values of y are missing; expected at least one number")
    return np.flatnonzero(~missing)


def _read_weights(weights: Any, data: Data) -> Floats:
    array = as_floats(weights, "weights")
    if array.size != data.size or not (array.shape == data.shape or is_vector(array.shape)):
        raise ValueError(f"weights has shape {array.shape}; expected {data.shape}, one a point")
    if is_pandas(weights, "Series") and not (
        data.index is None or data.index.equals(weights.index)
    ):
        raise ValueError("weights and y have different indexes; align them, or pass an array")
    kept = array if data.observed is None else array.ravel()[data.observed]
    copy, bad = checked_copy(kept, *WEIGHT_RANGE)
    if bad is not None:
        first = int(bad.argmax())
        at = first if data.observed is None else int(data.observed[first])
        raise ValueError(
            f"{place('weights', at, array.shape)} is {copy[first]}; expected a positive number "
            f"from {WEIGHT_RANGE[0]:g} to {WEIGHT_RANGE[1]:g}"
        )
    return copy


def read_data(y: Any, weights: Any = None, nan_policy: str = "raise", grid: bool = False) -> Data:
    """Validate a signal. Only with `grid` may it have more than one dimension."""
    if nan_policy not in ("raise", "omit"):
        raise ValueError(unknown("nan_policy", nan_policy, ("raise", "omit")))
    array = as_floats(y, "y")
    if array.size == 0:
        raise ValueError("y is empty; expected at least one number")
    if array.ndim == 0:
        raise ValueError(f"y is the single number {y!r}; expected a sequence")
    if not (grid or is_vector(array.shape)):
        raise ValueError(
            f"y has shape {array.shape}; expected a vector. Pass axis= to fit many series, "
            "or use graph_fused_lasso for an image"
        )
    values, bad = checked_copy(array, -LARGEST, LARGEST)
    data = Data(values, None, array.shape)
    if bad is not None:
        data.observed = _observed_points(values, bad, array.shape, nan_policy)
        data.y, data.source = values[data.observed], np.maximum(np.cumsum(~bad) - 1, 0)
    if y is not array:
        if is_pandas(y, "Series"):
            data.index, data.name = y.index, None if y.name is None else str(y.name)
        elif is_pandas(y, "DataFrame") and y.shape[1] == 1:
            data.index, data.name = y.index, str(y.columns[0])
    if weights is not None:
        data.weights = _read_weights(weights, data)
    return data
